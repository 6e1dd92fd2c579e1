"""The parts of `margin_region_plot`: regions in the plane of gain in dB and phase."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from ...margins.curves import critical_factor_curves, guaranteed_border
from ...margins.loop import decibels
from ...margins.lqr import LqrMargins
from ...numerics.linalg.arrays import Array
from ..common.arguments import AxisLimits
from ..common.style import markers
from .legend import guarantee_style, legend_entry

# The view follows the margins up to these: lower gain and upper gain in dB, and degrees.
LARGEST_MARGINS = (20, 25, 140)
# A loop without margins still needs a view that is not empty.
SMALLEST_SPAN = 1e-6
# A view that spans more degrees than this has a tick at every 30.
LEAST_SPAN_FOR_ROUND_ANGLES = 140
# The stable region is shaded on a grid with so many gains and phases.
GRID_GAINS = 480
GRID_PHASES = 360


def set_region_view(
    ax: Axes, designs: Sequence[LqrMargins], is_new: bool, limits: AxisLimits
) -> None:
    """Show the margins of all designs, and unless `is_new`, what the axes show already.

    The user's `limits` go before those.
    """
    margins = [[*decibels(x.achieved.gain), x.achieved.phase] for x in designs]
    lower, upper, phase = np.abs(margins).max(axis=0).clip(max=LARGEST_MARGINS)
    padding = 0.2 * max(lower + upper, SMALLEST_SPAN)
    left = -lower - padding
    right = upper + padding
    top = min(max(1.6 * phase, SMALLEST_SPAN), 180)
    if not is_new:
        left = min(left, ax.get_xlim()[0])
        right = max(right, ax.get_xlim()[1])
        top = max(top, ax.get_ylim()[1])
    ax.set(xlim=limits.xlim or (left, right), xlabel="Gain [dB]")
    ax.set(ylim=limits.ylim or (-top, top), ylabel="Phase [deg]")
    if np.ptp(ax.get_ylim()) > LEAST_SPAN_FOR_ROUND_ANGLES:
        ax.yaxis.set_major_locator(MultipleLocator(30))


def draw_stable_region(
    ax: Axes, design: LqrMargins, style: dict[str, Any], label: str | None
) -> list[Line2D]:
    """Shade the stable factors in view, and draw their border with the margins on it."""
    gains = np.linspace(*ax.get_xlim(), GRID_GAINS)
    phases = np.linspace(*ax.get_ylim(), GRID_PHASES)
    grid = 10 ** (gains / 20) * np.exp(1j * np.radians(phases[:, None]))
    is_stable = design.is_stable(grid)
    ax.contourf(
        gains, phases, is_stable, [0.5, 1.5], colors=[style["color"]], alpha=0.13
    )

    # An empty line carries the legend entry.
    lines = ax.plot([], [], **style, label=label or "limit of stability")
    # The border is drawn within 1% of a stable factor, or less in a view under 10 dB wide.
    reach = 0.01 * min(np.ptp(gains) / 10, 1)
    for factors, is_limit in zip(*critical_factor_curves(design, reach)):
        gain, phase = _gain_and_phase(factors)
        phase[~is_limit] = np.nan
        # Break the line where the phase wraps around.
        wraps = np.flatnonzero(np.abs(np.diff(phase)) > 180)
        phase[wraps + 1] = np.nan
        # Negative frequencies give the mirror image.
        lines += ax.plot(gain, phase, gain, -phase, **style)

    achieved = design.achieved
    ax.plot(
        [*decibels(achieved.gain), 0, 0],
        [0, 0, achieved.phase, -achieved.phase],
        **markers(style, "o", 5),
        label=None if label else "achieved margins",
    )
    return lines


def draw_guarantees(
    ax: Axes, design: LqrMargins, style: dict[str, Any], label: str | None
) -> list[Line2D]:
    """Hatch the guaranteed region, and outline that of a common change if it is larger."""
    independent = design.guaranteed
    common = design.guaranteed_common
    if independent is None or common is None:
        return []
    text = legend_entry(label, "guaranteed")
    gain, phase = _gain_and_phase(guaranteed_border(independent))
    ax.fill(
        gain,
        phase,
        facecolor="none",
        edgecolor=style["color"],
        linewidth=0,
        hatch="///",
        alpha=0.5,
        label=text,
    )
    solid: dict[str, Any] = guarantee_style(style) | {"linestyle": "-"}
    lines = ax.plot(gain, phase, **solid)
    if independent.radius < common.radius:
        gain, phase = _gain_and_phase(guaranteed_border(common))
        lines += ax.plot(
            gain, phase, **guarantee_style(style), label=f"{text}, common change"
        )
    return lines


def _gain_and_phase(factors: Array) -> tuple[Array, Array]:
    """Return the coordinates of complex factors on these axes."""
    return decibels(np.abs(factors)), np.angle(factors, deg=True)
