"""The plants of the worked examples in the literature."""

from __future__ import annotations

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError
from ..intake.plant import state_space


def double_integrator(dt: float = 0) -> control.StateSpace:
    """A unit mass, pushed by a force, with its position as the output.

    Parameters
    ----------
    dt : float, optional
        Sample time of a zero-order hold; 0 gives the continuous plant.

    Returns
    -------
    control.StateSpace

    References
    ----------
    University of California, Berkeley, ME233 Advanced Control II, Lecture 2, "Linear
    Quadratic Regulators (LQR), Part II", which uses ``dt=1``.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.double_integrator(dt=1).B.ravel().tolist()
    [0.5, 1.0]
    """
    if not 0 <= dt < np.inf:
        raise LqrError("dt must be 0 or a positive sample time")
    if dt > 0:
        A = [[1, dt], [0, 1]]
        B = [[dt**2 / 2], [dt]]
    else:
        A = [[0, 1], [0, 0]]
        B = [[0], [1]]
    return state_space(
        (A, B, [[1, 0]], 0),
        dt,
        states=["position", "velocity"],
        inputs=["force"],
        outputs=["position"],
        name="double integrator",
    )


def aircraft() -> control.StateSpace:
    """The longitudinal motion of an aircraft, with speed and pitch as the outputs.

    Returns
    -------
    control.StateSpace

    See Also
    --------
    aircraft_weights : The weights of the source.

    Notes
    -----
    A[0, 0] = -0.158 is as printed; -0.0158 may have been meant. The signal names are
    read from the structure of the matrices.

    References
    ----------
    S.-K. Wang, T. R. Kurfess and M. L. Nagurka, "Design of Linear Quadratic
    Regulators: The Low Error Weighting Case", report EDRC 24-72-91, Carnegie Mellon
    University, 1991, Section 4.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.aircraft().input_labels
    ['thrust', 'elevator']
    """
    A = [
        [-0.158, 0.02633, -9.81, 0],
        [-0.1571, -1.03, 0, 120.5],
        [0, 0, 0, 1],
        [0.0005274, -0.01652, 0, -1.466],
    ]
    B = [[0.0006056, 0], [0, -9.496], [0, 0], [0, -5.565]]
    return state_space(
        (A, B, [[1, 0, 0, 0], [0, 0, 1, 0]], 0),
        dt=0,
        states=["speed", "heave", "pitch", "pitch_rate"],
        inputs=["thrust", "elevator"],
        outputs=["speed", "pitch"],
        name="aircraft",
    )


def aircraft_weights() -> dict[str, list[float]]:
    """The weights that the source of `aircraft` uses, as keywords.

    Returns
    -------
    dict
        The diagonals ``Qy`` and ``R``.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> K, S, E = lx.lqr(lx.plants.aircraft(), **lx.plants.aircraft_weights())
    >>> K.shape
    (2, 4)
    """
    return {"Qy": [0.02, 50], "R": [0.0004, 2500]}


def doyle() -> control.StateSpace:
    """The unstable plant whose LQG design has arbitrarily small margins.

    The example takes Q = q [[1, 1], [1, 1]], a noise covariance of the same form,
    and unit weights on the input and the measurement noise.

    Returns
    -------
    control.StateSpace

    References
    ----------
    J. C. Doyle, "Guaranteed Margins for LQG Regulators", IEEE Transactions on
    Automatic Control 23(4), 1978.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.doyle().poles().real.tolist()
    [1.0, 1.0]
    """
    A = [[1, 1], [0, 1]]
    B = [[0], [1]]
    C = [[1, 0]]
    return _numbered(A, B, C, "Doyle")


