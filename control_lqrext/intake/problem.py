"""One validated, frozen LQR problem, from the plant and weights that a user passed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, warn
from ..numerics.linalg.arrays import Array, difference, frozen, symmetric_part
from ..numerics.linalg.square_roots import (
    definiteness,
    factor_noise,
    semidefinite_factor,
    whitening,
)
from ..numerics.systems.controllability import (
    modes_driven_by_round_off,
    uncontrollable_modes,
)
from ..numerics.systems.system import System
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import EPS
from ..report import format_modes
from ..storage import Stored
from .design_model import effort_factor, has_hold, stage_factor, stage_weight
from .labels import by_name
from .matrices import (
    as_array,
    as_definite,
    as_matrix,
    as_symmetric,
    precision,
)
from .plant import Plant, make_plant
from .types import PlantLike, Weight
from .weights import (
    as_cross_weight,
    as_input_weight,
    covering_integrators,
    weight_factor,
    weighted_signals,
)

OnUnobservable = Literal["error", "warn", "ignore"]


class Wording(NamedTuple):
    """How to name hidden modes to the user of a regulator, or of a filter."""

    uncontrollable: str
    unobservable: str
    cure: str


REGULATOR = Wording(
    "(A, B) is not stabilizable: the input does not reach {}. Add an input that drives "
    "it, or remove it from the model",
    "Q does not see {}",
    "weight a state or output in which it shows",
)
FILTER = Wording(
    "(C, A) is not detectable: the output does not see {}. Measure a signal in which "
    "it shows, or remove it from the model",
    "the process noise QN does not excite {}",
    "add noise that drives it",
)


@dataclass(frozen=True, eq=False)
class Problem(Stored):
    """A plant, and the cost |Mx + Fu|^2 + 2x'Nu + rho u'Ru of one moment or step.

    The state weight is kept as its factor M, since forming Q = M'M would lose the small
    weights beside the large ones.

    Attributes
    ----------
    M, F
        The weighted output is Mx + Fu. F comes from feedthrough or from sampling.
    R, N
        The user's input weight and cross weight. R may be singular in discrete time, where
        the caller allows that.
    indefinite_Q
        A state weight that was allowed to be indefinite. It has no factor, so M has no
        rows.
    wording
        How errors speak of this problem: as a regulator's or as a filter's.
    M_noise
        By how many roundings M may be off, where it is the factor of a singular weight.
    noise_entry
        For the dual problem of a filter, a sentence on where the process noise enters.
    given_R
        With a cross weight under `sampled`, the user's R goes into F and R is zero. This
        keeps it.
    continuous_weight
        Under `sampled`, the weight on (x, z, u) whose integral over a sample is the cost
        without rho u'Ru. It gives the cost on another model of the plant.
    """

    plant: Plant
    M: Array
    F: Array
    R: Array
    N: Array
    indefinite_Q: Array | None = None
    wording: Wording = REGULATOR
    M_noise: float = 1.0
    noise_entry: str = ""
    given_R: Array | None = None
    continuous_weight: Array | None = None

    @property
    def A(self) -> Array:
        """The plant's state matrix."""
        return self.plant.A

    @property
    def B(self) -> Array:
        """The plant's input matrix."""
        return self.plant.B

    @property
    def time(self) -> Timebase:
        """The plant's timebase."""
        return self.plant.time

    @cached_property
    def Q(self) -> Array:
        """The state weight."""
        if self.indefinite_Q is not None:
            return self.indefinite_Q
        return frozen(symmetric_part(self.M.T @ self.M))

    @cached_property
    def cross(self) -> Array:
        """The whole cross weight, N + M'F."""
        return frozen(self.N + self.M.T @ self.F)

    def input_weight(self, rho: float = 1.0) -> Array:
        """Return the whole input weight, rho R + F'F."""
        return rho * self.R + self.F.T @ self.F

    def effort_weight(self, rho: Array) -> Array:
        """Return the user's weight on u alone for each rho, up to a common factor."""
        return rho[:, None, None] * (self.R if self.given_R is None else self.given_R)

    def weights(self, rho: Array) -> Array:
        """Return the whole weight on (x, u) for each rho."""
        n, m = self.B.shape
        factor = np.concatenate([self.M, self.F], axis=1)
        W = np.empty((len(rho), n + m, n + m))
        W[:] = factor.T @ factor
        if self.indefinite_Q is not None:
            W[:, :n, :n] = self.indefinite_Q
        if np.count_nonzero(self.N):
            W[:, :n, n:] += self.N
            W[:, n:, :n] += self.N.T
        W[:, n:, n:] += rho[:, None, None] * self.R
        return W

    @cached_property
    def whitening(self) -> Array:
        """The matrix W with W'RW = I: under u = Wv the input weight is rho I."""
        return frozen(whitening(self.R))

    @cached_property
    def system(self) -> System:
        """G, from the whitened input v to Mx + Fu: the cost is |Gv|^2 + rho |v|^2."""
        return System(self.A, self.B @ self.whitening, self.M, self.F @ self.whitening)

    @cached_property
    def without_cross_weight(self) -> "Problem | None":
        """The problem at rho = 1 after the feedback that absorbs N.

        With the whole weights, u = v - R^-1 N'x leaves the plant A - B R^-1 N' and a cost
        without a cross term, whose closed loop is the same. The result is None if the cost
        is indefinite, or if some input costs nothing.
        """
        if self.indefinite_Q is not None:
            return None
        if not np.count_nonzero(self.N) and definiteness(self.R) > 0:
            return self
        cross = self.cross
        R = self.input_weight()
        if definiteness(R) <= 0:
            return None
        root = semidefinite_factor(np.block([[self.Q, cross], [cross.T, R]]))
        if root is None:
            return None
        feedback = np.linalg.solve(R, cross.T)
        on_x, on_u = np.hsplit(root, [self.plant.n])
        M = difference(on_x, on_u, feedback)
        plant = replace(self.plant, A=difference(self.A, self.B, feedback))
        return Problem(plant, M, np.zeros_like(on_u), R, np.zeros_like(self.N))

    @cached_property
    def is_semidefinite(self) -> bool:
        """Whether the cost is never negative."""
        if self.indefinite_Q is not None:
            return False
        if not self.N.any():
            return True
        whole = np.block([[self.Q, self.cross], [self.cross.T, self.input_weight()]])
        return semidefinite_factor(whole) is not None

    @cached_property
    def unobservable_modes(self) -> str:
        """Names the modes on the stability boundary that the cost does not see."""
        plain = self.without_cross_weight
        time = self.time
        if plain is None or not time.on_boundary(plain.plant.poles).any():
            return ""
        # By duality, these are the modes that Mx does not contain.
        modes = uncontrollable_modes(plain.A.T, plain.M.T, time)
        modes = modes[time.on_boundary(modes)]
        if not modes.size:
            return ""
        fault = self.wording.unobservable.format(format_modes(modes, time))
        return f"{fault}, on the {time.boundary_name}"

    def require_observable_modes(self) -> None:
        """Refuse a problem in which no stabilizing gain is optimal."""
        if self.unobservable_modes:
            raise LqrError(
                f"{self.unobservable_modes}, so no stabilizing gain is optimal: "
                f"{self.wording.cure}, or remove it from the plant"
            )


