"""Remove the poles at z = 0 that the delays of a discrete system bring.

The closed-loop poles of an LQR depend on G only through det(rho I + G~G), where
G~(z) = G(1/z)'. That stays the same if an output or an input is advanced by a sample,
if the outputs are rotated, or if G is transposed. Every state that such steps remove
is a closed-loop pole at z = 0 for all rho. These poles are multiple, so an iteration
would find them slowly and to few digits.
"""

import numpy as np
import scipy.linalg

from ..linalg.arrays import Array, cleaned_product, difference, unit_columns
from ..tolerances import NOISE
from .elimination import without_unobservable
from .scaling import system_scaling
from .structure import advance_inputs
from .system import System


def without_common_delays(system: System) -> System:
    """Remove the delays that all inputs or all outputs share, which takes no rank test."""
    system = _without_input_delays(system)
    return _without_input_delays(system.transposed()).transposed()


def _without_input_delays(system: System) -> System:
    shorter = advance_inputs(system)
    while shorter is not None:
        system = shorter
        shorter = advance_inputs(system)
    return system


def without_parallel_delays(system: System) -> System:
    """Keep one chain of delays for each input, where an input feeds several.

    Unlike the other functions here, this one keeps the transfer function. The states
    that it removes are uncontrollable modes at z = 0.
    """
    m = system.m
    core = system
    samples = 0
    while not core.D.any():
        shorter = advance_inputs(core)
        # A sample of delay needs m states, so only a stage with more has any to spare.
        if shorter is None or core.n - shorter.n <= m:
            break
        core = shorter
        samples += 1
    if not samples:
        return system

    # Put the delay back, with the states (x, u[k - samples], ..., u[k - 1]). Each stored
    # input moves up by m places a sample, and the oldest drives the core.
    n = core.n + samples * m
    core_and_oldest = slice(core.n + m)
    A = np.eye(n, k=m)
    A[: core.n] = 0
    A[: core.n, core_and_oldest] = np.hstack([core.A, core.B])
    B = np.eye(n, m, k=m - n)
    C = np.zeros((system.p, n))
    C[:, core_and_oldest] = np.hstack([core.C, core.D])
    return System(A, B, C, system.D)


def without_delays(system: System) -> System:
    """Remove all poles that stay at z = 0 for every rho, one at a time.

    The result has the same det(rho I + G~G), but not the same transfer function.
    """
    system = without_common_delays(system)
    # Rounding scatters an n-fold pole at the origin no farther than this.
    ring_radius = NOISE ** (1 / max(system.n, 1))
    if np.all(np.abs(np.linalg.eigvals(system.A)) > ring_radius):
        return system

    is_balanced = False
    while system.n:
        # Zero columns or rows of A come first, since they take no rank decision.
        smaller = _without_one_delay(system, exact=True)
        if smaller is None:
            # The rank of A is judged against its norm, so the units must go, once.
            if not is_balanced:
                system = system.scaled(system_scaling(system, 1.0))
                is_balanced = True
            smaller = _without_one_delay(system, exact=False)
        if smaller is None:
            break
        system = smaller
    return system


def _without_one_delay(system: System, exact: bool) -> System | None:
    """Remove a delay at an output, or else at an input; None if there is neither."""
    smaller = _advance_one_output(system, exact)
    if smaller is not None:
        return smaller
    dual = _advance_one_output(system.transposed(), exact)
    return None if dual is None else dual.transposed()


def _advance_one_output(system: System, exact: bool) -> System | None:
    """Make a mode at z = 0 unobservable by advancing an output, and remove it."""
    A, B, C, D = system
    x = _delay_state(system, exact)
    if x is None:
        return None

    output = cleaned_product(C, x)
    if output.any():
        # Rotate the outputs so that only the i-th sees x. As D'Cx = 0, that one has no
        # feedthrough.
        i = int(np.abs(output).argmax())
        C = _reflect(output, i, C)
        D = _reflect(output, i, D)
        # So its next value is cAx + cBu, which does not see x, because Ax = 0.
        c = C[i].copy()
        C[i] = cleaned_product(c, A)
        D[i] = cleaned_product(c, B)
    return without_unobservable(System(A, B, C, D), x[:, None])


def _reflect(w: Array, i: int, X: Array) -> Array:
    """Apply to X the Householder reflection that turns w into a multiple of e_i."""
    v = w / np.linalg.norm(w)
    v[i] += np.sign(v[i])
    # The reflection is I - 2vv' / v'v, and here v'v = 2 |v[i]|.
    return difference(X, np.outer(v, v / abs(v[i])), X)


def _delay_state(system: System, exact: bool) -> Array | None:
    """Return an x with Ax = 0 whose output no input can cancel at once: D'Cx = 0.

    If `exact`, x is made of the states whose columns of A are zero.
    """
    A, _, C, D = system
    if exact:
        null_basis = np.eye(system.n)[:, ~A.any(axis=0)]
    else:
        _, sigma, Vt = np.linalg.svd(A)
        null_basis = Vt[sigma <= NOISE * sigma[0]].T
        null_basis = np.where(np.abs(null_basis) > NOISE, null_basis, 0)
    if not null_basis.size:
        return None

    # A single vector of the basis is best, since it mixes no states.
    H = cleaned_product(D.T, cleaned_product(C, null_basis))
    is_zero = ~H.any(axis=0)
    if is_zero.any():
        return null_basis[:, is_zero.argmax()]

    # Else look for a combination, with the columns and then the rows of H at length one.
    lengths = np.linalg.norm(H, axis=0)
    equilibrated = unit_columns((H / lengths).T).T
    combinations = scipy.linalg.null_space(equilibrated, NOISE)
    if not combinations.size:
        return None
    return null_basis @ (combinations[:, 0] / lengths)
