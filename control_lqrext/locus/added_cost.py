"""What a weight on one signal or input adds to the cost of a problem.

Each term is kept as a *factor*: a matrix Z for the cost |Z (x, u)|^2 of one step of the
design model. Under a zero-order hold the weights are continuous, so Z stands for an
integral over the step, and a single signal may need several rows.
"""

from dataclasses import replace

import numpy as np

from ..intake.design_model import effort_factor, stage_factor, stage_weight
from ..intake.plant import Plant
from ..intake.problem import Problem
from ..numerics.linalg.arrays import Array


def signal_factor(plant: Plant, row: Array, weight: float = 1.0) -> Array:
    """Return the factor of a weight on the signal row @ (x, u) of the unsampled plant."""
    return stage_factor(plant, np.sqrt(weight) * row[None])


def input_factor(plant: Plant, index: int, weight: float = 1.0) -> Array:
    """Return the factor of a weight on one input, as on the diagonal of R."""
    factor = np.zeros((1, plant.n + plant.m))
    factor[0, plant.n + index] = np.sqrt(weight * effort_factor(plant))
    return factor


def added_weight(plant: Plant, dQ: Array, dR: Array) -> Array:
    """Return the weight on (x, u) that dQ and dR add; if indefinite, it has no factor."""
    weight = stage_weight(plant, np.pad(dQ, (0, plant.m)))
    weight[plant.n :, plant.n :] += effort_factor(plant) * dR
    return weight


def with_added_cost(problem: Problem, factor: Array) -> Problem:
    """Return the problem whose cost has the further term |factor (x, u)|^2."""
    whole_factor = np.vstack([np.hstack([problem.M, problem.F]), factor])
    M, F = np.hsplit(whole_factor, [problem.plant.n])
    return replace(problem, M=M, F=F)
