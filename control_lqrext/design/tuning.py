"""Specifications in, weights out."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, ClassVar

import control
import numpy as np

from ..errors import LqrError, SpecificationWarning, collected_warnings, warn
from ..intake.calls import takes_plant
from ..intake.design_model import weighted_states
from ..intake.matrices import as_symmetric
from ..intake.plant import Plant, make_plant
from ..intake.problem import Problem, check_stabilizable, make_problem
from ..intake.types import PerSignal, PlantLike, Weight
from ..intake.weights import as_input_weight, by_name, returned_weight
from ..margins.lqr import LqrMargins, compute_margins
from ..numerics.linalg.arrays import Array
from ..performance.specifications import (
    Result,
    Specifications,
    make_specifications,
    require_some,
)
from ..report import Table, format_number
from ..synthesis.weights import Weights
from .compromise import compromise, why_it_gives_way
from .loop_report import margins_note
from .lqr import LqrDesign, design_of, evaluate
from .search import search_weights


@dataclass(frozen=True, eq=False, repr=False)
class TunedWeights(Weights):
    """The result of `tune_weights`, which unpacks as ``Q, R``.

    Attributes
    ----------
    met : bool
        Whether the design meets every specification.
    design : LqrDesign or None
        The design of these weights; None if the plant has no outputs that it could track.
    achieved : dict
        What was achieved for each specification, by labels like ``"max_input[force]"``.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> found = lx.tune_weights(lx.plants.double_integrator(), settling_time=2, max_input=8)
    >>> found.met, found.achieved["max_input[force]"] <= 8
    (True, True)
    """

    met: bool
    design: LqrDesign | None
    achieved: dict[str, float]
    _specifications: Specifications = field(kw_only=True)
    _results: tuple[Result, ...] = field(kw_only=True)
    _former_fields: ClassVar = {"_verdicts": "_results"}

    def __post_init__(self) -> None:
        vars(self)["Q"] = returned_weight(self.Q, self._specifications.plant)

    @cached_property
    def margins(self) -> LqrMargins:
        """The margins of these weights, at the input of the plant."""
        if self.design is not None:
            return self.design.margins
        return compute_margins(make_problem(self._specifications.plant, self.Q, self.R))

    def _table(self) -> Table:
        rows = [
            (x.label, x.wanted, x.value, "met" if x.met else "missed")
            for x in self._results
        ]
        notes = [
            f"{symbol}: "
            + ", ".join(
                f"{name} {format_number(x)}" for name, x in zip(names, np.diag(W))
            )
            for symbol, names, W in (
                ("Q", self._states, self.Q),
                ("R", self._inputs, self.R),
            )
        ]
        notes.append(margins_note(self, self._specifications.scenarios))
        title = (
            "All specifications are met"
            if self.met
            else "The nearest weights that were found"
        )
        return Table(title, ("", "wanted", "achieved", ""), rows, notes)

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the step response with its limits; the keywords are `lqr_design_plot`'s.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.tune_weights(lx.plants.double_integrator(), settling_time=2).plot()
        """
        from ..plots.design.response import lqr_design_plot

        if self.design is None:
            raise LqrError(
                "the plant tracks nothing, so there is no step to draw: use servo"
            )
        options: dict[str, Any] = {**self._specifications.limits, **keywords}
        return lqr_design_plot(self.design, **options)


