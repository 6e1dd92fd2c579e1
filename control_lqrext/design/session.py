"""The state of the interactive designer: weights that can be moved, and their design."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..intake.calls import linear_algebra_errors
from ..intake.design_model import weighted_states
from ..intake.matrices import as_symmetric, precision
from ..intake.plant import Plant
from ..intake.problem import Problem, factored_problem, make_problem
from ..intake.types import Weight
from ..intake.weights import as_input_weight, returned_weight, weighted_signals
from ..locus.lqr import LqrLocus, compute_locus, rough_locus
from ..margins.lqr import LqrMargins
from ..numerics.linalg.arrays import Array
from ..numerics.linalg.square_roots import semidefinite_factor
from ..performance.evaluation import Evaluation
from ..performance.scenarios import Experiment
from ..performance.specifications import Result, require_some
from .arguments import make_specifications
from .design_call import design_call
from .first_guess import first_weights
from .free_response import with_typical_run
from .loop_report import evaluate_on
from .lqr import LqrDesign, design_of, evaluate
from .tuning import tune

# The rough locus has rho at these ratios to the present one: six decades to either side,
# and closest together about one.
ROUGH_RATIOS = 10 ** (6 * np.sinh(np.linspace(2, -2, 61)) / np.sinh(2))


class Choice(NamedTuple):
    """One design with all that is shown of it.

    Each model has an evaluation. Those have a typical run if the design has none.
    """

    rho: float
    design: LqrDesign
    margins: LqrMargins
    results: tuple[Result, ...]
    evaluations: list[Evaluation]

    @property
    def least_damping(self) -> float:
        """The damping ratio of the least damped closed-loop pole, on any model."""
        return min(x.time.damping(x.poles).min() for x in self.evaluations)

    @property
    def regulator_poles(self) -> Array:
        """The nominal poles that the weights set, which lie on the locus."""
        return self.design.poles[: self.design.K.shape[1]]

    @property
    def filter_poles(self) -> Array:
        """The other nominal poles; none without a filter."""
        return self.design.poles[self.design.K.shape[1] :]

    @property
    def unstable_on(self) -> list[str]:
        """The labels of the models on which the loop is unstable."""
        return [x.experiment.label for x in self.evaluations if not x.stable]


class Session:
    """A plant with weights whose diagonal entries, and rho, can be set one by one.

    The cost is |W (x, u)|^2 + rho u'Ru, where x leaves out any delay states. The columns
    of W on u come from the feedthrough of a weighted output. Setting a diagonal entry of Q
    scales a column of W, and setting one of R scales its row and column. So the weights
    stay semidefinite, and keep their correlations.

    `weights` holds the diagonal of Q and then that of R, and `names` what each is called.
    `problem` is the LQR problem of these weights at rho = 1. The `keywords` are those of
    a design, and any `dt` that the plant was made with.
    """

    def __init__(
        self,
        plant: Plant,
        Q: Weight,
        R: Weight,
        Qy: Weight,
        keywords: Mapping[str, Any],
    ) -> None:
        self.plant = plant
        self._given_weights = {"Q": Q, "Qy": Qy}
        self._keywords = keywords
        self._is_tuned = False
        self.problem = make_problem(plant, Q, R, Qy=Qy)
        self.specifications = make_specifications(plant, keywords, in_designer=True)
        self._as_given = self.specifications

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
        problem = factored_problem(
            self.plant, self._scaled_W(weights), self._scaled_R(weights)
        )
        problem.require_observable_modes()
        return problem

    @cached_property
    def _typical_runs(self) -> list[Experiment]:
        return with_typical_run(self._as_given.scenarios.experiments, self._as_given)

    def choose(self, rho: float, weights: Array | None = None) -> Choice:
        """Design for rho, and keep the new `weights` if that succeeds."""
        problem = self.problem if weights is None else self._problem_with(weights)
        at_rho = replace(problem, R=rho * problem.R)
        with linear_algebra_errors("the designer"):
            evaluations = evaluate(at_rho, self.specifications.scenarios)
            design = design_of(at_rho, evaluations)
            results = design._results(self.specifications)
            if not design._scenarios.run_names:
                evaluations = evaluate_on(
                    design._controller_batch, self._typical_runs, design.poles
                )
            choice = Choice(float(rho), design, design.margins, results, evaluations)
        if weights is not None:
            self.problem = problem
            self.weights = weights
        return choice

    def tune(self, rho: float) -> Choice:
        """Search from the present diagonals for weights that meet the specifications.

        The weights that are found are diagonal. They replace the present ones, at rho = 1.
        A filter that the search has changed replaces the present one too.
        """
        require_some(self.specifications)
        start = np.append(self.weights[self._states], rho * self.weights[self._inputs])
        found = tune(self._as_given, start)
        assert found.design is not None
        self.specifications = replace(self._as_given, scenarios=found.design._scenarios)
        # The root of a diagonal Q is that of its entries, and W has nothing on u.
        on_inputs = np.zeros((len(found.Q), self.plant.m))
        self._base_W = np.hstack([np.sqrt(found.Q), on_inputs])
        self._base_R = found.R
        self._is_tuned = True
        return self.choose(1.0, np.append(np.diag(found.Q), np.diag(found.R)))

    def locus(self) -> LqrLocus:
        """Compute the whole locus of the present weights."""
        return compute_locus(self.problem, None, LqrLocus)

    def rough_locus(self, rho: float) -> LqrLocus:
        """Compute the locus at a few values about rho, in a fraction of that time."""
        return rough_locus(self.problem, rho * ROUGH_RATIOS)

    def code(self, choice: Choice) -> str:
        """Return the call of `lqr_design` that makes the design of a choice again."""
        is_as_given = not self._is_tuned and np.array_equal(
            self.weights[self._states], self._base_Q_diagonal()
        )
        R = choice.rho * self.R
        if is_as_given:
            weights = {**self._given_weights, "R": R}
        else:
            W = self._scaled_W(self.weights)
            M = W[:, self._states]
            F = W[:, self._inputs]
            # |Mx + Fu|^2 = x'M'Mx + 2x'M'Fu + u'F'Fu.
            weights = {"Q": self.Q, "R": R + F.T @ F, "N": M.T @ F if F.any() else None}
        has_own_filter = self.specifications.scenarios.observer is not (
            self._as_given.scenarios.observer
        )
        keywords = (
            {**self._keywords, "L": choice.design.L}
            if has_own_filter
            else self._keywords
        )
        return design_call(choice.design, weights, keywords)

    def positive_weights(self) -> Array:
        """Return `weights`, with each zero replaced by a value that would have an effect.

        That is the tuner's first guess, brought to the scale of the other weights.
        """
        guess = first_weights(self.specifications)
        positive = self.weights > 0
        scale = np.median(self.weights[positive] / guess[positive])
        return np.where(positive, self.weights, guess * scale)


def _cost_factor(plant: Plant, Q: Weight, Qy: Weight) -> Array:
    """Return W, such that |W (x, u)|^2 is the cost that Q or Qy sets."""
    weighted = weighted_signals(plant, Q, Qy)
    weight = as_symmetric(weighted.weight, weighted.name, len(weighted.C))
    root = semidefinite_factor(weight, precision(weighted.weight))
    return root @ np.hstack([weighted.C, weighted.D])