def make_problem(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
    indefinite: bool = False,
    singular: bool = False,
    unobservable: OnUnobservable = "error",
) -> Problem:
    """Validate a plant and its weights; a `singular` R is for discrete time only.

    `unobservable` says what to do about a mode on the stability boundary that the cost
    does not see: no gain is optimal then, but the locus exists, with that pole fixed.
    """
    plant = make_plant(sys, dt)
    problem = read_problem(plant, Q, R, N, Qy, indefinite=indefinite, singular=singular)
    check_modes(problem, indefinite, unobservable)
    return problem


def read_problem(
    plant: Plant,
    Q: Weight,
    R: Weight,
    N: ArrayLike | None,
    Qy: Weight,
    *,
    indefinite: bool,
    singular: bool,
) -> Problem:
    """Validate the weights of a plant, but not yet that a solution exists."""
    weight, name, names, C, D = weighted_signals(plant, Q, Qy)
    with covering_integrators(plant, names, "states" if name == "Q" else "outputs"):
        W = as_symmetric(weight, name, len(C))
    R = as_input_weight(R, plant, singular and plant.time.discrete)
    N = as_cross_weight(N, plant)
    root = weight_factor(plant, C, W, precision(weight)) if len(W) else W
    if root is None and not indefinite:
        raise LqrError(
            f"{name} is indefinite (smallest eigenvalue {np.linalg.eigvalsh(W)[0]:.3g})"
            ": it must be positive semidefinite. If that is intended, as for "
            "equivalent weights, use control_lqrext.lqr(..., indefinite=True)"
        )
    signals = np.concatenate([C, D], axis=1)
    # The cost can stay in factors unless it is indefinite, or sampling mixes N into it.
    if root is None or (has_hold(plant) and N.any()):
        no_state_weight = np.zeros((len(N), len(N)))
        whole = signals.T @ W @ signals + np.block([[no_state_weight, N], [N.T, R]])
        problem = _from_whole_weight(plant, whole, may_be_factored=root is not None)
        continuous = whole if has_hold(plant) else None
        return replace(problem, given_R=frozen(R), continuous_weight=continuous)

    is_singular = len(root) < len(W)
    noise = factor_noise(root) * precision(weight) / EPS if is_singular else 1
    return factored_problem(plant, root @ signals, R, N, noise)


