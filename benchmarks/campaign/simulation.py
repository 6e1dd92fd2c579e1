"""A controller on a physical plant, by plain simulation and nothing of the package.

The controller is any python-control system from (r, measurements) to u. The plant is given
by its matrices. If it is continuous and the controller discrete, the input is held and may
be late. Margins are checked by putting the gain, the phase or the delay really in.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import control
import flint
import numpy as np
import scipy.linalg
from flint import arb_mat
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from .exact import NoTruthError

# The radians that a mode turns in one step. A chord is then off by 1e-5 of its amplitude.
TURN = 0.01
# A short response gets shorter steps, until it has about so many.
WANTED_POINTS = 40_000
# A run lasts so many of its longest time constants. A faster mode may start far larger than
# the final value, so it is followed for more of its own.
DURATION = 16
LIFE = 28
MAX_POINTS = 3_000_000
EARLY_SAMPLES = 200
BITS = 200
# A limit must hold this much inside, and fail this much outside.
MARGIN_PRECISION = 1e-4
# With more samples of delay than this, Nyquist's criterion replaces the eigenvalues.
LONG_DELAY = 40


def rounded(X: arb_mat) -> np.ndarray:
    """Return a matrix of doubles."""
    return np.array(X.mid().tolist(), float)


def exponential(F: np.ndarray, t: float) -> np.ndarray:
    """Return exp(Ft), rounded from high precision."""
    with flint.ctx.workprec(BITS):
        return rounded((arb_mat(F.tolist()) * t).exp())


def orbit(transition: arb_mat, first: arb_mat, count: int) -> np.ndarray:
    """Return `count` matrices, each `transition` times the one before.

    Each is one product of two factors that are rounded from high precision. Stepping in
    double precision would let the errors of a high gain build up.
    """
    block = int((count * first.ncols() / first.nrows()) ** 0.5) + 1
    power = transition**0
    powers = []
    for _ in range(block):
        powers.append(rounded(power))
        power = (power * transition).mid()
    starts = []
    for _ in range(-(-count // block)):
        starts.append(rounded(first))
        first = (power * first).mid()
    states = np.concatenate(powers) @ np.array(starts)
    return states.reshape(-1, *starts[0].shape)[:count]


def stretches(poles: np.ndarray, end: float, wanted: int) -> list[tuple[float, int]]:
    """Cut a time into (length, steps), which resolve each mode while it lives."""
    lives = np.minimum(LIFE / np.maximum(-poles.real, 1e-300), end)
    found = []
    start = 0.0
    for stop in np.unique(np.append(lives, end)):
        speed = np.abs(poles[lives >= stop]).max(initial=0)
        # A chain of integrators moves without any mode, so there is a least count too.
        steps = max(
            (stop - start) * speed / TURN, max(16, wanted / 4) * (stop - start) / end
        )
        found.append((stop - start, int(min(steps, 1e12)) + 1))
        start = stop
    total = sum(steps for _, steps in found)
    if total > MAX_POINTS:
        raise NoTruthError
    return [(length, steps * max(1, wanted // total)) for length, steps in found]


class Run(NamedTuple):
    """The response to one step. `rates` are those of the inputs, without the first jump."""

    times: np.ndarray
    tracked: np.ndarray
    states: np.ndarray
    inputs: np.ndarray
    rates: np.ndarray
    final: np.ndarray


@dataclass(frozen=True)
class Rig:
    """A plant x' = Ax + Bu, and a controller that reads the rows `measured` on (x, u).

    `tracked` are rows on (x, u) too. The plant is discrete if `discrete` says so. Each
    input is multiplied by its `gain` and late by its `delay`.
    """

    A: np.ndarray
    B: np.ndarray
    measured: np.ndarray
    tracked: np.ndarray
    controller: control.StateSpace
    delay: np.ndarray | float = 0.0
    gain: np.ndarray | complex = 1.0
    discrete: bool = False

    @property
    def dt(self) -> float:
        """The controller's sample time, or zero."""
        return self.controller.dt

    @property
    def is_held(self) -> bool:
        """Whether the plant moves between the samples."""
        return bool(self.dt) and not self.discrete

    def _generator(self) -> np.ndarray:
        return np.pad(np.hstack([self.A, self.B]), ((0, self.B.shape[1]), (0, 0)))

    def _loop(self) -> tuple[np.ndarray, np.ndarray, list]:
        """Return the closed loop on (x, sent inputs, controller, r), u, and the pieces.

        A piece is a part of a sample with its length, and (x, u) at its start.
        """
        c = self.controller
        n, m = self.B.shape
        q = len(self.tracked)
        late = np.broadcast_to(self.delay, m) / (self.dt or 1)
        late = np.where(np.abs(late - late.round()) < 1e-9, late.round(), late)
        stored = int(np.ceil(late.max())) * m
        unit = np.eye(n + stored + c.nstates + q)
        x, past, own, r = np.vsplit(unit, np.cumsum([n, stored, c.nstates]))
        u = c.C @ own + c.D @ np.vstack([r, self.measured[:, :n] @ x])
        sent = np.vstack([u, past])  # newest first
        gain = np.broadcast_to(self.gain, m)[:, None]

        def acting(fraction: float) -> np.ndarray:
            ages = np.ceil(late - fraction).astype(int)
            return gain * sent[ages * m + np.arange(m)]

        changes = np.unique([0, *(late % 1), 1])
        y = self.measured @ np.vstack([x, acting(changes[1] / 2)])
        pieces = []
        for start, stop in zip(changes, changes[1:]):
            both = np.vstack([x, acting((start + stop) / 2)])
            pieces.append(((stop - start) * self.dt, both))
            if self.is_held:
                x = exponential(self._generator(), pieces[-1][0])[:n] @ both
            else:
                x = np.hstack([self.A, self.B]) @ both
        update = [
            x,
            sent[:stored],
            c.A @ own + c.B @ np.vstack([r, y]),
            bool(self.dt) * r,
        ]
        return np.vstack(update), u, pieces

    def _change(self) -> np.ndarray:
        """Return the closed loop's A, less I in discrete time."""
        loop = self._loop()[0]
        size = len(loop) - len(self.tracked)
        return loop[:size, :size] - bool(self.dt) * np.eye(size)

    def growth(self) -> float:
        """Return the sign of the growth of the closed loop; zero if rounding decides it."""
        F = self._change()
        noise = 1 + 4e-16 * np.random.default_rng(0).standard_normal((3, *F.shape))
        rates = np.linalg.eigvals(F * noise)
        worst = (rates.real + bool(self.dt) * np.abs(rates) ** 2 / 2).max(axis=1)
        return np.sign(worst[0]) * (np.abs(worst).min() > 10 * np.ptp(worst))

    def run(self, r: np.ndarray) -> Run:
        """Return the response to a step, until every mode has died out."""
        loop, u, pieces = self._loop()
        n = len(self.A)
        F = self._change()
        first = np.append(np.zeros(len(F)), r)
        with flint.ctx.workprec(BITS):
            drive = arb_mat(loop[: len(F), len(F) :].tolist()) * arb_mat(
                r[:, None].tolist()
            )
            steady = np.append(rounded(arb_mat((-F).tolist()).solve(drive)), r)
        final = self.tracked @ pieces[0][1] @ steady
        poles = np.linalg.eigvals(F) + 0j
        if self.dt:
            poles = np.log(np.maximum(np.abs(1 + poles), 1e-3)) / self.dt
        end = (DURATION + len(F)) / -poles.real.max()

        if not self.dt:
            # The rate of the state follows the same equation as the state.
            times, states = self._followed(
                loop,
                np.stack([first, loop @ first], 1),
                stretches(poles, end, WANTED_POINTS),
            )
            both = states[:, :, 0] @ pieces[0][1].T
            inputs = states[:, :, 0] @ u.T
            rates = states[:, :, 1] @ u.T
            return Run(times, both @ self.tracked.T, both[:, :n], inputs, rates, final)

        count = int(end / self.dt) + 2 * len(F)
        if count > MAX_POINTS:
            raise NoTruthError
        with flint.ctx.workprec(BITS):
            start = arb_mat(first[:, None].tolist())
            states = orbit(arb_mat(loop.tolist()), start, count)[:, :, 0]
        inputs = states @ u.T
        times = []
        both = []
        # Most happens in the first samples, so they get more points than the rest can.
        for samples in filter(len, np.split(np.arange(count), [EARLY_SAMPLES])):
            offsets, maps = self._within_sample(pieces, len(samples))
            times.append((self.dt * samples[:, None] + offsets).ravel())
            both.append(
                (states[samples] @ np.concatenate(maps).T).reshape(len(times[-1]), -1)
            )
        times = np.concatenate(times)
        both = np.concatenate(both)
        # So does the sample in which a state peaks. No time goes with those points.
        peak_samples = (times[np.abs(both[:, :n]).argmax(axis=0)] / self.dt).astype(int)
        _, maps = self._within_sample(pieces, n)
        near_peaks = maps[:, :n] @ states[peak_samples.clip(max=count - 1)].T
        plant_states = np.vstack([both[:, :n], near_peaks.mT.reshape(-1, n)])
        rates = np.diff(inputs, axis=0) / self.dt
        return Run(times, both @ self.tracked.T, plant_states, inputs, rates, final)

    def _followed(
        self, F: np.ndarray, first: np.ndarray, plan: list[tuple[float, int]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return times, and exp(Ft) times the columns of `first` at each."""
        times = [np.zeros(1)]
        states = [first[None]]
        last = arb_mat(first.tolist())
        for length, steps in plan:
            with flint.ctx.workprec(BITS):
                transition = (arb_mat(F.tolist()) * (length / steps)).exp().mid()
                states.append(orbit(transition, last, steps + 1)[1:])
                last = (transition**steps * last).mid()
            times.append(times[-1][-1] + length / steps * np.arange(1, steps + 1))
        return np.concatenate(times), np.concatenate(states)

    def _within_sample(
        self, pieces: list, samples: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return times within a sample, and (x, u) there from the loop's state."""
        if not self.is_held:
            return np.zeros(1), pieces[0][1][None]
        F = self._generator()
        poles = np.linalg.eigvals(self.A) + 0j
        offsets = []
        maps = []
        start = 0.0
        for length, both in pieces:
            plan = stretches(poles, length, min(5 * WANTED_POINTS // samples, 1000))
            if (
                sum(steps for _, steps in plan) * max(samples, EARLY_SAMPLES)
                > MAX_POINTS
            ):
                raise NoTruthError
            times, exponentials = self._followed(F, np.eye(len(F)), plan)
            offsets.append(start + times)
            maps.append(exponentials @ both)
            start += length
        return np.concatenate(offsets), np.concatenate(maps)

    def metrics(self, step: np.ndarray) -> dict[str, np.ndarray]:
        """Return the step metrics, by their definitions in `control.step_info`."""
        runs = [self.run(r) for r in np.diag(step)]
        rows = [
            self._of_step(run.times, run.tracked[:, i] / run.final[i])
            for i, run in enumerate(runs)
        ]
        names = "rise_time", "settling_time", "overshoot", "undershoot"
        found = dict(zip(names, np.array(rows).T))
        for name, signal in ("input", "inputs"), ("state", "states"), ("rate", "rates"):
            peaks = [np.abs(getattr(run, signal)).max(axis=0) for run in runs]
            found[f"peak_{name}"] = np.max(peaks, axis=0)
        jump = np.abs([run.inputs[0] for run in runs]).max(axis=0)
        if self.dt:
            first_rate = jump / self.dt
        else:
            first_rate = np.where(jump > 1e-10 * found["peak_input"], np.inf, 0)
        found["peak_rate"] = np.maximum(found["peak_rate"], first_rate)
        return found

    def _of_step(self, times: np.ndarray, y: np.ndarray) -> tuple[float, ...]:
        def crossing(signal: np.ndarray, level: float, i: int) -> float:
            """Return when a signal passes a level between the points i - 1 and i."""
            if self.discrete or not i:
                return times[i]
            if not self.dt:
                near = slice(max(i - 2, 0), i + 2)
                spline = CubicSpline(times[near], signal[near] - level)
                return brentq(spline, times[i - 1], times[i], xtol=1e-9 * times[i])
            # Under a hold the signal has corners, so nothing better than a chord will do.
            share = (level - signal[i - 1]) / (signal[i] - signal[i - 1])
            return times[i - 1] + share * (times[i] - times[i - 1])

        start, stop = (crossing(y, x, np.argmax(y >= x)) for x in (0.1, 0.9))
        error = np.abs(y - 1)
        outside = np.flatnonzero(error >= 0.02)
        if outside.size and outside[-1] == len(y) - 1:
            raise NoTruthError
        settling = crossing(error, 0.02, outside[-1] + 1) if outside.size else 0
        return stop - start, settling, 100 * max(y.max() - 1, 0), 100 * max(-y.min(), 0)

    def growth_with_delay(self, extra: np.ndarray) -> float:
        """Return `growth` with a further delay in each input."""
        if self.is_held and (self.delay + extra).max() < LONG_DELAY * self.dt:
            return replace(self, delay=self.delay + extra).growth()
        # By Nyquist's criterion, the ratio of the two return differences must not wind.
        poles = np.linalg.eigvals(self._change()) + 0j
        if self.dt:
            poles = np.log(1 + poles[np.abs(1 + poles) > 1e-3]) / self.dt
        highest = np.pi / self.dt if self.dt else 1e3 * np.abs(poles).max()
        flanks = np.abs(
            poles.imag[:, None] + poles.real[:, None] * np.linspace(-3, 3, 13)
        )
        w = np.union1d(np.geomspace(1e-4 * np.abs(poles).min(), highest, 3000), flanks)
        w = w[(w > 0) & (w <= highest)]

        def ratio(w: np.ndarray) -> np.ndarray:
            return self._return_difference(w, extra) / self._return_difference(
                w, 0 * extra
            )

        values = ratio(w)
        for _ in range(30):
            if len(w) > WANTED_POINTS:
                break
            coarse = np.abs(np.angle(values[1:] / values[:-1])) > 0.3
            if not coarse.any():
                turns = np.angle(values[1:] / values[:-1]).sum() / np.pi
                return 1.0 if abs(turns) > 0.5 else -1.0
            middles = (w[1:] + w[:-1])[coarse] / 2
            places = np.flatnonzero(coarse) + 1
            w = np.insert(w, places, middles)
            values = np.insert(values, places, ratio(middles))
        return 0.0

    def _return_difference(self, w: np.ndarray, extra: np.ndarray) -> np.ndarray:
        """Return det(I - controller x plant) at some frequencies, with a further delay."""
        c = self.controller
        n, m = self.B.shape
        point = (np.exp(1j * w * self.dt) if self.dt else 1j * w)[:, None, None]
        late = self.delay + extra
        A = self.A
        B = self.B
        D = self.measured[:, n:]
        whole = late
        if self.is_held:
            whole = np.floor(late / self.dt + 1e-9) * self.dt
            A, B = np.hsplit(exponential(self._generator(), self.dt)[:n], [n])
            present = np.transpose(
                [
                    exponential(self._generator(), self.dt - part)[:n, n + j]
                    for j, part in enumerate(late - whole)
                ]
            )
            B = present + (B - present) / point
            D = D / np.where(late - whole > 1e-9 * self.dt, point, 1)
        scale = scipy.linalg.matrix_balance(A, permute=False, separate=True)[1][0]
        A = A * scale / scale[:, None]
        X = np.linalg.solve(point * np.eye(n) - A, B / scale[:, None] + 0 * point)
        plant = (self.measured[:, :n] * scale @ X + D) * np.exp(
            -1j * w[:, None, None] * whole
        )
        q = len(self.tracked)
        own = np.linalg.solve(
            point * np.eye(c.nstates) - c.A, c.B[None, :, q:] + 0 * point
        )
        return np.linalg.det(np.eye(m) - (c.C @ own + c.D[:, q:]) @ plant)

    def false_margins(self, margins, channel: int | None = None) -> list[str]:
        """Name the limits that the loop does not stand, or that it survives."""
        m = self.B.shape[1]
        chosen = np.ones(m) if channel is None else np.eye(m)[channel]

        def with_factor(factor: complex) -> float:
            return replace(self, gain=1 + chosen * (factor - 1)).growth()

        lower, upper = margins.gain
        # For each: the growth at a size of the change, the limit, and the most to try.
        changes = {
            "lower gain": (
                lambda x: with_factor(np.exp(-x)),
                -np.log(lower + 1e-300),
                7,
            ),
            "upper gain": (lambda x: with_factor(np.exp(x)), np.log(upper), 7),
            "phase": (
                lambda x: with_factor(np.exp(1j * x)),
                np.radians(margins.phase),
                3.14,
            ),
            "delay": (
                lambda x: self.growth_with_delay(chosen * x),
                margins.delay,
                np.inf,
            ),
        }
        false = []
        for name, (growth, limit, most) in changes.items():
            if limit == most == np.inf:
                most = (
                    30 * self.dt or 10 / np.abs(np.linalg.eigvals(self._change())).min()
                )
            # A margin of zero samples means that the least delay is too much.
            beyond = max(limit * (1 + MARGIN_PRECISION), 1e-7 * self.dt)
            is_short = name == "delay" and self.is_held and limit < 10 * self.dt
            count = 40 if is_short else 4
            inside = np.linspace(0, min(limit * (1 - MARGIN_PRECISION), most), count)[
                1:
            ]
            if (
                any(growth(x) > 0 for x in inside)
                or limit < most
                and growth(beyond) < 0
            ):
                false.append(name)
        return false


def metric_errors(found, true: dict[str, np.ndarray]) -> dict[str, float]:
    """Return the relative error of each step metric of a result, given as attributes."""
    errors = {}
    for name, value in true.items():
        if "shoot" in name:
            size = 100 + value
        elif "time" in name:
            # The rise time is a difference of two times.
            size = np.maximum(value, 0.01 * true["settling_time"])
        else:
            # A signal that does not move shows only rounding.
            size = value + 1e-9 * value[np.isfinite(value)].max(initial=0)
        claimed = getattr(found, name)
        different = claimed != value
        miss = np.abs(claimed[different] - value[different]) / size[different]
        errors[name] = np.nan_to_num(miss, nan=1).max(initial=0)
    return errors
