"""The linear quadratic regulator over a finite horizon, and its result.

`horizon_solution` solves and verifies the Riccati equation, and `horizon_response` follows
the optimal path.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import LqrError, collected_warnings
from ..intake.calls import linear_algebra_errors, public, takes_plant
from ..intake.horizon import (
    initial_state,
    read_horizon,
    read_steps,
    terminal_weight,
    times_within,
)
from ..intake.plant import make_plant
from ..intake.problem import Problem, check_modes, read_problem
from ..intake.types import PlantLike, Weight
from ..numerics.linalg.arrays import Array, frozen
from ..report import Report, Table, format_count, format_numbers, without_round_off
from ..storage import with_cached
from .gains import optimal_gain
from .horizon_response import optimal_response, sample_index
from .horizon_solution import (
    Horizon,
    Solution,
    continuous_gains,
    least_cost,
    make_horizon,
    solve_continuous,
    solve_discrete,
    warn_of_error,
)


@dataclass(frozen=True, eq=False, repr=False)
class FiniteLqr(Report):
    """The result of `finite_lqr`: the gain of u = -K(t) x, and the cost to go.

    Attributes
    ----------
    time : ndarray
        The times from 0 to the horizon. In continuous time they crowd toward the end,
        where the gain changes fastest.
    S : ndarray
        The Riccati solution at each time, as (times, n, n). The last is Qf.
    K : ndarray
        The gain at each time, as (times, m, n). In discrete time there is one fewer.
    error : float
        An estimate of the largest relative error of S and K at any one time.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> lx.finite_lqr(lx.plants.double_integrator(dt=1), steps=3)
    Finite-horizon LQR for double integrator
    ...
    """

    time: Array
    S: Array
    K: Array
    error: float
    _problem: Problem
    _terminal: Array

    def __post_init__(self) -> None:
        for array in (self.time, self.S, self.K):
            array.flags.writeable = False

    @property
    def dt(self) -> float:
        """The sample time, or zero."""
        return self._problem.time.dt

    @property
    def sysname(self) -> str | None:
        """The name of the plant."""
        return self._problem.plant.name

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, one for each column of K."""
        return self._problem.plant.states

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the controls, one for each row of K."""
        return self._problem.plant.inputs

    @cached_property
    def steady_gain(self) -> Array | None:
        """The gain of `lqr` for the same weights; None if it has none that is accurate.

        K(0) tends to it as the horizon grows, if the cost sees every unstable mode.
        """
        try:
            with collected_warnings() as doubts, linear_algebra_errors("lqr"):
                check_modes(self._problem, False, "error")
                K, _ = optimal_gain(self._problem)
        except LqrError:
            return None
        return None if doubts else frozen(K)

    @cached_property
    def _horizon(self) -> Horizon:
        return make_horizon(self._problem, self.S[-1], self._terminal)

    @cached_property
    def _solution(self) -> Solution:
        if self.dt:
            return solve_discrete(self._horizon, len(self.K))
        return solve_continuous(self._horizon, self.time[-1])

    @public
    def gain(self, t: ArrayLike) -> Array:
        """Return the gain at any time, as accurately as at the stored ones.

        Parameters
        ----------
        t : float or array_like
            Times from 0 to the horizon. A discrete gain holds from its sample to the
            next, and the last one until the horizon.

        Returns
        -------
        ndarray
            The m x n gain, or one for each time.

        Warns
        -----
        AccuracyWarning
            If the gain cancels so nearly, just before the horizon, that it may be off by
            more than 1e-8 of its largest entry.

        Examples
        --------
        For an integrator with Q = R = 1, the gain is the tanh of the time to go:

        >>> import control_lqrext as lx
        >>> lx.finite_lqr(0, 1, horizon=3).gain(2.5).round(6)
        array([[0.462117]])
        """
        times = times_within(t, "t", self.time[-1])
        if self.dt:
            K = self.K[sample_index(times, self.dt).clip(max=len(self.K) - 1)]
        else:
            K = continuous_gains(self._horizon, self._solution, times)
        return K if np.ndim(t) else K[0]

    @public
    def cost(self, x0: Weight) -> float:
        """Return the least cost from an initial state, x0' S(0) x0.

        Parameters
        ----------
        x0 : array_like or dict
            The state at time 0, as a vector or by name. Integrators and delay states
            that it leaves out are zero.

        Returns
        -------
        float

        Examples
        --------
        >>> import control_lqrext as lx
        >>> mass = lx.plants.double_integrator()
        >>> round(lx.finite_lqr(mass, Q=0, Qf=1e12, horizon=1).cost({"position": 1}), 6)
        12.0
        """
        x = initial_state(self._problem.plant, x0)
        cost = least_cost(self._horizon, self._solution, x)
        if not np.isfinite(cost):
            raise LqrError("the cost from this x0 overflows: scale x0 down")
        return cost

    @public
    def response(
        self, x0: Weight, T: ArrayLike | None = None
    ) -> control.TimeResponseData:
        """Return the optimal response from an initial state.

        Parameters
        ----------
        x0 : array_like or dict
            The state at time 0, as for `cost`.
        T : array_like, optional
            Increasing times from 0 to the horizon. By default they are the samples, or in
            continuous time a grid that resolves both ends. Under `sampled`, the plant's
            states and outputs are exact between the samples too. Those of a discrete plant
            are held.

        Returns
        -------
        control.TimeResponseData
            Its outputs are the plant's and then the controls, by name. In discrete time
            the control at the horizon is zero.

        Warns
        -----
        AccuracyWarning
            If the states or the controls may be off by more than 1e-8 of their peak.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> move = lx.finite_lqr(lx.plants.double_integrator(), Q=0, Qf=1e9, horizon=1)
        >>> move.response([1, 0], T=[0, 0.25, 1]).outputs[-1].round(4)
        array([-6., -3.,  6.])
        """
        x = initial_state(self._problem.plant, x0)
        times = None if T is None else times_within(T, "T", self.time[-1])
        if times is not None and len(times) < 2:
            raise LqrError(
                "T must hold at least two times, as np.linspace(0, end) does"
            )
        return optimal_response(self._horizon, self._solution, x, times)

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the gains beside their steady state, as `finite_lqr_plot` does.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.finite_lqr(lx.plants.double_integrator(), horizon=6).plot()
        """
        from ..plots.design.horizon import finite_lqr_plot

        return finite_lqr_plot(self, **keywords)

    def _table(self) -> Table:
        horizon = f"{self.time[-1]:g}"
        if self.dt:
            horizon += f" ({format_count(len(self.K), 'step')})"
        rows = [("horizon", horizon), ("states", ", ".join(self.states))]
        gains = {"K at the start": self.K[0], "K at the end": self.K[-1]}
        notes = []
        if self.steady_gain is None:
            notes.append("lqr finds no steady-state gain for these weights.")
        else:
            gains["K of lqr"] = self.steady_gain
        for title, K in gains.items():
            for name, row in zip(self.inputs, without_round_off(K)):
                label = f"{title}, {name}" if len(K) > 1 else title
                rows.append((label, format_numbers(row)))
        name = f" for {self.sysname}" if self.sysname else ""
        return Table(f"Finite-horizon LQR{name}", rows=rows, notes=notes)


