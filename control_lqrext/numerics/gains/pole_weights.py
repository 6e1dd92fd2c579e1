"""A state weight Q = M'M whose LQR has given poles, for the input weight I.

Let X = (sI - A)^-1 B, and let phi and phi_c be the characteristic polynomials of the open
and the closed loop. On the stability boundary, the return difference identity gives

    log det(I + (MX)^H (MX)) = log |phi_c / phi|^2 (+ log det(I + B'SB) in discrete time).

The right side follows from the poles alone, and the left side is smooth in M. So a
least-squares fit at some frequencies needs no pairing of poles and no Riccati equation. A
second fit, of the poles themselves, then polishes M.

Both fits are local, and not every stable set of poles is attainable. So the result is a
series of candidates, which the caller must check.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.linalg
from scipy.optimize import least_squares

from ..linalg.arrays import Array, best_match, unit_columns
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import LAST_BITS, MAX_RANGE, NEGLIGIBLE
from .riccati_batch import RiccatiBatch

RANDOM_STARTS = 8
# A fit that takes more evaluations than this is given up for the next start.
MAX_EVALUATIONS = 150
# The frequencies are moved by this part, so that none falls on a pole on the boundary.
FREQUENCY_OFFSET = 1e-3
# Each pole gets a frequency this far above its natural one: near it, but off a resonance.
ABOVE_NATURAL_FREQUENCY = 1.07


class PoleFit:
    """The fit for a balanced plant with the poles `own`, and n stable `wanted` ones.

    The unknowns of the fits are the entries of M, flattened, each in the unit of its state.

    Attributes
    ----------
    points : ndarray
        The points of the stability boundary, by rising frequency.
    target : ndarray
        The right side of the identity at those points.
    has_level : bool
        False if `target` is known only up to a constant.
    scale : ndarray
        What the error of each wanted pole is measured against.
    """

    def __init__(
        self, A: Array, B: Array, own: Array, wanted: Array, time: Timebase
    ) -> None:
        n, m = B.shape
        self._F = time.rate_matrix(A)
        self._B = B
        self._wanted = wanted
        self._time = time
        self.points = _boundary_points(np.append(wanted, own), time)
        self._X = System(A, B, np.eye(n), np.zeros_like(B)).response(self.points)

        log_closed = _log_polynomial(wanted, self.points)
        log_open = _log_polynomial(own, self.points)
        self.target = 2 * (log_closed - log_open)
        self.has_level = True
        if time.discrete:
            # det(I + B'SB) is det(A) / det(A - BK), which poles at the origin hide.
            self.has_level = bool(np.abs([own, wanted]).min() > NEGLIGIBLE)
            if self.has_level:
                self.target += np.log(np.abs(own)).sum() - np.log(np.abs(wanted)).sum()

        speeds = np.abs(wanted - time.dc_point)
        self.scale = np.maximum(speeds, NEGLIGIBLE * np.abs(wanted).max())

        # The unit of a state is the size of M at which it matters at some frequency. That
        # is where its part of MX reaches a typical singular value of the return difference.
        above_last = (self.target - self.target[-1]).clip(0)
        typical = np.exp(above_last / (2 * m))
        influence = (np.abs(self._X).max(axis=2) / typical[:, None]).max(axis=0)
        self._units = 1 / influence.clip(1 / MAX_RANGE)

    def candidates(self, outputs: Array) -> Iterator[Array]:
        """Yield factors M with n columns: from each start the polished fit, then the plain.

        The rows of `outputs` are signals that a weight is likely to be on.
        """
        for start in self._starts(outputs):
            try:
                with np.errstate(all="ignore"):
                    fitted = _fit(self._identity_misfit, self._identity_slopes, start())
                    polished = _fit(self._pole_misfit, self._pole_slopes, fitted)
                    factors = [self._factor(polished), self._factor(fitted)]
            except (np.linalg.LinAlgError, ValueError):
                continue
            yield from factors

    def _factor(self, unknowns: Array) -> Array:
        """Return M."""
        return unknowns.reshape(-1, len(self._F)) * self._units

    def _without_unknown_level(self, values: Array) -> Array:
        """Remove the mean over the points, if the target has an unknown constant."""
        return values if self.has_level else values - values.mean(axis=0)

    def _identity_misfit(self, unknowns: Array) -> Array:
        """Return the left side of the identity less the right, at each point."""
        sigma = np.linalg.svd(self._factor(unknowns) @ self._X, compute_uv=False)
        log_det = np.log1p(sigma**2).sum(axis=1)
        return self._without_unknown_level(log_det - self.target)

    def _identity_slopes(self, unknowns: Array) -> Array:
        """Return the Jacobian of `_identity_misfit`, as (points, unknowns)."""
        # With G = MX, the gradient by M is 2 Re(G (I + G^H G)^-1 X^H).
        U, sigma, Vh = np.linalg.svd(
            self._factor(unknowns) @ self._X, full_matrices=False
        )
        damped_G = U * (sigma / (1 + sigma**2))[:, None] @ Vh
        by_M = 2 * (damped_G @ self._X.conj().mT).real
        return self._without_unknown_level((by_M * self._units).reshape(len(by_M), -1))

    def _optimal_modes(self, M: Array) -> tuple[Array, Array, Array]:
        """Return the eigenvalues of F - BK in the order of the wanted poles.

        Also returns all eigenvectors of the Hamiltonian, and the columns of those modes.
        """
        n, m = self._B.shape
        W = scipy.linalg.block_diag(M.T @ M, np.eye(m))
        batch = RiccatiBatch(self._F, self._B, W[None], self._time.discrete)
        values, vectors = np.linalg.eig(batch.hamiltonian()[0])
        stable = np.argsort(values.real)[:n]
        eigenvalues = batch.closed_loop_eigenvalues(values[stable])
        order = best_match(self._wanted - self._time.dc_point, eigenvalues)
        return eigenvalues[order], vectors, stable[order]

    def _pole_misfit(self, unknowns: Array) -> Array:
        """Return the relative errors of the poles: the real parts, then the imaginary."""
        eigenvalues, _, _ = self._optimal_modes(self._factor(unknowns))
        misfit = (eigenvalues + self._time.dc_point - self._wanted) / self.scale
        return np.append(misfit.real, misfit.imag)

    def _pole_slopes(self, unknowns: Array) -> Array:
        """Return the Jacobian of `_pole_misfit`, as (2n, unknowns)."""
        n = len(self._F)
        M = self._factor(unknowns)
        eigenvalues, vectors, columns = self._optimal_modes(M)
        right = vectors[:, columns]
        left = np.linalg.inv(vectors)[columns]
        if self._time.discrete:
            # The Hamiltonian is E^-1 Z, and Q enters both, which gives dw a factor 1 - w.
            # With dz / dw = 2 / (1 - w)^2, that leaves 2 / (1 - w) = z + 1.
            plus = self._F + 2 * np.eye(n)
            E = np.block([[plus, self._B @ self._B.T], [-M.T @ M, plus.T]])
            left = left @ np.linalg.inv(E) * (eigenvalues + 2)[:, None]

        # -Q is the lower left block. So a pole moves by -y' dQ x, with dQ = dM'M + M'dM,
        # for the state part x of its right eigenvector and the costate part y of its left.
        x = right[:n].T
        y = left[:, n:]
        by_M = -(
            (y @ M.T)[:, :, None] * x[:, None] + (x @ M.T)[:, :, None] * y[:, None]
        )
        slopes = (by_M * self._units).reshape(n, -1) / self.scale[:, None]
        return np.vstack([slopes.real, slopes.imag])

    def _starts(self, outputs: Array) -> Iterator[Callable[[], Array]]:
        """Yield functions that compute a start, so that one may fail without the rest."""
        n, m = self._B.shape
        rng = np.random.default_rng(0)

        # More rows than inputs leave fewer local minima; one row may be all that fits.
        row_counts = (min(m, n), min(m, n) + 1, 1)

        def at_random(index: int) -> Array:
            rows = row_counts[index % len(row_counts)]
            return rng.normal(0, n**-0.5, rows * n)

        yield partial(at_random, 0)

        # Poles of cheap control need exact zeros in M, which a random start seldom finds.
        yield partial(self._fit_diagonal_weight, np.eye(n))
        yield partial(
            self._fit_diagonal_weight, unit_columns((outputs / self._units).T).T
        )

        for index in range(1, RANDOM_STARTS):
            yield partial(at_random, index)

    def _fit_diagonal_weight(self, signals: Array) -> Array:
        """Fit the logarithm of one factor on each row of `signals`; return the unknowns."""

        def rows(logs: Array) -> Array:
            return np.exp(logs)[:, None] * signals

        def misfit(logs: Array) -> Array:
            return self._identity_misfit(rows(logs))

        def slopes(logs: Array) -> Array:
            # Each row is its own derivative by its logarithm.
            by_entry = self._identity_slopes(rows(logs)).reshape(-1, *signals.shape)
            return (by_entry * rows(logs)).sum(axis=2)

        return rows(_fit(misfit, slopes, -np.ones(len(signals)))).ravel()


def _fit(
    misfit: Callable[[Array], Array], slopes: Callable[[Array], Array], start: Array
) -> Array:
    """Minimize the squares of `misfit`, as far as rounding allows."""
    return least_squares(
        misfit,
        start,
        slopes,
        max_nfev=MAX_EVALUATIONS,
        xtol=LAST_BITS,
        ftol=LAST_BITS,
        gtol=LAST_BITS,
    ).x


def _log_polynomial(roots: Array, points: Array) -> Array:
    """Return log |p| at the points, for the monic polynomial p with these roots."""
    return np.log(np.abs(points[:, None] - roots)).sum(axis=1)


def _boundary_points(poles: Array, time: Timebase) -> Array:
    """Return points of the boundary by rising frequency, beside the poles and between."""
    # In discrete time, frequencies are in radians per sample.
    s = time.to_continuous(poles[poles != 0])
    if time.discrete:
        s = s * time.dt
    natural = np.abs(s[s != 0]) if s.any() else np.ones(1)

    # A logarithmic grid reaches a decade past the poles, or up to the Nyquist frequency.
    highest = np.pi if time.discrete else 10 * natural.max()
    lowest = min(natural.min(), highest / 3) / 10
    grid = np.geomspace(lowest, highest, 2 * len(poles))

    # It would miss a sharp resonance, so add the half-power frequencies on both flanks.
    upper = s[s.imag > 0]
    flanks = np.abs(np.append(upper.imag - upper.real, upper.imag + upper.real))
    near_poles = np.append(
        ABOVE_NATURAL_FREQUENCY * natural, flanks * (1 + FREQUENCY_OFFSET)
    )
    frequencies = np.union1d(grid, near_poles.clip(max=highest)) * (
        1 - FREQUENCY_OFFSET
    )
    return np.exp(1j * frequencies) if time.discrete else 1j * frequencies
