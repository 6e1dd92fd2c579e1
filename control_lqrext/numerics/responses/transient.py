"""The transient e' = Fe of a batch of systems, on a grid that coarsens as it dies out.

In discrete time the equation is e[k+1] - e[k] = F e[k], and time counts samples.

Every point comes from a product of matrix exponentials, so repeated poles and delays are no
special case (C. Moler and C. Van Loan, SIAM Review 45, 2003, on scaling and squaring). The
grid consists of panels of eight equal steps. Within a panel, the polynomial through its
nine nodes stands for the signal. The first step resolves the fastest mode. The step grows
fourfold whenever the finite differences show that the longer step would do.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array
from ..linalg.double_double import DoubleDouble
from ..linalg.exponential import doubled, small_expm1
from ..tolerances import NOISE

PANEL_STEPS = 8
# The step grows by this factor from one level to the next. That is two doublings, so the
# transition over a step of level j is the one after 2j doublings.
GROWTH = 4
# The first step takes this many radians of the fastest motion that F can have.
FIRST_STEP = 0.25
# The most for the eighth difference of a signal, relative to the signal's size. The error
# of the interpolating polynomial is below a thirtieth of that difference.
SMOOTH = 2e-5
# So many of the last panels show how a block ends.
RECENT_PANELS = 2
# The transient is over when every signal is this small a part of its largest value.
DIED_OUT = 1e-8
# Where a signal moves this much less than in another run, it need not be resolved.
MINOR_RUN = 1e-6
# A step has grown by 1e36 after so many levels. Only an unstable system gets that far.
MAX_LEVELS = 60


def first_step(F: Array) -> float:
    """Return a step that resolves every mode of a batch of continuous systems."""
    # The spectral radius of |F| is the least norm that a change of units can give F.
    speed = np.abs(np.linalg.eigvals(np.abs(F).max(axis=0))).max()
    return FIRST_STEP / float(speed) if speed else np.inf


class Transitions:
    """The transition matrices of a batch of systems over 1, 2, 4, ... first steps.

    They are transposed, since states are rows here, and computed as they are asked for.
    In discrete time the first `step` is 1.

    Under a high gain the transition matrix grows large before it decays, and doubling
    loses digits to cancellation. The members listed as `precise` are doubled in
    double-double arithmetic, which takes far longer.
    """

    def __init__(
        self, F: Array, step: float, discrete: bool, precise: Iterable[int] = ()
    ) -> None:
        self.step = step
        self.discrete = discrete
        first = F.mT if discrete else small_expm1(F.mT * step)
        self._upcoming = self._by_doubling(first, precise)
        self._known: list[Array] = []

    @staticmethod
    def _by_doubling(change: Array, precise: Iterable[int]) -> Iterator[Array]:
        identity = np.eye(change.shape[-1])
        precise_changes = {k: DoubleDouble(change[k]) for k in precise}
        while True:
            yield identity + change
            change = doubled(change)
            for k, E in precise_changes.items():
                precise_changes[k] = E + E + E @ E
                change[k] = precise_changes[k].high

    def __getitem__(self, doublings: int) -> Array:
        missing = doublings + 1 - len(self._known)
        if missing > 0:
            self._known += islice(self._upcoming, missing)
        return self._known[doublings]

    def orbit(self, first: Array, doublings: int, count: int) -> Array:
        """Return `count` states from `first` on, each 2**doublings first steps later.

        `first` has the shape (batch, runs, n), and the result (batch, count, runs, n).
        """
        batch, runs, n = first.shape
        rows = count * runs
        states = np.empty((batch, rows, n))
        states[:, :runs] = first
        known = runs
        # With j states known, the transition over j steps gives the next j.
        while known < rows:
            new = min(known, rows - known)
            np.matmul(
                states[:, :new], self[doublings], out=states[:, known : known + new]
            )
            known += new
            doublings += 1
        return states.reshape(batch, count, runs, n)


class Transient(NamedTuple):
    """A batch of transients on one grid.

    `start`, `step` and `resolved` have an entry for each panel. A panel is not resolved if
    its step is too long for interpolation; its nodes are still exact. `states` holds the
    state at the start of each panel, as one array (batch, panels, runs, n) for each length
    of step.
    """

    start: Array
    step: Array
    resolved: Array
    states: list[Array]
    transitions: Transitions

    def values(self, rows: Array, runs: slice = slice(None)) -> Array:
        """Return signals at all nodes, in the shape (9, panels, batch, runs, p).

        The signals are e' `rows`, with `rows` in the shape (batch, n, p).
        """
        batch, n, p = rows.shape
        levels = len(self.states)
        # For each level, the rows that give the signals 0 to 8 steps after a state.
        ahead = np.empty((levels, batch, n, (PANEL_STEPS + 1) * p))
        ahead[..., :p] = rows
        for doublings, known in enumerate((p, 2 * p, 4 * p, 8 * p)):
            stack = np.array(
                [self.transitions[2 * j + doublings] for j in range(levels)]
            )
            new = min(known, ahead.shape[-1] - known)
            ahead[..., known : known + new] = stack @ ahead[..., :new]

        count = self.states[0][:, :, runs].shape[2]
        values = np.empty((PANEL_STEPS + 1, len(self.start), batch, count, p))
        first = 0
        for states, later in zip(self.states, ahead):
            panels = states.shape[1]
            signals = states[:, :, runs].reshape(batch, -1, n) @ later
            signals = signals.reshape(batch, panels, count, PANEL_STEPS + 1, p)
            values[:, first : first + panels] = signals.transpose(3, 1, 0, 2, 4)
            first += panels
        return values


class Watched(NamedTuple):
    """Signals Ce that a grid must resolve besides the states, with C as (batch, p, n).

    A signal is resolved relative to its largest value, or to its `scale` if that is less.
    The scales have the shape (runs, p), and may be infinite.
    """

    C: Array
    scale: Array


def graded_transient(
    transitions: Transitions,
    initial: Array,
    watched: Watched,
    max_steps: int,
    until: float = np.inf,
) -> Transient:
    """Follow the transient from the `initial` states, (batch, runs, n), until it dies out.

    A response that rings for more than about `max_steps` is left with panels that are not
    resolved. A finite `until` must be the length of the first panel times a power of
    GROWTH. The last panel then ends exactly there.
    """
    monitor = _Monitor(watched)
    # The states at the starts of the panels, in blocks, for each level of the step.
    blocks: list[list[Array]] = [[]]
    resolved = [True]
    # Every fourth node of an oscillation can look smooth by aliasing. So a longer step is
    # tried only if the present one follows the motion, which single samples need not do.
    follows_motion = not transitions.discrete
    # These two count panels of the present length.
    elapsed = 0
    at_this_level = 0

    def nodes(first: Array, level: int, panels: int) -> Array:
        return transitions.orbit(first, 2 * level, panels * PANEL_STEPS + 1)

    block = nodes(initial, 0, GROWTH)
    signals = monitor.signals(block)
    starts = block[:, ::PANEL_STEPS]
    while True:
        level = len(blocks) - 1
        blocks[-1].append(starts[:, :-1])
        last = starts[:, -1]
        elapsed += starts.shape[1] - 1
        at_this_level += starts.shape[1] - 1
        time = elapsed * PANEL_STEPS * transitions.step * GROWTH**level
        if monitor.has_died_out(signals) or time >= until or level == MAX_LEVELS:
            break

        if not follows_motion:
            recent = signals[:, -RECENT_PANELS * PANEL_STEPS :]
            follows_motion = monitor.is_smooth(recent, transitions[2 * level])
        # A ringing keeps about three levels busy, so each may take a third of the steps.
        room = max_steps // (3 * PANEL_STEPS) - at_this_level
        if follows_motion or room < GROWTH:
            block = nodes(last, level + 1, _trial_panels(elapsed // GROWTH))
            signals = monitor.signals(block)
            is_smooth = follows_motion and monitor.is_smooth(
                signals, transitions[2 * level + 2]
            )
            if is_smooth or room < GROWTH:
                starts = block[:, ::PANEL_STEPS]
                blocks.append([])
                resolved.append(is_smooth)
                follows_motion = is_smooth
                elapsed //= GROWTH
                at_this_level = 0
                continue

        # Stay at this level for about half as long again. A panel is three doublings.
        panels = min(GROWTH + at_this_level // 2, room) // GROWTH * GROWTH
        starts = transitions.orbit(last, 2 * level + 3, panels + 1)
        signals = monitor.signals(
            nodes(starts[:, -1 - RECENT_PANELS], level, RECENT_PANELS)
        )

    states = [np.concatenate(of_level, axis=1) for of_level in blocks]
    levels = np.repeat(np.arange(len(states)), [X.shape[1] for X in states])
    step = transitions.step * float(GROWTH) ** levels
    start = PANEL_STEPS * (np.cumsum(step) - step)
    # Only the last level can have gone past the end.
    count = np.count_nonzero(start + step < until)
    states[-1] = states[-1][:, : count - np.count_nonzero(levels < level)]
    is_resolved = np.array(resolved)[levels]
    return Transient(
        start[:count], step[:count], is_resolved[:count], states, transitions
    )


def _trial_panels(elapsed: int) -> int:
    """Return the fewest panels, at least three, that bring a count to a multiple of GROWTH.

    The block then ends where a panel of the next level could start.
    """
    panels = 3
    while (elapsed + panels) % GROWTH:
        panels += 1
    return panels


class _Monitor:
    """Judges blocks of nodes by the largest size that each signal has had so far.

    The signals are the states and Ce. All states count, because one that is quiet now may
    pass its motion on to the others later, as in a delay line.
    """

    def __init__(self, watched: Watched) -> None:
        C, scale = watched
        batch, _, n = C.shape
        self._scale = np.hstack([np.full((len(scale), n), np.inf), scale])
        identity = np.broadcast_to(np.eye(n), (batch, n, n))
        self._rows = np.concatenate([identity, C.mT], axis=2)
        self._size = np.zeros(())
        self._block_size = np.zeros(())

    def signals(self, block: Array) -> Array:
        """Return the signals as (batch, nodes, runs, n + p), and note their sizes."""
        batch, nodes, runs, n = block.shape
        signals = block.reshape(batch, -1, n) @ self._rows
        signals = signals.reshape(batch, nodes, runs, -1)
        self._block_size = np.abs(signals).max(axis=1)
        size = np.maximum(self._size, self._block_size)
        size = np.maximum(size, MINOR_RUN * size.max(axis=1, keepdims=True))
        self._size = np.minimum(size, self._scale)
        return signals

    def has_died_out(self, signals: Array) -> bool:
        """Tell whether nothing is left in the last panel. An overflow ends it too."""
        left = np.abs(signals[:, -PANEL_STEPS:]).max(axis=1)
        return not (left > DIED_OUT * self._size).any()

    def is_smooth(self, signals: Array, transition: Array) -> bool:
        """Tell whether the last block may be interpolated, given its `transition`."""
        batch, nodes = signals.shape[:2]
        differences = _eighth_difference(nodes) @ signals.reshape(batch, nodes, -1)
        roughness = np.abs(differences).max(axis=1).reshape(self._size.shape)
        # A signal that is zero but for rounding is never smooth. Its noise follows the
        # terms that it is summed from, and each difference may double that.
        n = transition.shape[-1]
        terms = self._block_size[:, :, :n] @ np.abs(transition) @ np.abs(self._rows)
        noise = 2**PANEL_STEPS * NOISE * terms
        return not (roughness > SMOOTH * self._size + noise).any()


@cache
def _eighth_difference(nodes: int) -> Array:
    return np.diff(np.eye(nodes), PANEL_STEPS, axis=0)
