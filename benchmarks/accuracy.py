"""The errors of the poles on plants with certified ones."""

import warnings
from collections import Counter

import control
import numpy as np

import control_lqrext as lx
from tests.support import in_other_units, pole_error, to_complex, truth_floor


def _errors(plant: dict, poles: list) -> list[float]:
    return [
        pole_error(found, to_complex(point["poles"]), truth_floor(plant))
        if np.isfinite(found).all()
        else np.inf
        for found, point in zip(poles, plant["truth"])
    ]


def _ours(plant: dict, seed: int | None) -> list[float]:
    given = plant if seed is None else in_other_units(plant, seed)
    rho = [point["rho"] for point in plant["truth"]]
    return _errors(
        plant, lx.lqr_locus_map(given["sys"], rho=rho, **given["weights"]).loci
    )


def peer_poles(plant: dict, rho: float, method: str | None = None) -> np.ndarray:
    """Return the poles of python-control's solver, or NaN where it fails."""
    solve = control.dlqr if plant["dt"] else control.lqr
    Q = (plant["Q"] + plant["Q"].T) / 2
    try:
        return solve(plant["A"], plant["B"], Q, rho * plant["R"], method=method)[2]
    except (ValueError, ArithmeticError):
        return np.full(len(Q), np.nan)


def _peer(plant: dict, method: str) -> list[float]:
    return _errors(plant, [peer_poles(plant, p["rho"], method) for p in plant["truth"]])


def _gain_outcome(plant: dict, rho: float) -> str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", lx.AccuracyWarning)
            lx.lqr(plant["sys"], **plant["weights"] | {"R": rho * plant["R"]})
    except lx.AccuracyWarning:
        return "stabilizing, with a warning"
    except lx.LqrError:
        return "refused"
    return "verified"


def report(plants: list[dict]) -> None:
    """Print the shares of points within 1e-6 and 1e-9, and what became of the gains."""
    plants = [plant for plant in plants if "truth" in plant]
    methods = {
        "lqr_locus_map": (_ours, [None]),
        "  states permuted and rescaled": (_ours, range(1, 6)),
        "control.lqr, slycot": (_peer, ["slycot"]),
        "control.lqr, SciPy": (_peer, ["scipy"]),
    }
    print(f"{'Poles':32}points  1e-6    1e-9    worst  warnings")
    for name, (measure, settings) in methods.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            errors = np.concatenate([measure(p, x) for x in settings for p in plants])
        doubts = sum(w.category is lx.AccuracyWarning for w in caught)
        shares = (f"{np.mean(errors <= tol):<8.1%}" for tol in (1e-6, 1e-9))
        print(f"{name:32}{len(errors):<8}{''.join(shares)}{errors.max():<7.0e}{doubts}")
    outcomes = Counter(_gain_outcome(p, x["rho"]) for p in plants for x in p["truth"])
    print("Gains of lx.lqr:", "; ".join(f"{n} {what}" for what, n in outcomes.items()))
