"""The table of the designer: margins, metrics, specifications and K."""

from itertools import zip_longest
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import BboxBase

from ...design.lqr import LqrDesign
from ...design.session import Choice
from ...margins.loop import Margins, decibels
from ...report import without_round_off
from ..common.style import plain, shortened
from ..design.limits import result_style, result_words
from .blitting import Panel

# The rows of the table. Only the margins have a guaranteed value.
MARGIN_ROWS = ("radius", "lower gain [dB]", "upper gain [dB]", "phase [deg]")
DAMPING_ROW = "least damping"
# The metrics of signals, by the attributes of `LqrDesign` that hold them.
SIGNAL_ROWS = {
    "rise_time": "rise time",
    "settling_time": "settling time",
    "overshoot": "overshoot [%]",
    "recovery_time": "recovery time",
    "peak_output": "peak output",
    "peak_input": "peak input",
    "rms_output": "RMS output",
    "rms_input": "RMS input",
}
# Where the columns of guaranteed and of achieved values end, as parts of the width.
GUARANTEED_X = 0.68
ACHIEVED_X = 1.0

# K gets at most so many lines, each with so many entries. A row goes on after an indent.
MAX_GAIN_LINES = 6
GAINS_IN_LINE = 4
INDENT = 6 * "\N{NO-BREAK SPACE}"
# The panel has room for the most lines. A short table is spaced as one of the fewest.
MAX_LINES = 36
MIN_LINES = 26
# A line with more characters is set in smaller type, and then loses its middle.
MAX_LENGTH_IN_NORMAL_TYPE = 46
MAX_LENGTH = 54


class TableText(NamedTuple):
    """What the table says. A row has a name, a guaranteed and an achieved value."""

    header: tuple[str, str, str]
    metrics: list[tuple[str, str, str]]
    #: Each specification with its result, and whether it is met.
    results: list[tuple[str, bool]]
    gains: list[str]
    note: str


def table_text(choice: Choice, note: str) -> TableText:
    """Return the table of a design, with the worst signal in each metric."""
    scenarios = choice.design._scenarios
    has_guarantee = scenarios.observer is None and not scenarios.models
    header = (
        "",
        "guaranteed" if has_guarantee else "",
        "worst model" if scenarios.models else "achieved",
    )
    attributes = _measured(choice.design)
    names = [*MARGIN_ROWS, DAMPING_ROW, *(SIGNAL_ROWS[x] for x in attributes)]
    guaranteed = _margin_values(choice.margins.guaranteed)
    achieved = [*_margin_values(choice.margins.achieved), choice.least_damping]
    achieved += [getattr(choice.design, name).max() for name in attributes]
    metrics = [
        (name, "" if promised is None else f"{promised:.4g}", f"{value:.4g}")
        for name, promised, value in zip_longest(names, guaranteed, achieved)
    ]
    results = [(result_words(result), result.met) for result in choice.results]
    return TableText(header, metrics, results, _gain_lines(choice), note)


