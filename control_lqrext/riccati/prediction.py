"""The optimal gain behind a long delay: that without the delay, on the predicted state.

If every input passes through d states that only store it, it cannot affect the others for
d samples. Those others, d samples ahead, are p = E A^d x, where E selects them. They obey
the plant without its delay. So with the solution K0 and S0 of that small problem,

    K = K0 E A^d,    S = (E A^d)' S0 (E A^d) + the sum over k < d of (M A^k)' (M A^k).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..intake.plant import Plant
from ..intake.problem import Problem
from ..numerics.linalg.arrays import Array

# A shorter delay adds little to the time of a Riccati equation.
MIN_SAMPLES = 24
# If the plant grows by more during its delay, even the rounding of K may destabilize it.
# Only the methods on the whole plant check for that.
MAX_GROWTH = 1e3


class Prediction(NamedTuple):
    """A problem without its delay, E A^d, and the cost that no input can still change."""

    undelayed: Problem
    predictor: Array
    committed_cost: Array

    def gain(self, K: Array) -> Array:
        """Return the gain on the delayed plant, from one or a stack without the delay."""
        return K @ self.predictor

    def solution(self, S: Array) -> Array:
        """Do the same for the Riccati solution."""
        predicted = self.predictor.T @ S @ self.predictor
        return (predicted + predicted.mT) / 2 + self.committed_cost


def prediction_for(problem: Problem) -> Prediction | None:
    """Return the problem without the delay that all inputs share, if that is a long one."""
    plant = problem.plant
    if not plant.time.discrete or plant.n <= MIN_SAMPLES:
        return None
    if problem.indefinite_Q is not None or problem.F.any() or problem.N.any():
        return None
    samples, kept, B = _without_stored_inputs(problem)
    if samples < MIN_SAMPLES or not kept.any():
        return None
    A = plant.A[np.ix_(kept, kept)]
    if np.abs(np.linalg.eigvals(A)).max() > MAX_GROWTH ** (1 / samples):
        return None

    # M is zero on the stored inputs, so M A^k is M on the kept states times E A^k.
    M = problem.M[:, kept]
    predictor = np.eye(plant.n)[kept]
    weighted = []
    for _ in range(samples):
        weighted.append(M @ predictor)
        predictor = predictor @ plant.A
    factor = np.vstack(weighted)

    states = tuple(name for name, is_kept in zip(plant.states, kept) if is_kept)
    small = Plant(
        A, B, np.eye(len(A)), np.zeros_like(B), plant.time, states, plant.inputs, states
    )
    undelayed = replace(problem, plant=small, M=M, N=np.zeros_like(B))
    return Prediction(undelayed, predictor, factor.T @ factor)


def _without_stored_inputs(problem: Problem) -> tuple[int, Array, Array]:
    """Follow the inputs as long as they enter only states that store them at no cost.

    Returns the number of those samples, the mask of the other states, and their matrix B.
    """
    A = problem.A
    B = problem.B
    kept = np.ones(len(A), bool)
    samples = 0
    while True:
        entered = B.any(axis=1)
        only_store = not A[entered][:, kept].any() and not problem.M[:, entered].any()
        if not entered.any() or not only_store:
            return samples, kept, B[kept]
        kept &= ~entered
        B = A[:, entered] @ B[entered]
        samples += 1