@takes_plant
def tune_weights(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    step: PerSignal = 1,
    rise_time: PerSignal = None,
    settling_time: PerSignal = None,
    overshoot: PerSignal = None,
    undershoot: PerSignal = None,
    max_input: PerSignal = None,
    max_rate: PerSignal = None,
    max_state: PerSignal = None,
    damping: float | None = None,
    decay_rate: float | None = None,
    max_speed: float | None = None,
    phase_margin: float | None = None,
    delay_margin: float | None = None,
    dt: float | None = None,
) -> TunedWeights:
    """Find diagonal weights whose design meets all specifications.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; for a step, as for `lqr_design`.
    Q, R : array_like or dict, optional
        Diagonal weights to start from. None are needed.
    step : float, array_like or dict, optional
        The size of the step in each reference.
    rise_time, settling_time, overshoot, undershoot, max_input, max_rate, max_state
        The :ref:`specifications <specifications>` on the step response.
    damping, decay_rate, max_speed, phase_margin, delay_margin
        Those on the poles and on the loop.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    TunedWeights
        It unpacks as ``Q, R``, and has the ``design``.

    Warns
    -----
    SpecificationWarning
        If no weights were found that meet all. The result then has ``met`` False. It keeps
        the limits (``max_*`` and the margins) if any weights keep them all, then the
        overshoot, undershoot and damping, and the times give way. A search cannot show
        that no weights exist.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> cart = lx.servo(lx.plants.cart_pendulum(), track="x")
    >>> found = lx.tune_weights(cart, step=0.2, settling_time=2, max_state={"angle": 0.1})
    >>> found.met, bool(found.design.settling_time[0] <= 2)
    (True, True)
    """
    given = {
        "rise_time": rise_time,
        "settling_time": settling_time,
        "overshoot": overshoot,
        "undershoot": undershoot,
        "max_input": max_input,
        "max_rate": max_rate,
        "max_state": max_state,
        "damping": damping,
        "decay_rate": decay_rate,
        "max_speed": max_speed,
        "phase_margin": phase_margin,
        "delay_margin": delay_margin,
    }
    plant = make_plant(sys, dt)
    specifications = make_specifications(plant, step, given)
    require_some(specifications)
    return tune(specifications, _guess(plant, Q, R))


def _guess(plant: Plant, Q: Weight, R: Weight) -> Array | None:
    """Return the diagonals of the user's weights to start from, if there are any."""
    if Q is None and R is None:
        return None
    states = weighted_states(plant)
    Q = by_name(1 if Q is None else Q, "Q", states, 0)
    on_states = np.diag(as_symmetric(Q, "Q", len(states)))
    if on_states.min() < 0:
        raise LqrError(
            "Q is indefinite: the weights to start from must not be negative"
        )
    return np.append(on_states, np.diag(as_input_weight(R, plant)))


def tune(specifications: Specifications, guess: Array | None) -> TunedWeights:
    """Return the weights for validated specifications, and warn of any that are missed.

    Weights are a vector here: the diagonal of Q, and then that of R.
    """
    plant = specifications.plant
    check_stabilizable(plant)
    if guess is not None:
        with collected_warnings() as warnings, suppress(LqrError):
            found = _verified(specifications, guess)
            if found.met and not warnings:
                return found
    weights, met = search_weights(specifications, guess)
    if not met:
        weights = compromise(specifications, weights)
    found = _verified(specifications, weights / weights[-plant.m :].max())
    if not found.met:
        misses = [_miss(found, result) for result in found._results if not result.met]
        warn(
            "no weights were found that meet all specifications, though some may exist. "
            f"The nearest miss {'; '.join(misses)}",
            SpecificationWarning,
        )
    return found


def _verified(specifications: Specifications, weights: Array) -> TunedWeights:
    """Design anew for the weights, with verified gain, poles and metrics, and compare."""
    plant = specifications.plant
    Q = np.diag(weights[: -plant.m])
    R = np.diag(weights[-plant.m :])
    problem = make_problem(plant, returned_weight(Q, plant), R)
    design, results = _design_and_results(specifications, problem)
    return TunedWeights(
        Q=Q,
        R=R,
        met=all(result.met for result in results),
        design=design,
        achieved={result.label: result.value for result in results},
        _states=weighted_states(plant),
        _inputs=plant.inputs,
        _specifications=specifications,
        _results=results,
    )


def _design_and_results(
    specifications: Specifications, problem: Problem
) -> tuple[LqrDesign | None, tuple[Result, ...]]:
    evaluation = evaluate(problem, specifications.scenarios)
    if specifications.scenarios.tracking is None:
        margins = cache(lambda: compute_margins(problem))
        return None, specifications.results(evaluation, margins)
    design = design_of(problem, evaluation)
    return design, specifications.results(evaluation, lambda: design.margins)


def _miss(found: TunedWeights, result: Result) -> str:
    """Describe a missed specification, with its cause where one is established."""
    specifications = found._specifications
    cause = specifications.obstacle(result) or why_it_gives_way(
        specifications, result, found._results
    )
    text = f"{result.label} {result.wanted} with {result.value:.4g}"
    return f"{text} ({cause})" if cause else text
