"""The time of a locus, as a ratio to a loop of control.lqr in the same run."""

import tracemalloc

import numpy as np

import control_lqrext as lx

from .accuracy import peer_poles
from .structures import structure
from .timing import in_turns, print_header, print_row, seconds

RHO = np.logspace(4, -6, 300)


def ratio(plant: dict, rho: np.ndarray = RHO) -> tuple[float, float]:
    """Return the best times of the locus and of the loop.

    For a large plant the loop is timed on evenly spaced values of rho, and scaled.
    """
    n = len(plant["A"])
    some = rho[:: 1 if n < 50 else 10 if n < 200 else 30]
    ours, loop = in_turns(
        lambda: lx.lqr_locus_map(plant["sys"], rho=rho, **plant["weights"]),
        lambda: [peer_poles(plant, value) for value in some],
    )
    return ours, loop * len(rho) / len(some)


def _structure(n: int, m: int, full_weight: bool = False, **options: float) -> dict:
    sys = structure(n, m, **options)
    weights = {"Q": np.eye(n)} if full_weight else {}
    Q = weights.get("Q", sys.C.T @ sys.C)
    return {
        "sys": sys,
        "weights": weights,
        "A": sys.A,
        "B": sys.B,
        "Q": Q,
        "R": np.eye(m),
        "dt": sys.dt,
    }


def report(plants: list[dict]) -> None:
    """Print the speed on structures and large models, and the worst on the others."""
    rows = {
        f"n = {n}, m = {m}": _structure(n, m)
        for n, m in ((4, 2), (30, 3), (100, 3), (300, 3))
    }
    rows["n = 100, discrete"] = _structure(100, 3, dt=0.01)
    rows["n = 100, Q = I"] = _structure(100, 3, full_weight=True)
    rows["n = 100, rigid-body mode"] = _structure(100, 3, rigid=True)
    large = ("mor_cd_player", "mor_iss", "mor_beam")
    rows |= {plant["name"]: plant for plant in plants if plant["name"] in large}
    print_header("LQR locus at 300 rho")
    for name, plant in rows.items():
        print_row(name, *ratio(plant))
    others = {
        plant["name"]: ratio(plant, RHO if len(plant["A"]) < 400 else RHO[:60])
        for plant in plants
        if plant["name"] not in large
    }
    for name in sorted(others, key=lambda name: others[name][1] / others[name][0])[:4]:
        print_row(name, *others[name])
    if others:
        median = np.median([loop / ours for ours, loop in others.values()])
        print(f"The worst of {len(others)} other plants; the median is {median:.2g}x")
    huge = structure(1000, 3)
    tracemalloc.start()
    elapsed = seconds(lambda: lx.lqr_locus_map(huge, rho=RHO))
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"n = 1000, m = 3: {elapsed:.0f} s, with {peak:.0f} MB of arrays at the peak")
