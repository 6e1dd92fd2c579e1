"""The U_i algorithm, deflated: how many poles leave under cheap control, and how fast.

The idea
--------
As rho -> 0 in the cost |y|^2 + rho |u|^2, the regulator takes y = Cx + Du to zero ever
faster. An input direction that reaches y through k integrations does so with k fast poles:
a Butterworth pattern of order k. So the task is to sort the input directions by that
number. These orders are the orders of the infinite zeros of G = C (sI - A)^-1 B + D.

The published form
------------------
Thompson (M.S. thesis, MIT, 1979, Theorem 5.2) takes the Markov parameters
J_i = C A^(i-1) B in turn, and keeps the inputs that have not yet shown in y:

    U_0 = all inputs,    U_i = the part of U_(i-1) that lies in the kernel of J_i.

Each dimension that is lost at step i is a pattern of order i. The singular values of J_i on
U_(i-1) are the gains of those patterns.

Why it needs deflation
----------------------
That overlooks that the faster inputs already hold some outputs at zero. Take

    G = [[1/s, 1/s^2],
         [0,   1/s^3]].

u1 reaches y1 through one integration and u2 through two, so the theorem gives the orders 1
and 2. But u1 is faster, and cancels whatever u2 does to y1. What is left for u2 is y2,
three integrations away. The orders are 1 and 3, as det G = 1/s^4 confirms.

The mend is to close the loops found at each step, and to go on with the other outputs only.
For D = 0, start from U = I and repeat for i = 1, 2, ...:

    J = C B U = [W1 W2] diag(sigma, 0) [V1 V2]'    rank J patterns have order i
    A <- A - B U V1 sigma^-1 W1' C A               the inputs U V1 hold W1'y at zero
    U <- U V2                                      these inputs are still free: U_i
    C <- W2' C A                                   differentiate the other outputs

The published form is this without the second line and without W2'. In the example, step 1
gives y1 to u1, step 2 finds that u2 is not in the second derivative of y2, and step 3 finds
it in the third.

How it is computed
------------------
Those lines form powers of A and divide by sigma, and both lose digits. `_reduce` gets the
same result by orthogonal transformations, with the reduction of A. Emami-Naeini and
P. Van Dooren (Automatica 18, 1982). It does not differentiate an output, but removes the
states that the output measures, and makes their derivatives the new outputs. It does not
close a loop, but eliminates the inputs that are taken from the other outputs.

What is left at the end is a smaller system with the same finite zeros and no infinite ones.
`zero_dynamics` finds the finite ends of the locus from it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..linalg.eigenvalues import eigenvalues
from ..systems.system import System
from ..systems.timebase import Timebase
from .normalization import normalize
from .ranks import RankDecisions

# If the first balancing leaves the ranks open, so many are tried across the poles' speeds.
OTHER_SPEEDS = 5


@dataclass(frozen=True)
class Staircase:
    """What the U_i algorithm finds, in the units of the system's own inputs and outputs.

    Attributes
    ----------
    kernels : list of ndarray
        The columns of `kernels[i]` span U_i: the inputs that are in none of the first i
        derivatives of the outputs left to them. U_0 is the kernel of D.
    markov : list of ndarray
        The deflated Markov parameters J_i, each with m columns and a row for every
        infinite zero of order i. J_0 is the feedthrough. They are fixed only on U_(i-1),
        and up to an orthogonal factor on the left, which leaves |J_i u| as it is.
    reduced : list of System
        The system without its infinite zeros, with D of full row rank, and then its
        perturbed copies. The list is empty if outputs are left over when every input is
        taken. The transposed system can be reduced then.
    ranks : RankDecisions
        How clear the rank decisions were.
    """

    kernels: list[Array]
    markov: list[Array]
    reduced: list[System]
    ranks: RankDecisions

    @property
    def orders(self) -> list[int]:
        """The orders of the infinite zeros, rising; 0 stands for feedthrough."""
        return [order for order, J in enumerate(self.markov) for _ in J]

    @property
    def rank(self) -> int:
        """The rank that G has at almost every s."""
        return len(self.orders)


def staircase(
    system: System, time: Timebase, tol: float | None = None, roundings: float = 1.0
) -> Staircase:
    """Run the deflated U_i algorithm, on a system whose states all link input to output.

    `tol` and `roundings` say how accurate the data are, as for `RankDecisions`. Rank is
    ill-posed, so the caller should warn if the result has narrow decisions.

    Which couplings look small depends on the speed for which the states are balanced. In a
    stiff plant a coupling may show at one speed only. It is no less real, since balancing
    is exact. So if the rank falls short or a decision is narrow, other speeds are tried.
    """
    # The poles of a plant that is sampled fast crowd about z = 1, and A - I tells them
    # apart. A shift of A moves no infinite zero.
    shift = time.pole_centre(system.A)

    def reduce_at(speed: float | None) -> Staircase:
        return _reduce(system, shift, speed, RankDecisions(tol, roundings))

    # The zeros that sampling adds are about as fast as the samples, however slow the poles.
    first = reduce_at(1.0 if time.discrete else None)
    has_full_rank = first.rank == min(system.m, system.p)
    if tol or (has_full_rank and not first.ranks.narrow):
        return first

    others = [reduce_at(speed) for speed in _speeds_of_poles(system.A, time)]
    clear = [other for other in others if not other.ranks.narrow]
    return max([first, *clear], key=_couplings_found)


def _speeds_of_poles(A: Array, time: Timebase) -> list[float]:
    """Return speeds from the slowest pole to the fastest, or to that of the samples."""
    speeds = np.abs(eigenvalues(A, time) - time.dc_point)
    if not speeds.any():
        return []
    slowest = speeds[speeds > 0].min()
    fastest = max(speeds.max(), 1.0) if time.discrete else speeds.max()
    return list(np.geomspace(slowest, fastest, OTHER_SPEEDS))


def _couplings_found(result: Staircase) -> tuple[int, int, bool]:
    """Rate a result: a missed coupling lowers the rank, or else raises the orders."""
    return result.rank, -sum(result.orders), not result.ranks.narrow


class _Outputs(NamedTuple):
    """The outputs Cx + Du, for the system and each perturbed copy."""

    C: Array
    D: Array


def _reduce(
    system: System, shift: float, speed: float | None, ranks: RankDecisions
) -> Staircase:
    """Run the staircase on A - shift I, with the states balanced for one speed.

    Pass i = 0, 1, ... asks what it takes to hold the current outputs y = Cx + Du at zero,
    with the inputs U that are still free. Each of its steps multiplies the system pencil
    by unimodular factors, so the finite zeros stay.

    The matrices are stacks. Member 0 is the system, and the others are the perturbed
    copies by which `ranks` judges a singular value.
    """
    copies, time_scale, input_scales, output_scales = normalize(system, shift, speed)
    A, B, C, D = copies
    U = np.broadcast_to(np.eye(system.m), (len(A), system.m, system.m))
    held = _Outputs(C[:, :0], D[:, :0])
    # The gains depend on the size of the original outputs. At pass i, the part of their
    # i-th derivative that faster inputs cannot cancel has the size |weight y|.
    weight = np.diag(output_scales)
    kernels: list[Array] = []
    markov: list[Array] = []

    while True:
        # 1. Split the outputs by DU = [W1 W2] diag(sigma, 0) [V1 V2]'. The inputs U V1 hold
        # y1 = W1'y at zero: these are the infinite zeros of order i. U V2 stays free.
        W, sigma, Vt = np.linalg.svd(D @ U)
        n_held = ranks.decide(sigma)
        U = U @ Vt[:, n_held:].mT
        kernels.append(U[0] / input_scales[:, None])

        # With a triangular weight, the cost is |R11 y1 + R12 y2|^2 + |R22 y2|^2. Those
        # inputs cancel the first term, so R11 sets their gains, and R22 weighs the others.
        weight = _triangular_factor(weight @ W[0])
        J = weight[:n_held, :n_held] @ (W[0].T @ D[0])[:n_held]
        order = len(markov)
        markov.append(J * input_scales * time_scale**order)

        # 2. Deflate: eliminate the inputs that are taken from y2, which leaves Cx alone.
        held, C, mixing = _deflate(held, _Outputs(W.mT @ C, W.mT @ D), n_held)

        # 3. Rotate the states to (x1, x2), so that C measures x1 and not x2.
        _, sigma, Vt = np.linalg.svd(C)
        n_measured = ranks.decide(sigma)
        if not n_measured or not U.size:
            break
        x1_to_y2 = np.linalg.solve(mixing, C[0] @ Vt[0, :n_measured].T)
        weight = _triangular_factor(weight[n_held:, n_held:] @ x1_to_y2)

        # 4. Differentiate. y2 stays zero just if x1 does, and then dx1/dt = A12 x2 + B1 u
        # is zero too. So drop x1, and go on with the system (A22, B2, A12, B1).
        V2 = Vt[:, n_measured:].mT
        rotated_A = Vt @ A @ V2
        rotated_B = Vt @ B
        C, A = np.split(rotated_A, [n_measured], axis=1)
        D, B = np.split(rotated_B, [n_measured], axis=1)
        held = _Outputs(held.C @ V2, held.D)

    if n_measured:
        # Some outputs still measure states, and no input is left to hold them.
        return Staircase(kernels, markov, [], ranks)

    # Undo the scales of time and inputs. Those of the outputs do not matter to y = 0.
    reduced = System(
        A * time_scale + shift * np.eye(A.shape[1]),
        B * input_scales * time_scale,
        held.C,
        held.D * input_scales,
    )
    return Staircase(kernels, markov, [reduced.member(k) for k in range(len(A))], ranks)


def _deflate(
    held: _Outputs, new: _Outputs, n_held: int
) -> tuple[_Outputs, Array, Array]:
    """Add the first `n_held` new outputs to the held ones, and clear the others of inputs.

    The others, y2, contain no free input, so their rows of D are combinations of the held
    rows. An orthogonal Z therefore takes the whole of D to [D1; 0], with D1 of full row
    rank. This stands for the feedback that holds those outputs at zero.

    Returns the held outputs, the C of the others, and the matrix `mixing` for which
    Cx = mixing y2 while the held outputs are zero.
    """
    count = held.D.shape[1] + n_held
    C = np.concatenate([held.C, new.C], axis=1)
    D = np.concatenate([held.D, new.D], axis=1)
    n_others = D.shape[1] - count

    mixing = np.eye(n_others)
    if count and n_others:
        # On the inputs that are taken, D has full column rank, and its QR factors give Z.
        taken_inputs = np.linalg.qr(D[:, :count].mT).Q
        Z = np.linalg.qr(D @ taken_inputs, mode="complete").Q.mT
        C = Z @ C
        D = Z @ D
        mixing = Z[0, count:, count:]
    return _Outputs(C[:, :count], D[:, :count]), C[:, count:], mixing


def _triangular_factor(X: Array) -> Array:
    """Return R of X = QR; taking large rows first keeps small weights accurate."""
    largest_first = np.argsort(-np.abs(X).max(axis=1, initial=0))
    return np.asarray(np.linalg.qr(X[largest_first], mode="r"))
