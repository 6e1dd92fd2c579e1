"""Which signals and which runs get a panel, in a grid that stays legible."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...intake.plant import Names
from ...performance.metric import Subject
from .evaluated import Responses
from .limits import limited_signal
from .signals import Signal, estimated_signals, signals_of

T = TypeVar("T")

# A larger grid is too small to read on a page, and takes many seconds to draw.
MAX_ROWS = 12
MAX_COLUMNS = 8
# The rows, from the top.
ROW_ORDER = (Subject.TRACKED, Subject.OUTPUTS, Subject.STATES, Subject.INPUTS)
TYPICAL_STATE = "a typical state"


class RunGrid(NamedTuple):
    """A row for each signal, and a column for each run."""

    signals: tuple[Signal, ...]
    runs: Names

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return len(self.signals), len(self.runs)

    def can_take(self, other: "RunGrid") -> bool:
        """Tell whether it has the panels of another grid, but perhaps for some states."""
        needed = {x for x in other.signals if x.subject is not Subject.STATES}
        return needed <= set(self.signals) and set(other.runs) <= set(self.runs)


def run_names(responses: Responses) -> Names:
    """Return what the columns call the runs of a design."""
    scenarios = responses.experiment.scenarios
    if not responses.is_typical:
        return scenarios.run_names
    if scenarios.initial is not None:
        return (TYPICAL_STATE,)
    return tuple(f"{name}, of size 1" for name in scenarios.run_names)


def wanted_signals(responses: Responses) -> list[Signal]:
    """Return the signals of a design that deserve a row, the most deserving first."""
    experiment = responses.experiment
    missed_first = sorted(responses.results, key=lambda result: result.met)
    limited = [limited_signal(result, experiment) for result in missed_first]
    # Under a step, the nominal estimates are the states themselves.
    estimated = {} if responses.has_only_steps else estimated_signals(experiment)
    return _unique(
        [
            *filter(None, limited),
            *signals_of(experiment, Subject.TRACKED),
            *signals_of(experiment, Subject.INPUTS),
            *signals_of(experiment, Subject.OUTPUTS),
            *estimated.values(),
        ]
    )


def grid_for(designs: Sequence[Responses]) -> RunGrid:
    """Return the grid that shows some designs, or as much of them as fits."""
    kept = _unique(x for design in designs for x in wanted_signals(design))[:MAX_ROWS]
    in_order = _unique(
        signal
        for subject in ROW_ORDER
        for design in designs
        for signal in signals_of(design.experiment, subject)
    )
    runs = _unique(name for design in designs for name in run_names(design))
    if len(runs) > MAX_COLUMNS:
        counts = Counter(name for design in designs for name in _worst_runs(design))
        worst = sorted(runs, key=lambda name: -counts[name])[:MAX_COLUMNS]
        runs = [name for name in runs if name in worst]
    return RunGrid(tuple(x for x in in_order if x in kept), tuple(runs))


def _worst_runs(responses: Responses) -> list[str]:
    """Name the run in which each control and each output is largest, on each model."""
    names = run_names(responses)
    worst = []
    for evaluation in responses.stable.values():
        outputs = evaluation.peaks(evaluation.loop.plant.outputs)
        peaks = np.hstack([evaluation.input_peaks[0], outputs[0]])
        worst += [names[run] for run in peaks.argmax(axis=0)]
    return worst


def _unique(items: Iterable[T]) -> list[T]:
    return list(dict.fromkeys(items))
