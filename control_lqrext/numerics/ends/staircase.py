"""The structure of a system at infinite frequency, by an orthogonal staircase.

This is the deflated U_i algorithm without powers of A, built on the reduction of
A. Emami-Naeini and P. Van Dooren (Automatica 18, 1982). An output that no free input
drives is held at zero by the states it measures: those states go, and their
derivatives become the new outputs.

Two slightly perturbed twins of the system go through the same steps. How far their
singular values differ shows how much noise the steps so far have built up, and that
sets the threshold of each rank decision.
"""

from dataclasses import dataclass, field

import numpy as np

from ..linalg.arrays import Array
from ..linalg.eigenvalues import eigenvalues
from ..systems.scaling import system_scaling
from ..systems.system import System
from ..systems.timebase import Timebase
from ..tolerances import EPS, LOST, NEGLIGIBLE, NOISE, WEAK

# The twins differ by somewhat more than rounding, so that they measure growth, not noise.
TWIN_DISTANCE = 1e-14
# A singular value between these multiples of the threshold makes a decision narrow:
# widely about our own threshold, and closely about one that the user chose.
NARROW, NARROW_IF_GIVEN = (0.02, 2e3), (0.1, 10)


@dataclass
class Ranks:
    """Decides ranks, and records how clear each decision was.

    `noise` is how many roundings the data are off by, to begin with.
    """

    tol: float | None = None
    noise: float = 1.0
    gaps: list[float] = field(default_factory=list)
    narrow: list[float] = field(default_factory=list)

    def decide(self, sigma: Array) -> int:
        """Return a rank from singular values, a row for the system and each twin."""
        if not sigma.size:
            return 0
        growth = max(1.0, np.abs(sigma[1:] - sigma[0]).max() / TWIN_DISTANCE)
        growth *= 1 if self.tol else max(1, self.noise / 10)
        values, tol = sigma[0] / growth, self.tol or NEGLIGIBLE
        kept, dropped = values[values > tol], values[values <= tol]
        self.gaps.append(float(kept.min(initial=1) / dropped.max(initial=EPS)))
        low, high = NARROW_IF_GIVEN if self.tol else NARROW
        self.narrow += values[(values > low * tol) & (values < high * tol)].tolist()
        if growth * tol > LOST and dropped.size and not self.tol:
            self.narrow.append(float(dropped.max()))
        return len(kept)


@dataclass(frozen=True)
class Staircase:
    """What the staircase finds, in the system's own inputs.

    `kernels[i]` spans U_i, the inputs that reach no free output within i derivatives.
    `markov[i]`, of full row rank, maps U_(i-1) to the free outputs' derivative i;
    `markov[0]` is the feedthrough. `reduced` holds the system and its twins with the
    infinite zeros removed and D of full row rank. It is empty where outputs are left
    over after every input is used: the transposed system reduces then.
    """

    kernels: list[Array]
    markov: list[Array]
    reduced: list[System]

    @property
    def orders(self) -> list[int]:
        """The orders of the infinite zeros; 0 stands for feedthrough."""
        return [i for i, J in enumerate(self.markov) for _ in J]


def staircase(system: System, ranks: Ranks, time: Timebase) -> Staircase:
    """Reduce a system in which every state is on a path from input to output.

    A discrete plant is balanced for the speed of its samples, however slow its poles
    are: that is where the zeros lie that sampling adds. In a stiff plant a coupling may
    show at one speed only. It is no less real, since balancing is exact; so if the rank
    falls short or is in doubt, the speeds of the poles are tried too.
    """

    def attempt(speed: float | None) -> tuple[Staircase, Ranks]:
        own = Ranks(ranks.tol, ranks.noise)
        return _reduce(system, own, time.pole_centre(system.A), speed), own

    def merit(found: tuple[Staircase, Ranks]) -> tuple[int, int, bool]:
        orders = found[0].orders
        return len(orders), -sum(orders), not found[1].narrow

    best = attempt(time.dc_point or None)
    rank, _, clear = merit(best)
    if not ranks.tol and not (clear and rank == min(system.m, system.p)):
        speeds = np.abs(eigenvalues(system.A, time) - time.dc_point)
        if speeds.any():
            low, high = speeds[speeds > 0].min(), max(speeds.max(), time.dc_point)
            others = map(attempt, np.geomspace(low, high, 5))
            best = max([best, *(x for x in others if not x[1].narrow)], key=merit)
    ranks.gaps += best[1].gaps
    ranks.narrow += best[1].narrow
    return best[0]