def _gain_lines(choice: Choice) -> list[str]:
    """Return the rows of K as far as they fit, with a sign of the rest."""
    K = without_round_off(choice.margins.K)
    shown = K[:MAX_GAIN_LINES]
    room = GAINS_IN_LINE * (MAX_GAIN_LINES // len(shown))
    lines = []
    for name, row in zip(choice.margins._plant.inputs, shown):
        entries = [f"{entry:.3g}" for entry in row[:room]]
        starts = range(0, len(entries), GAINS_IN_LINE)
        first, *others = (", ".join(entries[i : i + GAINS_IN_LINE]) for i in starts)
        lines += [f"K[{name}] = {first}", *(f"{INDENT}{text}" for text in others)]
        if len(row) > room:
            lines[-1] += ", …"
    if len(K) > len(shown):
        lines.append(f"… tool.K has all {len(K)} rows")
    return lines


def _measured(design: LqrDesign) -> list[str]:
    """Return those of `SIGNAL_ROWS` that the scenarios of a design give a meaning."""
    names = []
    if design.step.size:
        names += ["rise_time", "settling_time", "overshoot"]
    if design.recovery_time is not None:
        names.append("recovery_time")
    # Under steps alone, only an output that is not the stepped one has a peak.
    peaks = design.peak_output
    if peaks is not None and (design.recovery_time is not None or len(peaks) > 1):
        names.append("peak_output")
    others = ("peak_input", "rms_output", "rms_input")
    return names + [name for name in others if getattr(design, name) is not None]


def _margin_values(margins: Margins | None) -> list[float]:
    """Return the values for `MARGIN_ROWS`; none if there are no such margins."""
    if margins is None:
        return []
    return [margins.radius, *decibels(margins.gain), margins.phase]


class TablePanel(Panel):
    """The table in the figure. The names are written once, and only the numbers move."""

    def __init__(self, ax: Axes, region: BboxBase, table: TableText) -> None:
        super().__init__(ax, region)
        ax.set_axis_off()
        # The header and the note take a line each.
        others = len(table.metrics) + len(table.gains) + 2
        result_count = min(len(table.results), MAX_LINES - others)
        self._line_count = max(others + result_count, MIN_LINES)
        self._current_line = 0

        self._add_row(*table.header, weight="bold")
        self._cells = [self._add_row(name, "", "") for name, _, _ in table.metrics]
        self._results = [self._add_line() for _ in range(result_count)]
        self._gains = [self._add_line() for _ in table.gains]
        self._note = self._add_line(color="C3")
        self.moving = [cell for cells in self._cells for cell in cells]
        self.moving += [*self._results, *self._gains, self._note]

    def _write(self, x: float, text: str, **style: Any) -> Text:
        """Put a text on the current line."""
        y = 1 - (self._current_line + 0.7) / self._line_count
        return self.ax.text(x, y, text, size="x-small", **style)

    def _add_row(
        self, name: str, guaranteed: str, achieved: str, **style: Any
    ) -> tuple[Text, Text]:
        """Add a line with a name and two cells, and return the cells."""
        self._write(0, name)
        guaranteed_cell = self._write(GUARANTEED_X, guaranteed, ha="right", **style)
        achieved_cell = self._write(ACHIEVED_X, achieved, ha="right", **style)
        self._current_line += 1
        return guaranteed_cell, achieved_cell

    def _add_line(self, **style: Any) -> Text:
        """Add an empty line of free text."""
        text = self._write(0, "", **style)
        self._current_line += 1
        return text

    def show(self, table: TableText) -> None:
        """Fill in the numbers of a design."""
        for cells, (_, *values) in zip(self._cells, table.metrics):
            for cell, value in zip(cells, values):
                cell.set_text(value)
        fitting = _fitting(table.results, len(self._results))
        for line, (text, met) in zip(self._results, fitting):
            _set_line(line, text)
            line.set_color(result_style(met)["color"])
        for line, text in zip(self._gains, table.gains):
            _set_line(line, text)
        _set_line(self._note, table.note)


def _set_line(line: Text, text: str) -> None:
    line.set_text(plain(shortened(text, MAX_LENGTH)))
    line.set_fontsize(
        "x-small" if len(text) <= MAX_LENGTH_IN_NORMAL_TYPE else "xx-small"
    )


def _fitting(results: list[tuple[str, bool]], room: int) -> list[tuple[str, bool]]:
    """Return so many lines; if not all fit, the missed first and a count of the rest."""
    if len(results) <= room:
        return results
    missed_first = sorted(results, key=lambda result: result[1])
    rest = missed_first[room - 1 :]
    missed = sum(not met for _, met in rest)
    outcome = f"{missed} of them MISSED" if missed else "all met"
    return [*missed_first[: room - 1], (f"and {len(rest)} more, {outcome}", not missed)]
