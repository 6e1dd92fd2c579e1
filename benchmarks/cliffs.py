"""Ordinary plants on which a design task could be slow, and how the tasks grow with n."""

import tracemalloc
import warnings
from collections.abc import Callable

import control
import numpy as np

import control_lqrext as lx

from .structures import structure
from .timing import seconds

DELAY_SAMPLES = 200
ROD_STATES = 40
SIZES = (12, 120)


def _best(task: Callable[[], object], repeats: int = 3) -> float:
    return min(seconds(task) for _ in range(repeats))


def heat_rod(n: int) -> control.StateSpace:
    """Return a rod of n cells, heated at one end and measured in the middle."""
    conductance = 0.01 * (n + 1) ** 2
    A = conductance * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    return control.ss(A, conductance * np.eye(n, 1), np.eye(n)[[n // 2]], 0)


def report() -> None:
    """Print the cost of each task over that of a peer; less is better."""
    motor = control.ss([[0, 1], [0, -1]], [[0], [1]], [[1, 0]], 0)
    plant = lx.sampled(lx.servo(motor), 0.01, delay=0.01 * DELAY_SAMPLES)
    dlqr = _best(lambda: control.dlqr(plant.A, plant.B, np.eye(len(plant.A)), 1))
    printed = _best(lambda: str(lx.lqr_design(plant)))
    chart = _best(lambda: lx.design_chart_map(plant), 1)
    for name, elapsed in (("Printed design", printed), ("Design chart", chart)):
        print(
            f"{name} with {DELAY_SAMPLES} samples of delay: {elapsed:.2f} s, "
            f"{elapsed / dlqr:.2g} times one control.dlqr"
        )

    rod = heat_rod(ROD_STATES)
    chart = _best(lambda: lx.design_chart_map(rod))
    limits = {"settling_time": 20, "overshoot": 5, "max_input": 50}
    search = _best(lambda: lx.find_rho(rod, **limits), 1)
    print(
        f"find_rho on a heat rod: {search:.2f} s, {search / chart:.2g} times its chart"
    )


def _tasks(n: int) -> dict[str, Callable[[], object]]:
    plant = structure(n, 1)
    slowest = lx.lqr_design(plant, R=1e-3).settling_time.max()
    models = [control.ss(plant.A, gain * plant.B, plant.C, 0) for gain in (0.85, 1.15)]
    noisy = {"QN": 1, "RN": 1e-4, "models": models}
    return {
        "Printed design": lambda: str(lx.lqr_design(plant)),
        "Design chart": lambda: lx.design_chart_map(plant),
        "find_rho": lambda: lx.find_rho(plant, settling_time=slowest),
        "Tuning, filter and 3 models": lambda: lx.tune_weights(
            plant, settling_time=2 * slowest, **noisy
        ),
        "Finite horizon": lambda: lx.finite_lqr(plant, horizon=10),
    }


def report_growth() -> None:
    """Print the times at two sizes, the power of n between them, and the memory."""
    small, large = map(_tasks, SIZES)
    for name in small:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            first = _best(small[name], 1)
            tracemalloc.start()
            second = _best(large[name], 1)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        power = np.log(second / first) / np.log(SIZES[1] / SIZES[0])
        print(
            f"{name}: {first:.2g} s at n = {SIZES[0]}, {second:.2g} s at n = {SIZES[1]}, "
            f"so n^{power:.1f}, with {peak:.0f} MB of arrays",
            flush=True,
        )