def _reduce(
    system: System, ranks: Ranks, shift: float, speed: float | None
) -> Staircase:
    """Run the staircase on A - shift I, balanced for one speed.

    Each pass asks what it takes to hold y = Cx + Du at zero with the inputs U that are
    still free, and does three things.

    1. The singular value decomposition DU = W diag(sigma, 0) V' splits the outputs.
       The first r are held by r inputs, which are then no longer free: U <- U V2.
       These are the r infinite zeros of the order that equals the number of the pass.
    2. The other outputs are C2 x, with no input in them. A rotation of the states
       makes that [Sigma 0] (x1, x2) with Sigma invertible: they are zero just if x1 is.
    3. Then x1' = A12 x2 + B1 u must be zero too. So x1 is dropped, and the next pass
       takes the system (A22, B2, A12, B1).

    Each step multiplies the system pencil by unimodular factors, so the finite zeros
    stay, and all that touches the states is orthogonal, so errors grow only as the
    problem makes them. `weight` keeps the product of the Sigma, with which `markov`
    is given in the original outputs.
    """
    (A, B, C, D), rate, inputs, outputs = _normalized(system, shift, speed)
    weight = np.diag(outputs)
    U = np.broadcast_to(np.eye(system.m), (3, system.m, system.m))
    held_C, held_D = C[:, :0], D[:, :0]
    kernels: list[Array] = []
    markov: list[Array] = []
    while True:
        W, sigma, Vt = np.linalg.svd(D @ U)
        r = ranks.decide(sigma)
        weight = _triangular(weight @ W[0])
        J = weight[:r, :r] @ (W[0].T @ D[0])[:r]
        markov.append(J * inputs * rate ** len(markov))
        U = U @ _T(Vt[:, r:])
        kernels.append(U[0] / inputs[:, None])
        held_C, held_D, C, mixing = _hold(held_C, held_D, _T(W) @ C, _T(W) @ D, r)
        _, sigma, Vt = np.linalg.svd(C)
        k = ranks.decide(sigma)
        if not k or not U.size:
            break
        weight = _triangular(
            weight[r:, r:] @ np.linalg.solve(mixing, C[0] @ Vt[0, :k].T)
        )
        A, B, held_C = Vt @ A @ _T(Vt[:, k:]), Vt @ B, held_C @ _T(Vt[:, k:])
        A, B, C, D = A[:, k:], B[:, k:], A[:, :k], B[:, :k]
    A = A * rate + shift * np.eye(A.shape[1])
    reduced = map(System, A, B * inputs * rate, held_C, held_D * inputs)
    return Staircase(kernels, markov, [] if k else list(reduced))


def _T(X: Array) -> Array:
    return X.swapaxes(1, 2)


def _triangular(X: Array) -> Array:
    """Return R of X = QR; taking large rows first keeps small weights accurate."""
    order = np.argsort(-np.abs(X).max(axis=1, initial=0))
    return np.asarray(np.linalg.qr(X[order], mode="r"))


def _hold(
    held_C: Array, held_D: Array, C: Array, D: Array, r: int
) -> tuple[Array, ...]:
    """Add the first r outputs to those that inputs hold, and free the rest of D.

    Also returns the matrix by which the remaining outputs were mixed.
    """
    count = held_D.shape[1] + r
    C, D = np.concatenate([held_C, C], axis=1), np.concatenate([held_D, D], axis=1)
    if not count or count == D.shape[1]:
        return C[:, :count], D[:, :count], C[:, count:], np.eye(D.shape[1] - count)
    Z = _T(np.linalg.qr(D @ np.linalg.qr(_T(D[:, :count]))[0], mode="complete")[0])
    C, D = Z @ C, Z @ D
    return C[:, :count], D[:, :count], C[:, count:], Z[0, count:, count:]


def _normalized(
    system: System, shift: float, speed: float | None
) -> tuple[System, float, Array, Array]:
    """Return three copies of unit size, and the scales of time, inputs and outputs."""
    system = system._replace(A=system.A - shift * np.eye(system.n))
    balanced = system.scaled(system_scaling(system, speed))
    for _ in range(3 if min(system.n, system.m, system.p) > 1 else 0):
        # A strong input or output must not choose the scales for the others.
        A, B, C, D = balanced
        even = System(A, B / _lengths(B.T), C / _lengths(C)[:, None], D)
        d = system_scaling(even, speed)
        balanced = balanced.scaled(d)
        if d.max() <= 16 * d.min():
            break
    A, B, C = map(_without_noise, system[:3], balanced[:3], (None, 0, 1))
    D = system.D
    rate = float(
        np.sqrt(np.abs(A).sum(0).max(initial=0) * np.abs(A).sum(1).max(initial=0))
    )
    rate = rate or 1.0
    A, B = A / rate, B / rate
    inputs, outputs = _lengths(B.T), _lengths(C)
    more = _lengths(np.hstack([C, D / inputs]) / outputs[:, None])
    outputs = outputs * more
    B, C, D = B / inputs, C / outputs[:, None], D / inputs / outputs[:, None]
    rng = np.random.default_rng(0)

    def twins(X: Array, size: float = 1.0) -> Array:
        noise = TWIN_DISTANCE * size * rng.standard_normal((2, *X.shape))
        noise *= (X != 0) / np.sqrt(max(1, (X != 0).sum(axis=1).max(initial=0)))
        return np.array([X, *(X + noise)])

    copies = System(twins(A, 1 + shift / rate), twins(B), twins(C), twins(D))
    return copies, rate, inputs, outputs


def _without_noise(given: Array, balanced: Array, axis: int | None) -> Array:
    """Zero the entries that are rounding as given, and still tiny when balanced.

    An entry that is small only because of the units is not tiny when balanced.
    """
    noise = np.ones(given.shape, bool)
    for X, level in ((np.abs(given), NOISE), (np.abs(balanced), WEAK)):
        noise &= level * X.max(axis=axis, keepdims=True, initial=0) >= X
    return np.where(noise, 0, balanced)


def _lengths(X: Array) -> Array:
    lengths = np.linalg.norm(X, axis=1)
    return np.where(lengths > 0, lengths, 1)
