"""The panels of the designer, on one figure."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...design.session import Choice, Session
from ...intake.design_model import physical_model
from ...locus.lqr import LqrLocus, compute_locus
from ...numerics.linalg.arrays import Array
from ..common.complex_plane import View
from ..common.figure import Canvas, insets
from ..common.style import ink
from ..design.steps import draw_band, draw_limits, horizon, step_series
from ..locus.geometry import Picture
from ..locus.layout import Options, compose, frame
from ..locus.picking import on_click
from ..margins.nyquist import (
    NEAR_CRITICAL,
    draw_critical_point,
    draw_loop,
    draw_margins,
)
from .panels import FigureTable, ResponsePanel

# Left, bottom, width and height, as parts of the room that the controls leave.
PLACES = {
    "locus": (0.08, 0.53, 0.4, 0.38),
    "nyquist": (0.59, 0.53, 0.39, 0.38),
    "response": (0.08, 0.295, 0.36, 0.16),
    "effort": (0.08, 0.12, 0.36, 0.16),
    "margins": (0.59, 0.06, 0.39, 0.4),
}


class Dashboard:
    """The locus, the Nyquist curve, the responses and the figures of a session."""

    def __init__(
        self,
        figure: Figure,
        width: float,
        session: Session,
        choice: Choice,
        x0: Array | None,
        line: dict[str, Any],
    ) -> None:
        self.session, self._line = session, line
        self.axes = {
            name: figure.add_axes((x * width, y, w * width, h))
            for name, (x, y, w, h) in PLACES.items()
        }
        plant = session.plant
        tracked = session.specifications.scenarios.tracked
        self._x0 = session.typical_state() if x0 is None and not tracked else x0
        stepped = self._x0 is None
        outputs = tracked if stepped else physical_model(plant).outputs
        title = "Step" if stepped else "Output"
        self._panels = [
            ResponsePanel(self.axes["response"], outputs, title, timed=False),
            ResponsePanel(self.axes["effort"], plant.inputs, "Effort", timed=True),
        ]
        if stepped and choice.design:
            self._panels[0].artists[:0] = draw_band(
                self.axes["response"], choice.design
            )
        nyquist = self.axes["nyquist"]
        nyquist.set_title("Nyquist curve and forbidden disk")
        draw_critical_point(nyquist)
        View.about(NEAR_CRITICAL).show(nyquist)
        self._table = FigureTable(self.axes["margins"], choice)
        self._passing: list[Artist] = []
        self._connection: int | None = None

    def draw_locus(self, rho: float, clicked: Callable[[float], None]) -> LqrLocus:
        """Draw the locus of the present weights, about one rho."""
        ax = self.axes["locus"]
        ax.clear()
        locus = compute_locus(self.session.problem, None, LqrLocus)
        picture, self._canvas = Picture(locus), Canvas("locus", ax, (1, 1), self._line)
        compose(self._canvas, [picture], [None], Options(inside=True), rho)
        ax.set_title(
            "Locus: click on a branch" if ax.figure.canvas.manager else "Locus"
        )
        # Ticks are made as they are drawn, which may be outside the style.
        ax.tick_params(labelsize=matplotlib.rcParams["xtick.labelsize"])
        if self._connection is not None:
            ax.figure.canvas.mpl_disconnect(self._connection)
        self._connection = on_click(ax, picture, lambda value, _: clicked(value))
        self.marks: list[Line2D] = []
        return locus

    def _mark(self, poles: Array) -> None:
        """Mark the poles: the slowest in the frame, and all in it or the inset."""
        ax = self.axes["locus"]
        near, *others = views = [View.of(axes) for axes in (ax, *insets(ax))]
        speeds = np.abs(poles - self.session.plant.time.dc_point)
        slow = poles[speeds <= 2 * speeds.min()]
        if not (
            near.holds(slow).all()
            and np.any([view.holds(poles) for view in views], axis=0).all()
        ):
            rest = self.session.plant.time.dc_point

            def widened(view: View, points: Array) -> View:
                room = rest + (1 if rest else 2) * (points - rest)
                return (
                    view if view.holds(points).all() else view.joined(View.about(room))
                )

            has_far = bool(others) and others[0].width > near.width
            other = widened(others[0], poles) if has_far else next(iter(others), None)
            frame(
                self._canvas,
                widened(near, slow if has_far else poles),
                other,
                Options(inside=True),
            )
        self.marks = [
            axes.plot(
                poles.real,
                poles.imag,
                "s",
                color=ink(),
                markersize=5 if axes is ax else 3,
                zorder=6,
                scalex=False,
                scaley=False,
            )[0]
            for axes in (ax, *insets(ax))
        ]

    def show(self, choice: Choice, note: str = "") -> None:
        """Draw all that follows from a choice."""
        for artist in [*self._passing, *self.marks]:
            artist.remove()
        self._mark(choice.poles)
        nyquist, style = (
            self.axes["nyquist"],
            {"color": "C0", "linestyle": "-"} | self._line,
        )
        lines, arrows = draw_loop(nyquist, choice.margins, style)
        self._passing = [
            *draw_margins(nyquist, choice.margins, style, explained=False),
            *lines,
            *arrows,
        ]
        self._show_responses(choice)
        self._table.show(choice, note)

    def _show_responses(self, choice: Choice) -> None:
        design = choice.design
        limits: list[Any] = []
        if self._x0 is not None:
            signals = self.session.free_response(choice, self._x0)
        else:
            assert design is not None
            end = horizon(design, self.session.specifications)
            signals = step_series(choice.evaluation, end)
            limits = draw_limits(
                self.axes["response"], self.axes["effort"], design, choice.results
            )
        for panel, series in zip(self._panels, signals):
            levels = [
                y[0]
                for y in (line.get_ydata() for line in limits if line.axes is panel.ax)
                if y[0] == y[1]
            ]
            panel.show(series, levels)
        self._passing += limits

    def moving(self) -> list[Artist]:
        """Return what changes with every choice."""
        panels = [artist for panel in self._panels for artist in panel.artists]
        return [*self.marks, *panels, *self._passing, *self._table.artists]
