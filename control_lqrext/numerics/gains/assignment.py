"""Choose closed-loop eigenvectors among those that feedback can give (Moore, 1976).

Some gain makes x an eigenvector of A - BK for the pole s if and only if

    (A - sI) x + Bv = 0

for some input v. These x form a subspace with the dimension of B's range, or more at an
uncontrollable mode. The choice takes three steps:

1. `attainable` finds that subspace.
2. `nearest_family` fits the specified entries of a desired eigenvector by least squares.
3. `best_conditioned` spends the freedom that is left on making the vectors independent.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from ..linalg.arrays import Array, normalized, unit_columns
from ..tolerances import NULL, WEAK

# The penalty on free entries that outgrow the specified ones. With this value they stay
# within about twice their size.
GROWTH_PENALTY = 0.25
# Any member of a family is a valid answer, so the optimizer may be cut short.
MAX_ITERATIONS = 300


class Family(NamedTuple):
    """The vectors `fixed + free @ c`, which are all equally near a desired eigenvector.

    `fixed` has n entries, and `free` has orthonormal columns. `fixed` is zero if only
    zeros were specified. A `paired` vector is complex, and brings its conjugate with it.
    """

    fixed: Array
    free: Array
    paired: bool

    def real_parts(self, x: Array) -> list[Array]:
        """Return the real vectors that stand for x, and for its conjugate if paired."""
        return [x.real, x.imag] if self.paired else [x.real]

    @property
    def width(self) -> int:
        """The number of real columns that a member takes."""
        return 2 if self.paired else 1

    @property
    def parameter_count(self) -> int:
        """The number of real parameters that select a member."""
        return self.free.shape[1] * self.width

    @property
    def parameter_unit(self) -> float:
        """The length that a parameter of one adds to a member."""
        return float(np.linalg.norm(self.fixed)) or 1.0

    def member(self, parameters: Array) -> Array:
        """Return the vector for the real parts of c, followed by any imaginary parts."""
        c = parameters
        if self.paired:
            real, imag = np.split(parameters, 2)
            c = real + 1j * imag
        return self.fixed + self.free @ c * self.parameter_unit


def attainable(A: Array, B: Array, pole: complex, hidden: int) -> Array:
    """Return an orthonormal basis of the x for which (A - pole I) x lies in the range of B.

    `hidden` is how often the pole occurs among the uncontrollable modes.
    """
    s = pole if pole.imag else pole.real  # a real pole gets a real basis
    complement = scipy.linalg.null_space(unit_columns(B).T)
    constraints = complement.T @ (A - s * np.eye(len(A)))
    _, sigma, Vh = np.linalg.svd(constraints)

    # The constraints lose rank only at an uncontrollable mode (the Hautus test), and by no
    # more than its multiplicity.
    vanishing = int(np.sum(sigma <= WEAK * (np.linalg.norm(A) + abs(s))))
    rank = len(sigma) - min(hidden, vanishing)
    return Vh[rank:].conj().T


def nearest_family(basis: Array, desired: Array, units: Array, paired: bool) -> Family:
    """Return the vectors in the span of `basis` that are nearest to a desired one.

    NaN marks a free entry of `desired`. The basis and the result are in the states
    x / `units`, while the desired vector and the distance from it are in the states x.
    """
    specified = ~np.isnan(desired)
    target = desired[specified] if paired else desired[specified].real

    # Split the coefficients into those that move a specified entry, and the others.
    rows = basis[specified]
    _, sigma, Vh = np.linalg.svd(rows)
    rank = int(np.sum(sigma > NULL))
    bound, free = np.hsplit(Vh.conj().T, [rank])

    if target.any():
        # Householder's QR keeps small rows accurate if the large ones come first.
        in_user_units = units[specified, None] * rows @ bound
        order = np.argsort(-units[specified])
        Q, R = np.linalg.qr(in_user_units[order])
        fixed = basis @ bound @ np.linalg.solve(R, Q.conj().T @ target[order])
        return Family(fixed, basis @ free, paired)

    if not free.size:
        # Only zeros are specified, and no vector has them all. Take the one of unit length
        # whose specified entries are least: a last right singular vector.
        Q, R = np.linalg.qr(units[:, None] * basis)
        _, _, Vh = np.linalg.svd(Q[specified])
        free = np.linalg.solve(R, Vh[-1:].conj().T)
    return Family(np.zeros_like(basis[:, 0]), unit_columns(basis @ free), paired)


def real_columns(vectors: list[Array], families: list[Family]) -> Array:
    """Return real columns with the span of the vectors and their conjugates."""
    columns = []
    for x, family in zip(vectors, families):
        columns += family.real_parts(x)
    return np.array(columns).T


def some_members(families: list[Family]) -> list[Array]:
    """Return one vector of each family, in general position."""
    return _members(families, _random_parameters(families))


def best_conditioned(families: list[Family], others: Array) -> list[Array]:
    """Return a member of each family, as independent of the rest and of `others` as can be.

    The real columns of the members, and `others`, must make a square matrix X. The
    members maximize |det X| when they are scaled to length one. That is a local search. If
    the vectors are dependent for every choice, any members are returned, so the caller
    must check their `condition`.
    """
    parameters = _random_parameters(families)
    if parameters.size:
        with suppress(np.linalg.LinAlgError):
            parameters = scipy.optimize.minimize(
                _volume_objective,
                parameters,
                args=(families, others),
                jac=True,
                method="L-BFGS-B",
                options={"maxiter": MAX_ITERATIONS},
            ).x

    vectors = []
    for x, family in zip(_members(families, parameters), families):
        if not family.fixed.any():
            x = normalized(x[:, None])[:, 0]  # no specified entry sets its size
        vectors.append(x)
    return vectors


def condition(X: Array) -> float:
    """Return the condition number of the columns, scaled to length one."""
    sigma = np.linalg.svd(unit_columns(X), compute_uv=False)
    if sigma.size and sigma[-1] > 0:
        return float(sigma[0] / sigma[-1])
    return np.inf


def _volume_objective(
    parameters: Array, families: list[Family], others: Array
) -> tuple[float, Array]:
    """Return -log |det X| + the sum of power log |x| over the members, and its gradient.

    With the number of a member's columns as its power, this is -log |det X| for members of
    length one. A greater power penalizes a long member, in which the specified entries
    would be a small part.
    """
    vectors = _members(families, parameters)
    X = np.hstack([real_columns(vectors, families), others])
    value = -np.linalg.slogdet(X)[1]

    # The gradient of log |det X| by a column of X is the matching row of its inverse.
    inverse_rows = iter(np.linalg.inv(X))
    gradient = []
    for x, family in zip(vectors, families):
        power: float = family.width
        if family.fixed.any():
            power *= 1 + GROWTH_PENALTY
        value += power * np.log(np.linalg.norm(x))

        of_determinant = next(inverse_rows)
        if family.paired:
            of_determinant = of_determinant + 1j * next(inverse_rows)
        by_x = power * x / np.vdot(x, x).real - of_determinant
        by_c = family.free.conj().T @ by_x * family.parameter_unit
        gradient += family.real_parts(by_c)
    return value, np.concatenate(gradient)


def _random_parameters(families: list[Family]) -> Array:
    """Return parameters for all families, the same ones in every call."""
    count = sum(family.parameter_count for family in families)
    return 0.5 * np.random.default_rng(0).standard_normal(count)


def _members(families: list[Family], parameters: Array) -> list[Array]:
    """Return a member of each family, from the parameters of all in a row."""
    vectors = []
    start = 0
    for family in families:
        end = start + family.parameter_count
        vectors.append(family.member(parameters[start:end]))
        start = end
    return vectors
