"""What is reported of one controller on one plant: its poles, step metrics and margins."""

from dataclasses import dataclass, field
from typing import Any

import control
import numpy as np

from ..loop.loop import Loop
from ..margins.lqr import LqrMargins
from ..numerics.linalg.arrays import Array, frozen
from ..performance.evaluation import Evaluation
from ..performance.metrics import STEP_METRICS
from ..performance.scenarios import Scenarios
from ..performance.specifications import Result, Specifications
from ..report import Report, format_numbers
from ..storage import with_cached

# Up to so many states times inputs, the margins are quick enough to print unasked.
PRINTED_MARGINS = 300
# More poles than this would bury the rest of a printed result.
PRINTED_POLES = 32
# A discrete pole of this size is zero but for rounding.
AT_ORIGIN = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoopReport(Report):
    """Base of `LqrDesign` and `DesignOnModel`, which describe these attributes."""

    poles: Array
    closed_loop: control.StateSpace
    rise_time: Array
    settling_time: Array
    overshoot: Array
    undershoot: Array
    peak_input: Array
    peak_rate: Array
    peak_state: Array
    _scenarios: Scenarios = field()

    @property
    def _loop(self) -> Loop:
        raise NotImplementedError

    @property
    def margins(self) -> LqrMargins:
        """The margins at the input of the plant, with the filter if there is one."""
        raise NotImplementedError

    @property
    def step(self) -> Array:
        """The size of the step in each reference."""
        return self._scenarios.step

    @property
    def sysname(self) -> str | None:
        """The name of the plant, if it has one."""
        return self._loop.plant.model.name

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the step response, as `lqr_design_plot` does with these keywords.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.lqr_design(lx.servo(lx.plants.dc_motor())).plot()
        """
        from ..plots.design.response import lqr_design_plot

        return lqr_design_plot(self, **keywords)

    def _evaluation(self) -> Evaluation:
        """Return an evaluation that knows the poles and metrics that are reported.

        It is not kept, because the responses that it computes can be large.
        """
        evaluation = Evaluation(self._loop, self._scenarios)
        for metric in STEP_METRICS:
            evaluation.measured[metric.name] = getattr(self, metric.name)[None]
        return with_cached(evaluation, poles=self.poles[None])

    def _results(self, specifications: Specifications) -> tuple[Result, ...]:
        """Return each limit beside what this loop achieves."""
        return specifications.results(self._evaluation(), lambda: self.margins)

    def _effort_rows(self) -> list[tuple[Any, ...]]:
        return [("peak input", *self.peak_input), ("peak rate", *self.peak_rate)]

    def _step_notes(self) -> list[str]:
        notes = []
        for i, name in enumerate(self._scenarios.tracked):
            note = (
                f"Step of {self.step[i]:g} in {name}: rise time {self.rise_time[i]:.4g}, "
                f"settling time {self.settling_time[i]:.4g}, "
                f"overshoot {self.overshoot[i]:.3g}%"
            )
            if self.undershoot[i]:
                note += f", undershoot {self.undershoot[i]:.3g}%"
            notes.append(note)
        return notes

    def _pole_note(self) -> str:
        # A delay brings one pole at z = 0 for each sample, and they are all alike.
        is_at_origin = np.abs(self.poles) < AT_ORIGIN
        at_origin = np.count_nonzero(is_at_origin)
        if at_origin <= 1 or not self._scenarios.plant.time.discrete:
            return f"Poles: {format_numbers(self.poles, PRINTED_POLES)}"
        others = self.poles[~is_at_origin]
        listed = f"{format_numbers(others, PRINTED_POLES)}, and " if others.size else ""
        return f"Poles: {listed}{at_origin} at the origin"


def step_metrics(evaluation: Evaluation) -> dict[str, Any]:
    """Measure the step metrics of one stable loop, and warn if they are in doubt."""
    metrics = {x.name: frozen(evaluation.measure(x)[0]) for x in STEP_METRICS}
    evaluation.warn_if_inaccurate()
    return metrics


def margins_note(result: Any, scenarios: Scenarios) -> str:
    """Return the line that prints the `margins` of a result, unless they take long."""
    if scenarios.plant.n * scenarios.plant.m > PRINTED_MARGINS:
        return "Margins: they take a while at this size, so print `margins` to see them"
    return str(result.margins.achieved._summary())
