"""The state of the interactive designer: weights that can be moved, and their design."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..intake.calls import linear_algebra_errors
from ..intake.design_model import (
    effort_factor,
    physical_model,
    stage_factor,
    weighted_states,
)
from ..intake.matrices import as_symmetric, precision
from ..intake.plant import Plant, Signals
from ..intake.problem import Problem, make_problem
from ..intake.types import Weight
from ..intake.weights import as_input_weight, returned_weight, weighted_signals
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


class Session:
    """A plant with weights whose diagonal entries, and rho, can be set one by one.

    Setting a diagonal entry scales its row and column, so that a weight stays semidefinite.
    """

    def __init__(
        self,
        plant: Plant,
        Q: Weight,
        R: Weight,
        Qy: Weight,
        step: Any,
        given: dict[str, Any],
    ) -> None:
        self.plant, self.problem = plant, make_problem(plant, Q, R, Qy=Qy)
        self.specifications = make_specifications(plant, step, given)
        weight, name, _, C, D = weighted_signals(plant, Q, Qy)
        root = semidefinite_factor(
            as_symmetric(weight, name, len(C)), precision(weight)
        )
        self._root, self._R = root @ np.hstack([C, D]), as_input_weight(R, plant)
        self.names = (
            *(f"Q[{name}]" for name in weighted_states(plant)),
            *(f"R[{name}]" for name in plant.inputs),
        )
        self.weights = np.append(
            (self._root**2).sum(axis=0)[: -plant.m], np.diag(self._R)
        )

    def _weighted(self, weights: Array) -> tuple[Array, Array]:
        """Return the factor of the weight on (x, u), and R, with these diagonals."""
        m = self.plant.m
        old, new = (self._root**2).sum(axis=0)[:-m], weights[:-m]
        scale = np.append(np.sqrt(new / np.where(old > 0, old, 1)), np.ones(m))
        added = (np.eye(len(old), len(scale)) * scale)[(old == 0) & (new > 0)]
        units = np.sqrt(weights[-m:] / np.diag(self._R))
        return np.vstack([self._root * scale, added]), self._R * np.outer(units, units)

    @property
    def Q(self) -> Array:
        """The state weight."""
        on_x = self._weighted(self.weights)[0][:, : -self.plant.m]
        return returned_weight(on_x.T @ on_x, self.plant)

    @property
    def R(self) -> Array:
        """The input weight, without rho."""
        return self._weighted(self.weights)[1]

    def problem_of(self, weights: Array) -> Problem:
        """Return the problem with these diagonals, if it has a solution."""
        root, R = self._weighted(weights)
        M, F = np.hsplit(stage_factor(self.plant, root), [self.plant.n])
        problem = Problem(
            self.plant, M, F, R * effort_factor(self.plant), 0 * self.plant.B
        )
        problem.require_observable_modes()
        return problem

    def choose(self, rho: float, weights: Array | None = None) -> Choice:
        """Design for rho, and keep the new `weights` if that succeeds."""
        problem = self.problem if weights is None else self.problem_of(weights)
        scaled = replace(problem, R=rho * problem.R)
        scenarios = self.specifications.scenarios
        design = None
        with linear_algebra_errors("the designer"):
            margins = compute_margins(scaled)
            evaluation = evaluate(scaled, scenarios)
            if scenarios.tracking is not None:
                design = with_cached(design_of(scaled, evaluation), margins=margins)
            results = self.specifications.results(evaluation, lambda: margins)
        if weights is not None:
            self.problem = problem
            self.weights = weights
        return Choice(
            float(rho), margins, evaluation.poles[0], design, results, evaluation
        )

    def free_response(self, choice: Choice, x0: Array) -> tuple[Series, Series]:
        """Return the outputs and the inputs of a choice from a state, until it dies out."""
        loop = choice.evaluation.loop
        scenarios = replace(self.specifications.scenarios, initial=x0[None])
        evaluation = with_cached(Evaluation(loop, scenarios), poles=choice.poles[None])
        model = loop.plant.model
        outputs = Signals(model.C, model.D, model.outputs)
        end = evaluation.duration
        # The run from x0 follows the steps.
        return (
            evaluation.series(outputs, end).of_run(-1),
            evaluation.series(None, end).of_run(-1),
        )

    def tuned(self, rho: float) -> Choice:
        """Search from the present diagonals for weights that meet the specifications."""
        require_some(self.specifications)
        m = self.plant.m
        found = tune(
            self.specifications, np.append(self.weights[:-m], rho * self.weights[-m:])
        )
        self._root, self._R = np.pad(np.sqrt(found.Q), ((0, 0), (0, m))), found.R
        return self.choose(1.0, np.append(np.diag(found.Q), np.diag(found.R)))

    def sensible_weights(self) -> Array:
        """Return a positive value for each diagonal entry, of the present scale."""
        first, given = first_weights(self.specifications), self.weights > 0
        return np.where(
            given, self.weights, first * np.median(self.weights[given] / first[given])
        )

    def typical_state(self) -> Array:
        """Return a state that the input can cause, with outputs of size one."""
        plant, n = self.plant, physical_model(self.plant).n
        s = 1.1j * wanted_speed(self.specifications) * (1 - 0.3j)
        point = np.exp(s * plant.time.dt) if plant.time.discrete else s
        x = np.linalg.solve(point * np.eye(plant.n) - plant.A, plant.B).sum(axis=1)
        x[n:], y = 0, plant.C[:, :n] @ x[:n]
        return (x / (y[np.abs(y).argmax()] if y.any() else 1)).real
