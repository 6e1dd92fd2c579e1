"""How often, and how fast, specifications and poles that can be met are met."""

import time
import warnings

import control
import numpy as np
from numpy.random import Generator
from scipy.optimize import differential_evolution

import control_lqrext as lx
from tests.support import pole_error, random_plant

from .campaign.simulation import Rig

SLACK = 1.05


def servos() -> dict[str, lx.DesignPlant]:
    """Return servos of 3 to 16 states, in both timebases."""
    plants = lx.plants
    cart = lx.servo(plants.cart_pendulum(), "x")
    return {
        "mass": lx.servo(plants.double_integrator()),
        "motor": lx.servo(plants.dc_motor()),
        "pitch": lx.servo(plants.aircraft_pitch()),
        "cart": cart,
        "sampled cart": lx.sampled(cart, 0.01),
        "satellite": lx.servo(plants.flexible_satellite()),
        "aircraft": lx.servo(plants.aircraft()),
        "quadrotor": lx.servo(plants.quadrotor()),
    }


def feasible_specifications(plant: lx.DesignPlant, rng: Generator) -> dict:
    """Return the metrics of random weights over four decades, loosened by 5%."""
    Q, R = (10 ** rng.uniform(-2, 2, len(x)) for x in (plant.states, plant.inputs))
    design = lx.lqr_design(plant, Q, R)
    return {
        "rise_time": SLACK * design.rise_time,
        "settling_time": SLACK * design.settling_time,
        "overshoot": SLACK * design.overshoot + 0.1,
        "max_input": SLACK * design.peak_input,
    }


def true_excess(plant: lx.DesignPlant, design: lx.LqrDesign, wanted: dict) -> float:
    """Return the worst metric over its limit, simulated on the continuous plant."""
    A, B, C, D = plant._base.system
    tracked = np.hstack([C, D])[: len(design.step)]
    rig = Rig(A, B, np.eye(len(A), tracked.shape[1]), tracked, design.controller)
    true = rig.metrics(design.step)
    return max((true[k.replace("max_", "peak_")] / x).max() for k, x in wanted.items())


def simulated_excess(closed: control.StateSpace, wanted: dict, points: int) -> float:
    """Return the peer's objective: that ratio, from python-control's step response."""
    q, end = closed.ninputs, 3 * wanted["settling_time"].max()
    times = np.arange(0, end, closed.dt) if closed.dt else np.linspace(0, end, points)
    signals = control.step_response(closed, times, squeeze=False).outputs
    y, u = signals[range(q), range(q)], signals[q:]
    late = np.abs(y - 1) * (times >= wanted["settling_time"][:, None])
    low, high = (times[np.argmax(y >= level, axis=1)] for level in (0.1, 0.9))
    ratios = [
        np.where(y.max(axis=1) >= 0.9, high - low - (not closed.dt) * times[1], end)
        / wanted["rise_time"],
        late.max(axis=1) / 0.02,
        (100 * (y.max(axis=1) - 1).clip(0) + 1) / (wanted["overshoot"] + 1),
        np.abs(u).max(axis=(1, 2)) / wanted["max_input"],
    ]
    return float(np.concatenate(ratios).max())


def evolve(plant: lx.DesignPlant, wanted: dict, seconds: float = 10) -> bool:
    """Search with SciPy over control.lqr, until all is met or the time is up."""
    (n, m), q, dt = plant.B.shape, len(wanted["rise_time"]), plant.dt
    drive, C, end = (
        -(dt or 1) * np.eye(n)[:, -q:],
        plant.C[:q],
        time.perf_counter() + seconds,
    )
    solve = control.dlqr if dt else control.lqr

    def cost(x: np.ndarray) -> float:
        try:
            K = solve(plant.A, plant.B, np.diag(10 ** x[:n]), np.diag(10 ** x[n:]))[0]
        except (ValueError, ArithmeticError):
            return 1e9
        closed = control.ss(plant.A - plant.B @ K, drive, np.vstack([C, -K]), 0, dt)
        return simulated_excess(closed, wanted, 300)

    def done(intermediate_result) -> bool:
        return intermediate_result.fun <= 1 or time.perf_counter() > end

    return (
        differential_evolution(
            cost, [(-3, 3)] * (n + m), seed=0, callback=done, polish=False
        ).fun
        <= 1
    )


def report_tuning(draws: int = 25, peer_draws: int = 2) -> None:
    """Print the share that is met, the false claims, and the times."""
    rng, times, pairs, met, false, theirs = np.random.default_rng(0), [], [], 0, 0, 0
    for name, plant in servos().items():
        for k in range(draws):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                wanted, start = feasible_specifications(plant, rng), time.perf_counter()
                found = lx.tune_weights(plant, **wanted)
                times.append(time.perf_counter() - start)
                if k < peer_draws:
                    start = time.perf_counter()
                    theirs += evolve(plant, wanted)
                    pairs.append((times[-1], time.perf_counter() - start))
            met += found.met
            false += found.met and true_excess(plant, found.design, wanted) > 1
        print(
            f"{name:14}{np.median(times[-draws:]):.3f} s, "
            f"at most {max(times[-draws:]):.2f}; met so far {met}",
            flush=True,
        )
    print(f"tune_weights: {met} of {len(times)} met, {false} falsely claimed")
    if pairs:
        ours, peer = np.median(pairs, axis=0)
        print(
            f"On {len(pairs)} of them: {ours:.3f} s; "
            f"differential_evolution {peer:.2f} s, {theirs} met; {peer / ours:.0f}x"
        )


def report_placement(draws: int = 200) -> None:
    """Print how many pole sets of random weights are placed again within 1e-6."""
    placed, times = 0, []
    for seed in range(draws):
        rng = np.random.default_rng(seed)
        n, m, dt = rng.integers(2, 13), rng.integers(1, 4), seed % 2
        plant = control.ss(*random_plant(seed, n, m), 0, dt)
        wanted, start = (
            lx.lqr(plant, 10 ** rng.uniform(-2, 2, n)).E,
            time.perf_counter(),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            Q, R = lx.place_weights(plant, wanted)
            times.append(time.perf_counter() - start)
            placed += pole_error(lx.lqr(plant, Q, R).E - dt, wanted - dt, 1e-9) <= 1e-6
    print(
        f"place_weights: {placed} of {draws} within 1e-6, "
        f"in a median of {np.median(times):.2f} s"
    )
