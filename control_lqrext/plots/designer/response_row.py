"""The row of the designer that shows the runs: their outputs, and their efforts."""

from typing import NamedTuple

from matplotlib.figure import Figure

from ...performance.metric import Subject
from ..common.style import plain
from ..design.evaluated import Responses
from ..design.limits import draw_band
from ..design.signals import series_of, signals_of
from .geometry import DPI, Box, Geometry
from .response_panel import ResponsePanel, Trace, legend_shape
from .views import MOST_SLACK

# The margins of a panel in its box, in pixels, and the height of a row of its legend.
LEFT = 60
TOP = 12
RIGHT = 12
BOTTOM = 36
LEGEND_ROW = 11
# A time axis that has become too short is made this many times as long as it need be.
TIME_ROOM = 1.4
# So many characters fit in the name of a vertical axis.
MAX_NAME_LENGTH = 22


class _Content(NamedTuple):
    """What one panel shows, and what its axes are called."""

    traces: list[Trace]
    kind: str
    caption: str


class ResponseRow:
    """The outputs and the efforts under the steps, and then those in the other runs.

    Of several runs, each signal is shown in that where it is largest; but a tracked output
    is shown under its own step. The last two `panels` are "response" and "effort", and any
    before them "step response" and "step effort".
    """

    def __init__(
        self, figure: Figure, geometry: Geometry, responses: Responses
    ) -> None:
        contents = _contents(responses)
        names = ["step response", "step effort", "response", "effort"][-len(contents) :]
        self.panels: dict[str, ResponsePanel] = {}
        self._end = 0.0
        for i, (name, (traces, kind, caption)) in enumerate(zip(names, contents)):
            box = geometry.responses.column(i / len(contents), (i + 1) / len(contents))
            ax = geometry.add_axes(figure, _inside(box, traces))
            region = geometry.region(figure, box)
            self.panels[name] = ResponsePanel(
                ax, region, traces, len(responses.evaluations)
            )
            own_name = traces[0].signal.name
            has_own_name = len(traces) == 1 and len(own_name) <= MAX_NAME_LENGTH
            ax.set(
                xlabel=plain(caption), ylabel=plain(own_name) if has_own_name else kind
            )
            if traces[0].follows_reference:
                draw_band(ax, responses.experiment.scenarios.step)

    def show(self, responses: Responses) -> None:
        """Draw the responses on each model where the loop is stable."""
        needed = responses.horizon()
        if self._end == 0 or self._end > MOST_SLACK * needed:
            self._end = needed
        elif self._end < needed:
            self._end = TIME_ROOM * needed
        signals = [x.signal for panel in self.panels.values() for x in panel.traces]
        by_model = {
            model: series_of(evaluation, signals, self._end)
            for model, evaluation in responses.stable.items()
        }
        for panel in self.panels.values():
            panel.show(responses, by_model, self._end)


def _inside(box: Box, traces: list[Trace]) -> Box:
    rows, _ = legend_shape(traces, box.width / DPI)
    return box.shrunk(LEFT, TOP + LEGEND_ROW * rows, RIGHT, BOTTOM)


def _contents(responses: Responses) -> list[_Content]:
    """Return an output panel and an effort panel for the steps, and for the other runs."""
    experiment = responses.experiment
    scenarios = experiment.scenarios
    steps = range(len(scenarios.step))
    other_runs = range(len(steps), len(scenarios.run_names))
    tracked = signals_of(experiment, Subject.TRACKED) if steps else []
    outputs = signals_of(experiment, Subject.OUTPUTS)
    inputs = signals_of(experiment, Subject.INPUTS)
    # A signal has one style in all panels.
    numbers = {x: i for i, x in enumerate(dict.fromkeys(tracked + outputs))}

    contents = []
    for runs in filter(None, (steps, other_runs)):
        own_steps = tracked if runs is steps else []
        traces = [
            Trace(x, range(i, i + 1), numbers[x], True) for i, x in enumerate(own_steps)
        ]
        traces += [Trace(x, runs, numbers[x]) for x in outputs if x not in own_steps]
        efforts = [Trace(x, runs, i) for i, x in enumerate(inputs)]
        caption = _caption(responses, runs)
        has_several_steps = len(own_steps) > 1
        contents += [
            _Content(
                traces, "Output", "Time (own step)" if has_several_steps else caption
            ),
            _Content(efforts, "Effort", caption),
        ]
    return contents


def _caption(responses: Responses, runs: range) -> str:
    """Return the label of a time axis, which says what is run."""
    scenarios = responses.experiment.scenarios
    if runs.start < len(scenarios.step):
        return "Time (step response)" if len(runs) == 1 else "Time (worst step)"
    if responses.is_typical:
        cause = "unit loads" if scenarios.initial is None else "a typical state"
        return f"Time (from {cause})"
    if len(runs) > 1:
        return f"Time (worst of {len(runs)} runs)"
    return "Time (disturbance)" if scenarios.initial is None else "Time (from x0)"