@takes_plant
def finite_lqr(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    N: ArrayLike | None = None,
    *,
    horizon: float | None = None,
    steps: int | None = None,
    Qf: Weight = None,
    Qy: Weight = None,
    dt: float | None = None,
) -> FiniteLqr:
    """Design the linear quadratic regulator over a finite horizon, and verify it.

    The gain of u = -K(t) x minimizes x'Qf x at the horizon, plus the integral or sum of
    x'Qx + 2x'Nu + u'Ru until then. The plant need not be stabilizable or detectable.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, N, Qy, dt : optional
        As for `lqr`. In discrete time R may be singular. Where R + B'SB is singular too,
        the input is the optimal one of least Euclidean norm.
    horizon : float, optional
        The length of the horizon in time. In discrete time it is a whole number of samples.
    steps : int, optional
        The number of samples of a discrete plant, in place of `horizon`.
    Qf : array_like or dict, optional
        The weight on the last state; zero by default. It covers the states that Q covers,
        and takes the same forms. A dict may also name outputs that have no feedthrough.

    Returns
    -------
    FiniteLqr

    Raises
    ------
    LqrError
        If the problem is not valid, if the cost overflows, or if the result
        would hold more than a million steps or 1e8 numbers.

    Warns
    -----
    AccuracyWarning
        If S or K at some time may be off by more than 1e-8 of its largest entry.

    Notes
    -----
    S goes back in time from Qf, by::

        continuous:  -dS/dt = A'S + SA + Q - K'RK,  K = R^-1 (B'S + N')
        discrete:    S[k] = A'SA + Q - K'HK,        K = H^+ (B'SA + N'),

    where the last line has S = S[k+1] and H = R + B'SB. In continuous time each interval
    is solved exactly by doubling [1]_, so stiffness and a long horizon cost little. A
    second run on data that are rounded anew gives the error. If that is above 3e-10, and
    always in discrete time, the equation is solved for a factor of S.

    References
    ----------
    .. [1] B. D. O. Anderson, "Second-order convergent algorithms for the steady-state
       Riccati equation", International Journal of Control 28, 295-306, 1978.

    Examples
    --------
    For x[k+1] = x[k] + u[k] with Q = R = 1, the gains are ratios of Fibonacci numbers:

    >>> import control_lqrext as lx
    >>> lx.finite_lqr(1, 1, dt=1, steps=4).K.ravel().round(4).tolist()
    [0.6154, 0.6, 0.5, 0.0]
    """
    plant = make_plant(sys, dt)
    if horizon is not None and steps is not None:
        raise LqrError("give the horizon= in time or the number of steps=, not both")
    if horizon is None and steps is None and np.isscalar(N):
        raise LqrError("N is the cross weight: give the length as steps= or horizon=")
    problem = read_problem(plant, Q, R, N, Qy, indefinite=False, singular=True)
    weight, terminal = terminal_weight(plant, Qf)
    data = make_horizon(problem, weight, terminal)
    solution: Solution
    if plant.time.discrete:
        solution = solve_discrete(data, read_steps(plant, horizon, steps))
    else:
        solution = solve_continuous(data, read_horizon(horizon))
    solution.S[-1] = weight
    warn_of_error("the gain or the Riccati solution", solution.error)
    result = FiniteLqr(
        solution.time, solution.S, solution.K, solution.error, problem, frozen(terminal)
    )
    return with_cached(result, _horizon=data, _solution=solution)
