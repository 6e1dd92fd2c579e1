"""Reference data and independent checks that several test files use."""

import json
import os
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import strategies
from scipy.optimize import linear_sum_assignment

DATA = Path(__file__).parent / "data"
PLANTS = Path(
    os.environ.get("LQREXT_PLANTS", Path(__file__).parents[2] / "shared" / "plants")
)


def published(name):
    """A worked example from the literature."""
    return json.loads((DATA / "published" / f"{name}.json").read_text())


def results(example, quantity, **at):
    """The rows of a published example for one quantity, at a case, rho, ..."""
    rows = [
        row
        for row in example["results"]
        if row["quantity"] == quantity and at.items() <= row["at"].items()
    ]
    assert rows
    return rows


def cases(name):
    """The cases of one file, as pytest parameters."""
    found = json.loads((DATA / "cases" / f"{name}.json").read_text())
    return [pytest.param(case, id=case["name"]) for case in found]


def read_plant(path):
    """A benchmark plant, with the arguments to pass as "sys" and "weights"."""
    if path.suffix == ".npz":
        data = {k: v if v.ndim else v.item() for k, v in np.load(path).items()}
    else:
        data = json.loads(path.read_text())
    matrices = {k: np.array(data[k], float) for k in "ABCWQRN" if k in data}
    data |= matrices
    by_output = "W" in data and data.get("truth_from") != "Q"
    data["sys"] = tuple(data[k] for k in ("ABC" if by_output else "AB"))
    data["weights"] = {"R": data["R"], "dt": data["dt"]}
    data["weights"] |= {"Qy": data["W"]} if by_output else {"Q": data["Q"]}
    return data


def plant_files(folder="."):
    return sorted([*(PLANTS / folder).glob("*.json"), *(PLANTS / folder).glob("*.npz")])


def benchmark_plants(max_states=None, folder=".", needs=None):
    """The outside benchmark plants as pytest parameters, or one skipped parameter."""
    paths = plant_files(folder)
    if not paths:
        skip = pytest.mark.skip(reason="no benchmark plants: set LQREXT_PLANTS")
        return [pytest.param(None, marks=skip)]
    return [
        pytest.param(plant, id=plant["name"])
        for plant in map(read_plant, paths)
        if len(plant["A"]) <= (max_states or np.inf) and (not needs or needs in plant)
    ]


def to_complex(pairs):
    """[re, im] pairs as complex numbers."""
    pairs = np.array(pairs, float).reshape(-1, 2)
    return pairs[:, 0] + 1j * pairs[:, 1]


def with_conjugates(upper):
    upper = np.asarray(upper, complex)
    return np.concatenate([upper, upper[upper.imag != 0].conj()])


def pole_error(found, exact, floor=1.0):
    """The worst error under the best matching, relative to max(|pole|, floor)."""
    found, exact = np.asarray(found, complex), np.asarray(exact, complex)
    assert found.shape == exact.shape
    cost = abs(found[:, None] - exact) / np.maximum(abs(exact), floor)
    return cost[linear_sum_assignment(cost)].max(initial=0.0)


def angle_error(found, exact):
    """The distance between angles in degrees, modulo 360."""
    return abs((np.asarray(found) - exact + 180) % 360 - 180)


def random_plant(seed, n, m, p=None):
    """(A, B, C) with normal entries and a spectral radius near one."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    return A, rng.standard_normal((n, m)), rng.standard_normal((p or m, n))


def rotation(seed, n):
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((n, n)))[0]


def transformed(sys, T):
    """The plant (A, B, C) in the coordinates x = T x_new."""
    A, B, C = (np.array(X, float) for X in sys)
    return np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T


def exact_poles(A, B, C, R, rho=1.0, discrete=False, digits=60):
    """LQR poles for the cost y'y + rho u'Ru, in high precision.

    In discrete time A must be invertible.
    """
    n = len(A)
    with mpmath.workdps(digits):
        A, B, C, R = (mpmath.matrix(np.array(X, float).tolist()) for X in (A, B, C, R))
        G, Q = B * R**-1 * B.T / mpmath.mpf(rho), C.T * C
        if discrete:
            W = A.T**-1
            blocks = [[A + G * W * Q, -G * W], [-W * Q, W]]
        else:
            blocks = [[A, -G], [-Q, -A.T]]
        Z = np.block([[np.array(X.tolist(), object) for X in row] for row in blocks])
        roots = mpmath.eig(mpmath.matrix(Z.tolist()), right=False)
        roots = sorted(roots, key=abs if discrete else mpmath.re)
        return np.array([complex(root) for root in roots[:n]])


def assert_listed(found, rows, rtol=1e-9):
    """Check that the poles in published rows, with their conjugates, are among `found`."""
    exact = with_conjugates(to_complex([row["computed"] for row in rows]))
    cost = (
        abs(exact[:, None] - np.asarray(found)) / np.maximum(abs(exact), 1e-3)[:, None]
    )
    assert len(exact) <= len(found)
    assert cost[linear_sum_assignment(cost)].max() <= rtol


def assert_angles(points, angles, rows, turn=0):
    """Check published angles at the points `at["s"]`, which are among `points`."""
    for row in rows:
        k = abs(points - complex(*row["at"]["s"])).argmin()
        assert abs(points[k] - complex(*row["at"]["s"])) < 1e-7 * max(1, abs(points[k]))
        assert angle_error(angles[k] + turn, row["computed"]) < 1e-6


def assert_end_angles(locus, example, case):
    """Check the published angles at which the branches of a locus start and end."""
    departure = results(example, "departure_angle", case=case)
    approach = results(example, "approach_angle", case=case)
    assert_angles(locus.poles, locus.departure_angles, departure)
    assert_angles(locus.zeros, locus.arrival_angles, approach, 180)


def truth_floor(plant):
    """Below this size the error of a benchmark pole counts absolutely."""
    return (
        1
        if plant["dt"]
        else max(1e-12 * abs(np.linalg.eigvals(plant["A"])).max(), 1e-300)
    )


def in_other_units(plant, seed):
    """A benchmark plant with its states permuted and rescaled by up to 2^20, exactly."""
    rng, n = np.random.default_rng(seed), len(plant["A"])
    order, d = rng.permutation(n), 2.0 ** rng.integers(-20, 21, n)
    A, B, *C = plant["sys"]
    sys = A[order][:, order] * d / d[:, None], B[order] / d[:, None]
    weights = dict(plant["weights"])
    if "Q" in weights:
        weights["Q"] = weights["Q"][order][:, order] * np.outer(d, d)
    return plant | {"sys": (*sys, *(X[:, order] * d for X in C)), "weights": weights}


def random_weight(seed, n):
    X = np.random.default_rng(seed).standard_normal((n, n))
    return X @ X.T + 0.2 * np.eye(n)


def growth(A, discrete):
    """How far the worst eigenvalue lies beyond the stability boundary."""
    poles = np.linalg.eigvals(A)
    return abs(poles).max() - 1 if discrete else poles.real.max()


seeds = strategies.integers(0, 10**6)
