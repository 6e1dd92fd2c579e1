"""A state weight Q = M'M whose LQR has given poles, for the input weight I.

The poles and their mirrors are the roots of phi phi~ det(I + X~ M'M X), with
X = (sI - A)^-1 B. On the boundary its logarithm is smooth in M, so fitting that needs no
pairing of poles and no Riccati equation. The poles themselves then polish the fit.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.linalg
from scipy.optimize import least_squares

from ..linalg.arrays import Array, best_match, unit_columns
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import LAST_BITS, LOST, MAX_RANGE, NEGLIGIBLE
from .quick_gains import hamiltonian

STARTS = 8


class PoleFit:
    """The fit for a balanced plant with the poles `own`, and the stable `wanted` ones."""

    def __init__(
        self, A: Array, B: Array, own: Array, wanted: Array, time: Timebase
    ) -> None:
        self.A, self.B, self.wanted, self.time = A, B, wanted, time
        self.points = _boundary_points(np.append(wanted, own), time)
        self.X = System(A, B, np.eye(len(A)), 0 * B).response(self.points)
        logs = [
            np.log(np.abs(self.points[:, None] - x)).sum(axis=1) for x in (wanted, own)
        ]
        self.target = 2 * (logs[0] - logs[1])
        # In discrete time the two sides differ by det(I + B'SB), which poles at 0 hide.
        sizes = np.abs([own, wanted])
        self.has_level = not time.discrete or bool(sizes.min() > NEGLIGIBLE)
        if time.discrete and self.has_level:
            self.target += np.subtract(*np.log(sizes).sum(axis=1))
        self.scale = np.maximum(
            np.abs(wanted - time.dc_point), NEGLIGIBLE * np.abs(wanted).max()
        )
        # The size of M at which each state matters at some frequency.
        level = np.exp((self.target - self.target[-1]).clip(0) / (2 * B.shape[1]))
        self.units = 1 / (np.abs(self.X).max(axis=2) / level[:, None]).max(axis=0).clip(
            1 / MAX_RANGE
        )

    def _matrix(self, v: Array) -> Array:
        return v.reshape(-1, len(self.A)) * self.units

    def _centred(self, X: Array) -> Array:
        return X if self.has_level else X - X.mean(axis=0)

    def _misfit(self, v: Array) -> Array:
        sigma = np.linalg.svd(self._matrix(v) @ self.X, compute_uv=False)
        return self._centred(np.log1p(sigma**2).sum(axis=1) - self.target)

    def _misfit_slopes(self, v: Array) -> Array:
        U, sigma, Vh = np.linalg.svd(self._matrix(v) @ self.X, full_matrices=False)
        slopes = (
            2 * (U * (sigma / (1 + sigma**2))[:, None] @ Vh @ self.X.conj().mT).real
        )
        return self._centred((slopes * self.units).reshape(len(slopes), -1))

    def _modes(self, v: Array) -> tuple[Array, Array]:
        """Return the relative misses of the poles, and their slopes."""
        M, (n, m), rest = self._matrix(v), self.B.shape, self.time.dc_point
        W = scipy.linalg.block_diag(M.T @ M, np.eye(m))[None]
        values, V = np.linalg.eig(
            hamiltonian(self.time.rate_matrix(self.A), self.B, W, self.time)[0]
        )
        stable = np.argsort(values.real)[:n]
        rates = (
            2 * values[stable] / (1 - values[stable]) if rest else values[stable] + 0j
        )
        order = best_match(self.wanted - rest, rates)
        rates, right, left = (
            rates[order],
            V[:, stable[order]],
            np.linalg.inv(V)[stable[order]],
        )
        if rest:
            # The weight enters both sides of the pencil that was divided out.
            F, G = self.time.rate_matrix(self.A) + 2 * np.eye(n), self.B @ self.B.T
            left = (
                left
                @ np.linalg.inv(np.block([[F, G], [-M.T @ M, F.T]]))
                * (rates + 2)[:, None]
            )
        x, y = right[:n].T, left[:, n:]
        slopes = -(
            (y @ M.T)[:, :, None] * x[:, None] + (x @ M.T)[:, :, None] * y[:, None]
        )
        slopes = (slopes * self.units).reshape(n, -1) / self.scale[:, None]
        miss = (rates + rest - self.wanted) / self.scale
        return np.append(miss.real, miss.imag), np.vstack([slopes.real, slopes.imag])

    def candidates(self, outputs: Array) -> Iterator[Array]:
        """Yield factors M from seeded starts: each fit, and the same after polishing."""
        for start in self._starts(outputs):
            found = []
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, ValueError):
                fitted = _solved(self._misfit, start(), self._misfit_slopes)
                v = _solved(
                    lambda v: self._modes(v)[0], fitted, lambda v: self._modes(v)[1]
                )
                found = [self._matrix(v), self._matrix(fitted)]
            yield from found

    def _starts(self, outputs: Array) -> Iterator[Callable[[], Array]]:
        """Yield the ways to begin: at random, and from weights on single signals.

        Poles of cheap control need exact zeros in M, which a random start seldom finds.
        """
        (n, m), rng = self.B.shape, np.random.default_rng(0)

        def at_random(rows: int) -> Array:
            return rng.normal(0, n**-0.5, rows * n)

        for k in range(STARTS):
            # More rows than inputs leave fewer local minima; one row may be all that fits.
            yield partial(at_random, (min(m, n), min(m, n) + 1, 1)[k % 3])
            if not k:
                for signals in (np.eye(n), unit_columns((outputs / self.units).T).T):
                    yield partial(self._on_signals, signals)

    def _on_signals(self, signals: Array) -> Array:
        """Fit a diagonal weight on some signals."""

        def factor(logs: Array) -> Array:
            return np.exp(logs)[:, None] * signals

        def slopes(logs: Array) -> Array:
            by_entry = self._misfit_slopes(factor(logs)).reshape(-1, *signals.shape)
            return (by_entry * factor(logs)).sum(axis=2)

        logs = _solved(
            lambda x: self._misfit(factor(x)), -np.ones(len(signals)), slopes
        )
        return factor(logs).ravel()


def _solved(
    misses: Callable[[Array], Array], v: Array, slopes: Callable[[Array], Array]
) -> Array:
    tight = dict.fromkeys(("xtol", "ftol", "gtol"), LAST_BITS)
    return least_squares(misses, v, slopes, max_nfev=150, **tight).x


def _boundary_points(poles: Array, time: Timebase) -> Array:
    """Return points of the boundary by rising frequency, beside the poles and between."""
    s = time.to_continuous(poles[poles != 0]) * (time.dt or 1)
    speeds = np.abs(s[s != 0]) if s.any() else np.ones(1)
    flanks = np.abs(s.imag[s.imag > 0, None] + s.real[s.imag > 0, None] * [-1, 1])
    top = np.pi if time.discrete else 10 * speeds.max()
    w = np.geomspace(min(speeds.min(), top / 3) / 10, top, 2 * len(poles))
    w = np.union1d(w, np.append(1.07 * speeds, flanks * (1 + LOST)).clip(max=top)) * (
        1 - LOST
    )
    return np.exp(1j * w) if time.discrete else 1j * w
