"""Loci, margins, asymptotes and synthesis under short names."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..asymptotics.butterworth import lqr_asymptotes
from ..intake.calls import public
from ..locus.lqr import lqr_locus_map
from ..margins.lqr import lqr_margins
from ..numerics.linalg.arrays import Array
from ..plots.locus.root_loci import lqr_locus_plot
from ..synthesis.assignment import assign_eigenstructure
from ..synthesis.harvey_stein import harvey_stein
from ..synthesis.ialsf import ialsf as _ialsf
from ..synthesis.inverse import inverse_lqr
from .arguments import Argument, cross_term, parse


@public
def srlocus(*args: Argument, plot: bool = True) -> tuple[Array, Array]:
    """``r, rho = srlocus(sys, Q, R, rho)`` or ``srlocus(A, B, ...)``: symmetric locus.

    All after the plant are optional. `r` has a row of poles for each rho, as the result
    of ``control.matlab.rlocus`` does.

    Examples
    --------
    >>> from control_lqrext.matlab import srlocus
    >>> r, rho = srlocus("0 1; 0 0", "0; 1", "1 0; 0 0", 1, [0.25], plot=False)
    >>> r.round(9)
    array([[-1.+1.j, -1.-1.j]])
    """
    return _locus(args, discrete=False, plot=plot)


@public
def rrlocus(*args: Argument, plot: bool = True) -> tuple[Array, Array]:
    """``r, rho = rrlocus(sys, Q, R, rho)`` or ``rrlocus(A, B, ...)``: reciprocal locus.

    It is `srlocus` in discrete time.

    Examples
    --------
    >>> from control_lqrext.matlab import rrlocus
    >>> r, rho = rrlocus("1 1; 0 1", "0.5; 1", "1 0; 0 0")
    """
    return _locus(args, discrete=True, plot=plot)


def _locus(args: Sequence[Argument], discrete: bool, plot: bool) -> tuple[Array, Array]:
    plant, (Q, R, rho) = parse(args, matrices=2, further=3, discrete=discrete)
    locus = lqr_locus_map(plant, Q, R, rho=rho)
    if plot:
        lqr_locus_plot(locus, mirror=True)
    # The arrays of the result are read-only, so return copies.
    return np.array(locus.loci), np.array(locus.rho)


@public
def lqrmargin(
    *args: Argument, N: Argument = None
) -> tuple[tuple[float, float], float, tuple[float, float], float]:
    """``Gm, Pm, Wcg, Wcp = lqrmargin(sys, Q, R, N)`` or ``lqrmargin(A, B, ...)``.

    These are the achieved margins, in the order of MATLAB's ``margin``; `Gm` and `Wcg`
    are pairs (lower, upper). The guaranteed ones are in `control_lqrext.lqr_margins`.

    Examples
    --------
    >>> from control_lqrext.matlab import lqrmargin
    >>> Gm, Pm, Wcg, Wcp = lqrmargin(1, 1, 0, 1)
    >>> round(Gm[0], 9), Gm[1], round(Pm, 6)
    (0.5, inf, 60.0)
    """
    plant, (Q, R, in_line) = parse(args, matrices=2, further=3)
    achieved = lqr_margins(plant, Q, R, cross_term(in_line, N)).achieved
    return (
        achieved.gain,
        achieved.phase,
        achieved.gain_frequency,
        achieved.phase_frequency,
    )


@public
def lqrasymp(*args: Argument) -> tuple[Array, Array, Array, Array]:
    """``z, orders, gains, N = lqrasymp(sys, Q, R)`` or ``lqrasymp(A, B, Q, R)``.

    They are the finite ends, and the order, gain and direction (a column) of each
    pattern.

    Examples
    --------
    >>> from control_lqrext.matlab import lqrasymp
    >>> lqrasymp("0 1; 0 0", "0; 1", "1 0; 0 0", 1)[1].tolist()
    [2]
    """
    plant, (Q, R) = parse(args, matrices=2, further=2)
    asymptotes = lqr_asymptotes(plant, Q, R)
    patterns = asymptotes.patterns
    orders = np.array([pattern.order for pattern in patterns])
    gains = np.array([pattern.gain for pattern in patterns])
    directions = np.array([pattern.direction for pattern in patterns])
    # The reshape gives N its m rows even if there are no patterns.
    N = directions.reshape(len(patterns), plant.m).T
    return np.array(asymptotes.finite_poles), orders, gains, N


@public
def eigassign(*args: Argument) -> tuple[Array, Array]:
    """``K, X = eigassign(A, B, p, Xd)``: as ``place``, with desired eigenvectors.

    `Xd` is optional, and has NaN for free entries. `X` holds the achieved vectors.

    Examples
    --------
    >>> from control_lqrext.matlab import eigassign
    >>> eigassign("0 1; 0 0", "0; 1", [-1, -2])[0].round(9)
    array([[2., 3.]])
    """
    plant, (poles, vectors) = parse(args, matrices=2, further=2)
    design = assign_eigenstructure(plant, poles, vectors)
    return design.K, design.vectors


@public
def hsweights(*args: Argument) -> tuple[Array, Array, Array]:
    """``Q, R, H = hsweights(A, B, p, Xd, gains, N, orders, split)``: Harvey-Stein.

    All after `p` are optional; see `control_lqrext.harvey_stein`.

    Examples
    --------
    >>> from control_lqrext.matlab import hsweights
    >>> hsweights("0 1; 0 0", "0; 1", [-3])[2].round(9)
    array([[3., 1.]])
    """
    plant, further = parse(args, matrices=2, further=6)
    poles, vectors, gains, directions, orders, split = further
    design = harvey_stein(
        plant,
        [] if poles is None else poles,
        vectors,
        gains=gains,
        directions=directions,
        orders=orders,
        split=split,
    )
    return design.Q, design.R, design.H


@public
def ialsf(*args: Argument) -> tuple[Array, Array]:
    """``F, X = ialsf(A, B, p, Xd, gains, N)``: inverse asymptotic linear state feedback.

    All after `p` are optional; see `control_lqrext.ialsf`.

    Examples
    --------
    >>> from control_lqrext.matlab import ialsf
    >>> ialsf("0 1; 0 0", "0; 1", [-3], [], 2)[0].round(9)
    array([[6., 2.]])
    """
    plant, (poles, vectors, gains, directions) = parse(args, matrices=2, further=4)
    design = _ialsf(
        plant,
        [] if poles is None else poles,
        vectors,
        gains=gains,
        directions=directions,
    )
    return design.F, design.vectors


@public
def invlqr(*args: Argument) -> tuple[Array, Array]:
    """``Q, R = invlqr(A, B, K, R)``: weights for which K is optimal; R is optional.

    Examples
    --------
    >>> from control_lqrext.matlab import invlqr, lqr
    >>> Q, R = invlqr("0 1; 0 0", "0; 1", "2 3")
    >>> lqr("0 1; 0 0", "0; 1", Q, R)[0].round(9)
    array([[2., 3.]])
    """
    plant, (K, R) = parse(args, matrices=2, further=2)
    weights = inverse_lqr(plant, K, R)
    return weights.Q, weights.R