def thompson_3_1() -> control.StateSpace:
    """An unstable plant with two inputs and outputs, for the multivariable root locus.

    The source closes the loop with K = diag(1, 10), I and diag(50, 1).

    Returns
    -------
    control.StateSpace

    References
    ----------
    P. M. Thompson, "Linear State Feedback, Quadratic Weights, and Closed Loop
    Eigenstructures", M.S. thesis, MIT, 1979, Example 3.1.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> sorted(lx.plants.thompson_3_1().poles().real.round(6).tolist())
    [-4.0, -4.0, 1.0, 2.0]
    """
    A = [[-4, 7, -1, 13], [0, 3, 0, 2], [4, 7, -4, 8], [0, -1, 0, 0]]
    B = [[0, 1], [1, 0], [2, 0], [-2, 0]]
    C = [[0, -5, 2, -2], [8, -14, 0, 2]]
    return _numbered(A, B, C, "Thompson 3-1")


def thompson_4_1() -> control.StateSpace:
    """A second-order plant behind two actuators, all states measured.

    The source selects weights for it by the method of Harvey and Stein.

    Returns
    -------
    control.StateSpace

    References
    ----------
    P. M. Thompson, "Linear State Feedback, Quadratic Weights, and Closed Loop
    Eigenstructures", M.S. thesis, MIT, 1979, Example 4.1.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.thompson_4_1().state_labels
    ['x1', 'x2', 'x3', 'x4']
    """
    return _actuated(np.eye(4), "Thompson 4-1")


def thompson_5_1() -> control.StateSpace:
    """The plant of `thompson_4_1`, as the source uses it for the gains of `ialsf`.

    Returns
    -------
    control.StateSpace

    References
    ----------
    P. M. Thompson, "Linear State Feedback, Quadratic Weights, and Closed Loop
    Eigenstructures", M.S. thesis, MIT, 1979, Example 5.1, without the two stray
    ones in its printed A.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.thompson_5_1().ninputs
    2
    """
    return _actuated(np.eye(4), "Thompson 5-1")


def thompson_5_2() -> control.StateSpace:
    """The plant of `thompson_4_1`, with outputs that give patterns of order 1 and 2.

    The source uses R = [[1/100, -1/100], [-1/100, 1/9 + 1/100]].

    Returns
    -------
    control.StateSpace

    References
    ----------
    P. M. Thompson, "Linear State Feedback, Quadratic Weights, and Closed Loop
    Eigenstructures", M.S. thesis, MIT, 1979, Example 5.2.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.thompson_5_2().zeros().real.round(6).tolist()
    [-10.0]
    """
    return _actuated([[-65, 0, 0, 1], [100, 10, 0, 0]], "Thompson 5-2")


def thompson_5_3(alpha: float = 0) -> control.StateSpace:
    """The plant of `thompson_4_1`, with outputs that give patterns of order 1 and 3.

    Parameters
    ----------
    alpha : float, optional
        How much of the last state is added to the second output. Any but 0 leaves
        first-order patterns only; the source uses 0, 0.001 and 0.01.

    Returns
    -------
    control.StateSpace

    References
    ----------
    P. M. Thompson, "Linear State Feedback, Quadratic Weights, and Closed Loop
    Eigenstructures", M.S. thesis, MIT, 1979, Example 5.3.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.plants.thompson_5_3(0.01).C[1].tolist()
    [1.0, 0.0, 0.0, 0.01]
    """
    return _actuated(np.array([[0, 0, 1, 0], [1, 0, 0, alpha]]), "Thompson 5-3")


def _actuated(C: ArrayLike, name: str) -> control.StateSpace:
    """Return Thompson's second-order plant (x1, x2) behind the actuators x3 and x4."""
    A = np.array([[0, 1, 0, 0], [-5, -4, 0.1, 1], [0.1, 0, -1, 0], [0, 0, 0, -5]])
    B = [[0, 0], [0, 0], [1, 0], [0, 1]]
    return _numbered(A, B, C, name)


def _numbered(
    A: ArrayLike, B: ArrayLike, C: ArrayLike, name: str
) -> control.StateSpace:
    """Return a continuous plant with the signals x1, x2, ..., u1, ... and y1, y2, etc."""
    n, m = np.shape(B)
    p = np.shape(C)[0]
    return state_space(
        (A, B, C, 0),
        dt=0,
        states=[f"x{i + 1}" for i in range(n)],
        inputs=[f"u{i + 1}" for i in range(m)],
        outputs=[f"y{i + 1}" for i in range(p)],
        name=name,
    )
