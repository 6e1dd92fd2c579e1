"""Look for weights that give a gain back, by three methods in turn."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from itertools import chain
from types import ModuleType

import numpy as np

from ..errors import LqrError
from ..intake.plant import Plant
from ..intake.problem import Problem
from ..numerics.gains.inverse_sdp import attempts
from ..numerics.gains.nearest_optimal import Nearest, nearest_optimal
from ..numerics.gains.spectral_factor import spectral_factor
from ..numerics.linalg.arrays import Array, symmetric_part
from ..numerics.linalg.square_roots import whitening
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import LOST, TINY
from ..riccati.gains import sure_gain
from ..riccati.indefinite import gain_units

# Traces of weight, tried in turn, that may make up for rounding in a gain.
EXTRA_WEIGHTS = 0, 1e-10, 1e-8
MAX_SDP_STATES = 40
# With R free the distance is not convex, and the search may stall short of its least.
MARGIN_IF_R_IS_FREE = 100


def distance_units(plant: Plant, K: Array) -> Array:
    """Return the factors under which a distance from K is compared with the tolerance.

    It counts relative to the largest entry, as a user rounds; but no entry may be off by
    a hundred times more than that in units that balance the plant, nor by a thousand
    times more in those that balance the closed loop, which may be far faster.
    """
    balanced = gain_units(plant, np.abs(K))
    closed = gain_units(replace(plant, A=plant.A - plant.B @ K), np.abs(K))
    plain = 1 / max(np.abs(K).max(), 1 / balanced.max())
    return np.maximum(np.maximum(balanced / 100, closed / 1000), plain)


class WeightSearch:
    """A search for a semidefinite Q, and for R if that is None, with the gain K.

    After a search that failed, `excluded` says whether no optimal gain is within `tol`,
    and `best` holds the likeliest R and R + B'SB.
    """

    def __init__(self, plant: Plant, K: Array, R: Array | None, tol: float) -> None:
        self.plant, self.K, self.R, self.tol = plant, K, R, tol
        self.units, self.excluded = distance_units(plant, K), False
        self.best = None if R is None or plant.time.discrete else (R, R)

    def weights(self) -> tuple[Array, Array] | None:
        """Return the first Q and R whose verified gain is K."""
        for H, R in chain(self._exact(), self._nearest()):
            gain = self._gain(H, R)
            if gain is not None and self._distance(gain) <= self.tol:
                return H.T @ H, R
        return None

    def _distance(self, gain: Array) -> float:
        return float(np.abs(self.units * (gain - self.K)).max())

    def _gain(self, H: Array, R: Array) -> Array | None:
        F = np.zeros((len(H), self.plant.m))
        return sure_gain(Problem(self.plant, H, F, R, 0 * self.plant.B))

    def _exact(self) -> Iterator[tuple[Array, Array]]:
        """Yield weights for which K itself is meant to be optimal."""
        plant, K, time = self.plant, self.K, self.plant.time
        if self.R is not None and not time.discrete:
            yield from ((H, self.R) for H in _spectral_factors(plant, K, self.R))
            return
        for found in attempts(
            _cvxpy(plant), plant.A, plant.B, K, self.R, time, self.tol
        ):
            curvature = found.R + time.dc_point * plant.B.T @ found.S @ plant.B
            self.best = self.best or (found.R, curvature)
            exact = [] if time.discrete else _spectral_factors(plant, K, found.R)
            yield from ((H, found.R) for H in chain(exact, [found.H]))

    def _nearest(self) -> Iterator[tuple[Array, Array]]:
        """Yield the weights of the nearest optimal gain, linearized anew about each."""
        about = self.K
        too_far = self.tol * (MARGIN_IF_R_IS_FREE if self.R is None else 2)
        for attempt in range(4 if self.plant.n <= MAX_SDP_STATES else 0):
            if not (path := self._best_path(about, too_far)):
                return
            found = min(path, key=lambda step: step.distance)
            bound = min(found.distance, max(step.bound for step in path))
            # About K the step is the distance, for every gain that is near.
            self.excluded |= not attempt and bound > too_far
            R = found.R if self.R is None else self.R
            yield found.H, R
            gain = self._gain(found.H, R)
            if gain is None or self.excluded:
                return
            about = gain

    def _best_path(self, about: Array, too_far: float) -> list[Nearest]:
        """Start again from the likeliest R: a free one may slide into a singular one."""

        def least(path: list[Nearest]) -> float:
            return min((step.distance for step in path), default=np.inf)

        path = self._path(about, too_far)
        if self.R is None and self.best is not None and least(path) > self.tol:
            return min(path, self._path(about, too_far, self.best[0]), key=least)
        return path

    def _path(
        self, about: Array, too_far: float, guess: Array | None = None
    ) -> list[Nearest]:
        """Return the steps toward K. With R free, a bound may not hold: go to the end."""
        plant, path = self.plant, []
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            for step in nearest_optimal(
                plant.A, plant.B, about, self.K, self.R, plant.time, self.units, guess
            ):
                path.append(step)
                settled = self.R is not None and step.bound > too_far
                if settled or step.distance <= self.tol / 10:
                    break
        return path


class _MissingExtra(LqrError, ImportError):
    """An optional dependency is not installed."""


def _cvxpy(plant: Plant) -> ModuleType:
    if plant.n > MAX_SDP_STATES:
        raise LqrError(
            f"the plant is too large for the semidefinite program: it has {plant.n} "
            f"states and the limit is {MAX_SDP_STATES}. In continuous time, give R"
        )
    try:
        return import_module("cvxpy")
    except ImportError:
        raise _MissingExtra(
            "inverse LQR needs cvxpy in discrete time, or with R free: run "
            "`python -m pip install cvxpy`. In continuous time you can give R instead"
        ) from None


def _spectral_factors(plant: Plant, K: Array, R: Array) -> Iterator[Array]:
    """Yield factors of an indefinite Q that gives K, with more and more added to it.

    A trace of extra weight makes the factor exist where rounding has left the return
    difference just short of its bound.
    """
    d = system_scaling(System(plant.A - plant.B @ K, plant.B, K, 0 * R))
    A, B, *_ = plant.system.scaled(d)
    W = whitening(R)
    B, K = B @ W, np.linalg.solve(W, K * d)
    lengths = np.linalg.norm(B, axis=0).clip(TINY)
    inverse = np.linalg.pinv(B / lengths) / lengths[:, None]
    half = K.T @ inverse
    S = half + half.T - symmetric_part(inverse.T @ B.T @ half)
    Q = symmetric_part(K.T @ K - 2 * S @ A)
    terms = np.abs(K.T) @ np.abs(K) + 2 * symmetric_part(np.abs(S) @ np.abs(A))
    for extra in EXTRA_WEIGHTS:
        more = extra * np.diag(np.diag(terms) + LOST * terms.max())
        try:
            factor = spectral_factor(
                A, B, Q + more, plant.time, terms=terms / (100 if extra else 1)
            )
        except np.linalg.LinAlgError:
            continue
        if factor is not None:
            yield factor.H / d
