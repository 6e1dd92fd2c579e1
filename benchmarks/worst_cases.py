"""The slowest cases of each kind, beside the typical ones."""

from functools import partial

import control
import numpy as np

import control_lqrext as lx

from .campaign.cases import compleib_plants
from .speed import RHO
from .structures import structure
from .timing import in_turns, seconds


def small_plants() -> dict[str, control.StateSpace]:
    """Return COMPleib's plants of up to 16 states, continuous and sampled."""
    plants = {}
    for name, data in compleib_plants().items():
        if len(data["A"]) <= 16:
            plants[name] = sys = control.ss(data["A"], data["B"], data["C"], 0)
            plants[f"{name}, sampled"] = sys.sample(0.1 / (abs(sys.poles()).max() or 1))
    return plants


def report_small_plants() -> None:
    """Print the median and the worst times of the automatic locus."""
    times = {}
    for name, sys in small_plants().items():
        for weight, Q in (("Qy = I", None), ("Q = I", 1)):
            try:
                work = partial(lx.lqr_locus_map, sys, Q)
                times[f"{name}, {weight}"] = min(seconds(work), seconds(work))
            except lx.LqrError:
                continue
    median = np.median([*times.values()])
    print(f"\nAutomatic locus of {len(times)} small plants: median {median:.3g} s")
    for name in sorted(times, key=times.get, reverse=True)[:3]:
        print(f"  {name}: {times[name] / median:.1f} times the median")


def report_chain(n: int = 28, m: int = 25) -> None:
    """Print the time of the locus of chained integrators, over that of a dense plant."""
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((n, n)), rng.standard_normal((n, m))
    for name, rho in (("automatic", None), ("at 300 rho", RHO)):
        chain, dense = in_turns(
            partial(lx.lqr_locus_map, (np.eye(n, k=1), B), rho=rho),
            partial(lx.lqr_locus_map, (A, B), rho=rho),
            budget=6,
        )
        print(
            f"Locus of {n} chained integrators with {m} inputs, {name}: "
            f"{chain:.2g} s, {chain / dense:.2g} times that of a dense plant"
        )


def report_find_rho(n: int = 100) -> None:
    """Print the time of find_rho on pole demands, over that of its locus."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((n, n)) / np.sqrt(n) - 1.1 * np.eye(n)
    random = control.ss(A, rng.standard_normal((n, 3)), rng.standard_normal((3, n)), 0)
    for name, sys in (("random", random), ("structure", structure(n, 3))):
        locus = seconds(partial(lx.lqr_locus_map, sys))
        demands = {"damping": 0.02, "decay_rate": 0.05, "max_speed": 200}
        search = seconds(partial(lx.find_rho, sys, **demands))
        print(f"find_rho, {name}, n = {n}: {search / locus:.2g} times its locus")


def report_large_plant(n: int = 200) -> None:
    """Print the time of each analysis of a large plant."""
    many, single = structure(n, 3), structure(n, 1)
    print(f"\nSeconds at n = {n}")
    for function, sys in (
        (lx.lqr, many),
        (lx.lqr_locus_map, many),
        (lx.mimo_root_locus_map, many),
        (lx.lqr_asymptotes, many),
        (lx.lqr_sensitivity, many),
        (lx.feedback_sensitivity, many),
        (lx.weight_sensitivity, many),
        (lx.locus_rules, single),
        (lx.lqr_margins, single),
        (lx.lqr_design, single),
    ):
        print(
            f"  {function.__name__:24}{seconds(partial(function, sys)):.2g}", flush=True
        )