def factored_problem(
    plant: Plant, root: Array, R: Array, N: Array | None = None, M_noise: float = 1.0
) -> Problem:
    """Return the problem of the cost |root (x, z, u)|^2 + 2x'Nu + u'Ru, before sampling."""
    factor = frozen(stage_factor(plant, root))
    # The delay states have no weight.
    cross = np.zeros(plant.B.shape)
    if N is not None:
        cross[: len(N)] = N
    return Problem(
        plant,
        M=factor[:, : plant.n],
        F=factor[:, plant.n :],
        R=frozen(R * effort_factor(plant)),
        N=frozen(cross),
        M_noise=M_noise,
        continuous_weight=root.T @ root if has_hold(plant) else None,
    )


def _from_whole_weight(plant: Plant, whole: Array, may_be_factored: bool) -> Problem:
    """Return the problem of one weight on (x, u), of which rho scales no part alone."""
    n = plant.n
    root = semidefinite_factor(whole) if may_be_factored else None
    if root is not None:
        M, F = map(frozen, np.hsplit(stage_factor(plant, root), [n]))
        return Problem(
            plant, M, F, np.zeros((plant.m, plant.m)), np.zeros_like(plant.B)
        )
    W = stage_weight(plant, whole)
    return Problem(
        plant,
        M=np.zeros((0, n)),
        F=np.zeros((0, plant.m)),
        R=frozen(W[n:, n:]),
        N=frozen(W[:n, n:]),
        indefinite_Q=frozen(W[:n, :n]),
    )


def make_output_problem(
    plant: Plant, Q: ArrayLike | None, R: ArrayLike | None, N: ArrayLike | None
) -> Problem:
    """Validate the cost y'Qy + u'Ru + 2y'Nu, in which only the whole must be definite."""
    _, _, C, D = plant.system
    crossed = N is not None and as_array(N, "N").any()
    N = as_matrix(N, "N", plant.outputs, plant.inputs) if crossed else np.zeros_like(D)
    Q = by_name(Q, "Q", plant.outputs, 0)
    R = by_name(R, "R", plant.inputs, 1)
    Q = as_symmetric(1 if Q is None else Q, "Q", plant.p)
    R = as_symmetric(1 if R is None else R, "R", plant.m)
    if not crossed and (not D.any() or np.linalg.eigvalsh(R)[0] > 0):
        return make_problem(plant, R=R, Qy=Q, singular=True)
    # Putting in y = Cx + Du moves the feedthrough into the input and cross weights.
    whole = as_definite(
        R + D.T @ Q @ D + D.T @ N + N.T @ D, "R + D'QD + D'N + N'D", plant.m
    )
    strict = replace(plant, D=np.zeros_like(D), from_transfer_function=False)
    return make_problem(strict, R=whole, N=C.T @ (Q @ D + N), Qy=Q)


def check_modes(problem: Problem, indefinite: bool, unobservable: str) -> None:
    """Refuse a problem that has no solution, naming the cause."""
    check_stabilizable(problem.plant, problem.M, problem.wording)
    if not problem.is_semidefinite and not indefinite:
        raise LqrError(
            "[[Q, N], [N', R]] is indefinite: the cost can be negative. Reduce N, "
            "or use control_lqrext.lqr(..., indefinite=True)"
        )
    if unobservable == "error":
        problem.require_observable_modes()
    elif unobservable == "warn" and problem.unobservable_modes:
        warn(
            f"{problem.unobservable_modes}: it stays there for every rho, "
            "and no gain is optimal"
        )


def check_stabilizable(
    plant: Plant, M: Array | None = None, wording: Wording = REGULATOR
) -> None:
    """Refuse a plant with an unstable mode that the input does not reach."""
    if plant.time.is_stable(plant.poles):
        return
    modes = uncontrollable_modes(plant.A, plant.B, plant.time)
    if not modes.size and M is not None and len(M):
        modes = modes_driven_by_round_off(plant.A, plant.B, M, plant.time)
    if modes.size:
        raise LqrError(wording.uncontrollable.format(format_modes(modes, plant.time)))


def require_continuous(plant: Plant, method: str) -> None:
    """Refuse a discrete plant for a method that exists in continuous time only."""
    if plant.time.discrete:
        raise LqrError(
            f"{method} is for continuous time only, and the plant is discrete: "
            "use the continuous model"
        )
