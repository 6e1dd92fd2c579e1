"""The noises of a Kalman filter, validated, as the dual of a regulator problem."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..numerics.linalg.arrays import Array
from ..numerics.systems.hold import hold_cost_factor
from .design_model import augmented, effort_factor, has_hold, physical_model
from .matrices import as_array, as_matrix, as_symmetric, precision
from .plant import Plant
from .problem import FILTER, OnUnobservable, Problem, check_modes
from .types import Weight
from .weights import as_input_weight, by_name, weight_factor


def estimated(plant: Plant) -> Plant:
    """Return the part of a plant that a filter estimates: no integrator, and no delay."""
    base = physical_model(plant)
    return augmented(base, None, plant.time.dt) if has_hold(plant) else base


def make_dual_problem(
    plant: Plant,
    QN: Weight,
    RN: Weight,
    G: ArrayLike | None,
    unobservable: OnUnobservable = "error",
    NN: ArrayLike | None = None,
) -> Problem:
    """Validate the noises of a Kalman filter, and return the dual regulator problem.

    For the result of `sampled`, they are the intensities of continuous noises.
    """
    base, QN = physical_model(plant), 1 if QN is None else QN
    if G is None:
        QN, entry = by_name(QN, "QN", base.states, 0), "every state"
        if base.from_transfer_function and as_array(QN, "QN").size > 1:
            raise LqrError(
                "QN is noise on states, and a transfer function has none of its own: pass "
                "a scalar, or a StateSpace system"
            )
    matrix = np.eye(base.n) if G is None else as_matrix(G, "G", rows=base.n)
    if G is not None:
        at_input = np.array_equal(matrix, base.B)
        entry = "with the input, through B" if at_input else "through G"
        QN = by_name(QN, "QN", base.inputs, 0) if at_input else QN
    own = estimated(plant)
    dual = Plant(
        *own.system.transposed(),
        own.time,
        own.states,
        own.outputs,
        own.inputs,
        own.name,
    )
    covariance = as_symmetric(QN, "QN", matrix.shape[1])
    root = weight_factor(dual, matrix.T, covariance, precision(QN))
    if root is None:
        raise LqrError("QN is indefinite: a covariance must be positive semidefinite")
    RN = as_input_weight(
        RN, dual, singular=own.time.discrete and unobservable == "error", name="RN"
    )
    M = noise_factor(plant, root @ matrix.T)
    N = (
        0 * dual.B
        if NN is None
        else matrix @ as_matrix(NN, "NN", matrix.shape[1], base.p)
    )
    problem = Problem(
        dual,
        M,
        np.zeros((len(M), base.p)),
        RN / effort_factor(plant),
        N,
        wording=FILTER,
        noise_entry=f"The process noise enters {entry}.",
    )
    if not problem.is_semidefinite:
        raise LqrError(
            "[[QN, NN], [NN', RN]] is indefinite, so it is no covariance: reduce NN"
        )
    check_modes(problem, indefinite=False, unobservable=unobservable)
    return problem


def noise_factor(plant: Plant, root: Array) -> Array:
    """Turn a factor of the process noise into that of one step."""
    base = physical_model(plant)
    return (
        hold_cost_factor(base.A.T, base.B[:, :0], root, plant.time.dt)
        if has_hold(plant)
        else root
    )
