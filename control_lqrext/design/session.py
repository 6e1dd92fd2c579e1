"""The state of the interactive designer: weights that can be moved, and their design."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..intake.calls import linear_algebra_errors
from ..intake.design_model import (
    effort_factor,
    physical_model,
    stage_factor,
    weighted_states,
)
from ..intake.matrices import as_symmetric, as_vector, precision
from ..intake.plant import Plant, Signals
from ..intake.problem import Problem, make_problem
from ..intake.types import PerSignal, Weight
from ..intake.weights import as_input_weight, returned_weight, weighted_signals
from ..locus.lqr import LqrLocus, compute_locus
from ..margins.lqr import LqrMargins, compute_margins
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.square_roots import semidefinite_factor
from ..performance.evaluation import Evaluation, Series
from ..performance.specifications import Result, make_specifications, require_some
from ..storage import with_cached
from .first_guess import first_weights, wanted_speed
from .lqr import LqrDesign, design_of, evaluate
from .tuning import tune


class Choice(NamedTuple):
    """One design, with all that is shown of it; `design` is None if nothing is tracked."""

    rho: float
    margins: LqrMargins
    poles: Array
    design: LqrDesign | None
    results: tuple[Result, ...]
    evaluation: Evaluation

    @property
    def least_damping(self) -> float:
        """The damping ratio of the least damped closed-loop pole."""
        return self.evaluation.time.damping(self.poles).min()


class Session:
    """A plant with weights whose diagonal entries, and rho, can be set one by one.

    The cost is |W (x, u)|^2 + rho u'Ru, where x leaves out any delay states. The columns
    of W on u come from the feedthrough of a weighted output. Setting a diagonal entry of Q
    scales a column of W, and setting one of R scales its row and column. So the weights
    stay semidefinite, and keep their correlations.

    `weights` holds the diagonal of Q and then that of R, and `names` what each is called.
    `problem` is the LQR problem of these weights at rho = 1.
    """

    def __init__(
        self,
        plant: Plant,
        Q: Weight,
        R: Weight,
        Qy: Weight,
        step: PerSignal,
        specifications: dict[str, Any],
    ) -> None:
        self.plant = plant
        self.problem = make_problem(plant, Q, R, Qy=Qy)
        self.specifications = make_specifications(plant, step, specifications)

        state_names = [f"Q[{name}]" for name in weighted_states(plant)]
        input_names = [f"R[{name}]" for name in plant.inputs]
        self.names = (*state_names, *input_names)
        # Where the states and the inputs stand in `weights`, and among the columns of W.
        self._states = slice(0, len(state_names))
        self._inputs = slice(len(state_names), len(self.names))

        # Every setting scales these two, so that an entry can come back from zero.
        self._base_W = _cost_factor(plant, Q, Qy)
        self._base_R = as_input_weight(R, plant)
        self.weights = np.append(self._base_Q_diagonal(), np.diag(self._base_R))

    def may_be_zero(self, index: int) -> bool:
        """Tell whether an entry of `weights` may be zero, which one of R may not."""
        return index < self._inputs.start

    @property
    def Q(self) -> Array:
        """The state weight."""
        on_states = self._scaled_W(self.weights)[:, self._states]
        return returned_weight(on_states.T @ on_states, self.plant)

    @property
    def R(self) -> Array:
        """The input weight, without rho."""
        return self._scaled_R(self.weights)

    def _base_Q_diagonal(self) -> Array:
        return (self._base_W**2).sum(axis=0)[self._states]

    def _scaled_W(self, weights: Array) -> Array:
        """Return the factor W whose Q has the diagonal in `weights`."""
        old = self._base_Q_diagonal()
        new = weights[self._states]
        scale = np.ones(len(weights))
        scale[self._states] = np.sqrt(new / np.where(old > 0, old, 1))
        # A column of zeros cannot be scaled up, so its state gets a row of its own.
        newly_weighted = np.flatnonzero((old == 0) & (new > 0))
        return np.vstack([self._base_W * scale, np.diag(scale)[newly_weighted]])

    def _scaled_R(self, weights: Array) -> Array:
        """Return the R that has the diagonal in `weights`."""
        scale = np.sqrt(weights[self._inputs] / np.diag(self._base_R))
        return self._base_R * np.outer(scale, scale)

    def _problem_with(self, weights: Array) -> Problem:
        """Return the problem with these diagonals, or raise if it has no solution."""
        plant = self.plant
        M, F = np.hsplit(stage_factor(plant, self._scaled_W(weights)), [plant.n])
        R = self._scaled_R(weights) * effort_factor(plant)
        N = np.zeros_like(plant.B)
        problem = Problem(plant, M, F, R, N)
        problem.require_observable_modes()
        return problem

    def choose(self, rho: float, weights: Array | None = None) -> Choice:
        """Design for rho, and keep the new `weights` if that succeeds."""
        problem = self.problem if weights is None else self._problem_with(weights)
        at_rho = replace(problem, R=rho * problem.R)
        scenarios = self.specifications.scenarios
        design = None
        with linear_algebra_errors("the designer"):
            margins = compute_margins(at_rho)
            evaluation = evaluate(at_rho, scenarios)
            if scenarios.tracking is not None:
                design = with_cached(design_of(at_rho, evaluation), margins=margins)
            results = self.specifications.results(evaluation, lambda: margins)
        if weights is not None:
            self.problem = problem
            self.weights = weights
        poles = evaluation.poles[0]
        return Choice(float(rho), margins, poles, design, results, evaluation)

    def tune(self, rho: float) -> Choice:
        """Search from the present diagonals for weights that meet the specifications.

        The weights that are found are diagonal. They replace the present ones, at rho = 1.
        """
        require_some(self.specifications)
        start = np.append(self.weights[self._states], rho * self.weights[self._inputs])
        found = tune(self.specifications, start)
        # The root of a diagonal Q is that of its entries, and W has nothing on u.
        on_inputs = np.zeros((len(found.Q), self.plant.m))
        self._base_W = np.hstack([np.sqrt(found.Q), on_inputs])
        self._base_R = found.R
        return self.choose(1.0, np.append(np.diag(found.Q), np.diag(found.R)))

    def locus(self) -> LqrLocus:
        """Compute the whole locus of the present weights."""
        return compute_locus(self.problem, None, LqrLocus)

    def positive_weights(self) -> Array:
        """Return `weights`, with each zero replaced by a value that would have an effect.

        That is the tuner's first guess, brought to the scale of the other weights.
        """
        guess = first_weights(self.specifications)
        positive = self.weights > 0
        scale = np.median(self.weights[positive] / guess[positive])
        return np.where(positive, self.weights, guess * scale)

    def as_initial_state(self, x0: ArrayLike) -> Array:
        """Validate a state of the physical plant, or one of the design model."""
        state = as_vector(x0, "x0")
        if len(state) == physical_model(self.plant).n:
            return state
        return as_vector(state, "x0", self.plant.n)

    def typical_state(self) -> Array:
        """Return a state that the inputs can cause, whose largest output is one."""
        plant = self.plant
        # Inputs exp(st) move the state along (sI - A)^-1 B. This s is an oscillation near
        # the wanted speed that grows, so that it meets no stable pole.
        frequency = 1.1 * wanted_speed(self.specifications)
        s = frequency * (0.3 + 1j)
        point = np.exp(s * plant.time.dt) if plant.time.discrete else s
        x = np.linalg.solve(point * np.eye(plant.n) - plant.A, plant.B).sum(axis=1)

        # The integrators and the delay states start at zero.
        n = physical_model(plant).n
        x[n:] = 0
        y = plant.C[:, :n] @ x[:n]
        if y.any():
            # Dividing by a complex output also picks the instant at which it is real.
            x = x / y[np.abs(y).argmax()]
        return x.real

    def free_response(self, choice: Choice, x0: Array) -> tuple[Series, Series]:
        """Return the outputs and the inputs of a choice from a state, until it dies out."""
        loop = choice.evaluation.loop
        scenarios = replace(self.specifications.scenarios, initial=x0[None])
        evaluation = with_cached(Evaluation(loop, scenarios), poles=choice.poles[None])
        model = loop.plant.model
        end = evaluation.duration
        outputs = evaluation.series(Signals(model.C, model.D, model.outputs), end)
        inputs = evaluation.series(None, end)
        # The run from x0 is the last one, after those of the steps.
        return outputs.of_run(-1), inputs.of_run(-1)


def _cost_factor(plant: Plant, Q: Weight, Qy: Weight) -> Array:
    """Return W, such that |W (x, u)|^2 is the cost that Q or Qy sets."""
    weighted = weighted_signals(plant, Q, Qy)
    weight = as_symmetric(weighted.weight, weighted.name, len(weighted.C))
    root = semidefinite_factor(weight, precision(weighted.weight))
    return root @ np.hstack([weighted.C, weighted.D])
