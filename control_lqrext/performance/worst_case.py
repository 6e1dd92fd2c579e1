"""One controller on several models: the worst of each metric, and where it is met."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..intake.plant import Names
from ..numerics.linalg.arrays import Array
from .evaluation import Evaluation
from .metric import Metric

# Of values that agree to this, the first is named, so that rounding does not choose.
SAME_VALUE = 1e-6


class Worst(NamedTuple):
    """The worst value for each signal, and its run and model where there is a choice."""

    values: Array
    where: Names


def worst_case(metric: Metric, evaluations: Sequence[Evaluation]) -> Worst:
    """Return the worst of a metric over the evaluations of their first controller."""
    count = len(metric.signals(evaluations[0].experiment))
    rows = []
    places = []
    for evaluation in evaluations:
        by_run = evaluation.by_run(metric)[0]
        # A metric of the poles has a column for each pole, of which the first is the worst.
        by_run = by_run[:, :count]
        runs = metric.runs(evaluation.experiment) if len(by_run) > 1 else [""]
        model = evaluation.experiment.label if len(evaluations) > 1 else ""
        rows.append(by_run)
        places += [" on ".join(filter(None, (run, model))) for run in runs]
    values = np.concatenate(rows)
    worst = values.min(axis=0) if metric.at_least else values.max(axis=0)
    first = np.isclose(values, worst, rtol=SAME_VALUE, atol=0).argmax(axis=0)
    return Worst(worst, tuple(places[k] for k in first))
