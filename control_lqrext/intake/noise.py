"""The noises of a Kalman filter, validated, as the dual of a regulator problem.

The filter of x' = Ax + Gw, y = Cx + v is the regulator of the plant (A', C'), with the
state weight G QN G', the input weight RN and the cross weight G NN. Its gain L is K'.
"""

from typing import Any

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
    model = physical_model(plant)
    return augmented(model, None, plant.time.dt) if has_hold(plant) else model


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
    model = physical_model(plant)
    G, QN, entry = _process_noise(model, G, 1 if QN is None else QN)
    primal = estimated(plant)
    dual = Plant(
        *primal.system.transposed(),
        primal.time,
        states=primal.states,
        inputs=primal.outputs,
        outputs=primal.inputs,
        name=primal.name,
    )
    covariance = as_symmetric(QN, "QN", G.shape[1])
    root = weight_factor(dual, G.T, covariance, precision(QN))
    if root is None:
        raise LqrError("QN is indefinite: a covariance must be positive semidefinite")
    # A discrete filter can use a perfect sensor, but its locus divides by RN.
    may_be_singular = primal.time.discrete and unobservable == "error"
    RN = as_input_weight(RN, dual, singular=may_be_singular, name="RN")
    M = noise_factor(plant, root @ G.T)
    N = np.zeros_like(dual.B)
    if NN is not None:
        N = G @ as_matrix(NN, "NN", G.shape[1], model.p)
    problem = Problem(
        dual,
        M,
        np.zeros((len(M), model.p)),
        # White noise of the intensity RN, averaged over a sample, has the variance RN / dt.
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


def _process_noise(
    model: Plant, G: ArrayLike | None, QN: Any
) -> tuple[Array, Any, str]:
    """Return G, QN with any names resolved, and the words for where the noise enters."""
    if G is None:
        QN = by_name(QN, "QN", model.states, 0)
        if model.from_transfer_function and as_array(QN, "QN").size > 1:
            raise LqrError(
                "QN is noise on states, and a transfer function has none of its own: pass "
                "a scalar, or a StateSpace system"
            )
        return np.eye(model.n), QN, "every state"
    matrix = as_matrix(G, "G", rows=model.n)
    if np.array_equal(matrix, model.B):
        return matrix, by_name(QN, "QN", model.inputs, 0), "with the input, through B"
    return matrix, QN, "through G"


def noise_factor(plant: Plant, root: Array) -> Array:
    """Turn a factor of the process noise into that of one step.

    Over a sample, the covariance W grows to the integral of exp(At) W exp(A't). That is the
    sampled cost of the dual plant without inputs.
    """
    if not has_hold(plant):
        return root
    model = physical_model(plant)
    no_inputs = np.zeros((model.n, 0))
    return hold_cost_factor(model.A.T, no_inputs, root, plant.time.dt)
