"""Where along a locus the poles are damped, fast or slow enough."""

from functools import partial

import numpy as np

from ..asymptotics.butterworth import limits_of
from ..errors import collected_warnings
from ..intake.problem import Problem
from ..numerics.linalg.arrays import Array
from ..numerics.poles.intervals import Constraint
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import HUGE, SAME_ROOT
from ..riccati.gains import make_solver
from .branches import whole_locus


def pole_metrics(name: str, poles: Array, time: Timebase) -> Array:
    """Return the "damping", "decay_rate" or "max_speed" of each pole."""
    if name == "damping":
        return time.damping(poles)
    return (
        -time.to_continuous(poles).real
        if name == "decay_rate"
        else time.frequency(poles)
    )


class PoleSearch:
    """The poles of a problem against x = log(rho), sampled on its whole locus."""

    def __init__(self, problem: Problem) -> None:
        self.solver, self.time = make_solver(problem), problem.time
        self.ends = limits_of(problem).ends
        with collected_warnings():
            locus = whole_locus(self.solver, self.ends)
        self._known = dict(zip(-np.log(locus.gains), zip(locus.loci, locus.error)))
        self.x = np.sort([*self._known])
        self._delays = int(np.sum(self.solver.fixed == 0)) if self.time.discrete else 0

    def _poles(self, x: float) -> tuple[Array, Array]:
        if x not in self._known:
            nearest = self.x[np.abs(self.x - x).argmin()]
            guess = self._known[nearest][0] if abs(nearest - x) < 1 else None
            self._known[x] = self.solver.poles_at(np.exp(-x), guess)
        return self._known[x]

    def _slacks(self, name: str, limit: float, poles: Array) -> Array:
        """Return the logarithm of figure over limit for each pole, the worst first."""
        poles = poles[np.argsort(np.abs(poles))[self._delays :]]
        figures = np.append(
            pole_metrics(name, poles, self.time), 0 if name == "max_speed" else HUGE
        )
        slacks = np.log(figures.clip(1 / HUGE, HUGE)) - np.log(limit)
        return np.sort(-slacks if name == "max_speed" else slacks) + SAME_ROOT

    def _is_sure(self, name: str, limit: float, x: float) -> bool:
        """Tell whether the errors of the poles leave the verdict as it is."""
        poles, error = self._poles(x)
        if np.all(
            error <= SAME_ROOT * np.abs(self.time.growth(poles)).clip(max=np.abs(poles))
        ):
            return True
        moved = (poles + turn * np.fmin(error, HUGE) for turn in (1, -1, 1j, -1j))
        return len({self._slacks(name, limit, s)[0] < 0 for s in moved}) == 1

    def constraint(self, name: str, limit: float) -> Constraint:
        """Return one demand on the poles, for `intervals`."""
        return Constraint(
            lambda x: self._slacks(name, limit, self._poles(x)[0]),
            partial(self._is_sure, name, limit),
        )

    def best(self, name: str) -> float:
        """Return the best figure of the worst pole, over all rho that were tried."""
        slack = max(
            self._slacks(name, 1.0, poles)[0] for poles, _ in self._known.values()
        )
        return float(np.exp(-slack if name == "max_speed" else slack))
