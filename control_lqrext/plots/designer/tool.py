"""The interactive designer, which connects the controls, the session and the dashboard.

A moved slider notes its value and asks the pacer for a frame. For a frame, the session
designs for the new values, the dashboard shows that choice, and the blitter draws it. That
frame is a draft: the whole locus and its labels follow when the hand rests.
"""

from __future__ import annotations

import re
import threading
from collections.abc import Collection
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...design.keywords import DesignKeywords, split_keywords, with_keywords
from ...design.lqr import LqrDesign
from ...design.session import Choice, Session
from ...errors import LqrError, collected_warnings
from ...floating_point import DefaultErrstate, with_default_errstate
from ...intake.calls import takes_plant
from ...intake.matrices import as_rho
from ...intake.plant import make_plant
from ...intake.types import PlantLike, Weight
from ...locus.lqr import LqrLocus
from ...margins.lqr import LqrMargins
from ...numerics.linalg.arrays import Array
from ..common.arguments import Title, line_properties
from ..common.captions import titled
from ..common.following import BeforeDrawing
from ..common.style import LineStyle, control_style
from .blitting import Blitter
from .dashboard import Dashboard
from .figure_controls import FigureControls
from .geometry import DPI, Geometry
from .metrics_table import table_text
from .notebook_controls import NotebookControls
from .pacing import Pacer
from .scales import RHO_SLIDER, LogScale, as_read

# The sliders reach this many decades to either side of where they start.
RHO_DECADES = 6
WEIGHT_DECADES = 4
# The screen has room for the sliders of this many weights.
MAX_WEIGHT_SLIDERS = 24
# This many characters of an error message fit in the note of the table.
MAX_REASON_LENGTH = 42

INACCURATE = "Rounding makes these figures doubtful."
NOT_ALL_MET = "No weights were found that meet all."
NO_WIDGETS = "For sliders that work in this notebook, run: %pip install ipywidgets"


class LqrTool(DefaultErrstate):
    """The designer that `lqr_tool` opens, and the design chosen in it.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        The picture.
    axes : dict of matplotlib.axes.Axes
        The panels: "locus", "all poles", "nyquist", "response", "effort", "margins" and
        "slider". With both steps and other runs, the steps are in "step response" and
        "step effort".
    slider : matplotlib.widgets.Slider
        The slider of rho, whose value is log10(rho).
    sliders : dict of matplotlib.widgets.Slider
        Those of the diagonal weights, by names like "Q[angle]".
    widget : ipywidgets.Widget or None
        What a notebook with the inline backend shows instead of those sliders.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> tool = lx.lqr_tool(lx.plants.double_integrator())
    >>> tool.rho = 0.25
    >>> tool.K.round(9)
    array([[2., 2.]])
    """

    def __init__(
        self,
        session: Session,
        rho: float,
        title: Title,
        rcParams: dict[str, Any] | None,
        line: LineStyle,
    ) -> None:
        self._session = session
        self._choice = session.choose(rho)
        # The whole locus of the present weights; None while only a rough one is drawn.
        self._whole_locus: LqrLocus | None = session.locus()
        self._rcParams = rcParams
        # The values of the sliders that have moved since the last frame, by number.
        self._moves: dict[int, float] = {}
        # A kernel may answer the sliders in one thread while a cell runs in another.
        self._lock = threading.RLock()
        self._is_drawing = False

        # A notebook's inline backend shows only images, so its sliders are ipywidgets.
        # Under ipympl the figure takes events as in a window, but they come by the kernel.
        backend = plt.get_backend().lower()
        inline = "inline" in backend
        uses_ipywidgets = inline and find_spec("ipywidgets") is not None
        uses_ipympl = "ipympl" in backend or "widget" in backend

        weight_count = min(len(session.names), MAX_WEIGHT_SLIDERS)
        geometry = Geometry(weight_count, len(self._choice.evaluations) > 1)
        self.figure = _new_figure(geometry, not uses_ipywidgets, uses_ipympl)
        self._dashboard = Dashboard(
            self.figure, geometry, self._choice, self._whole_locus, line, self._on_pick
        )
        if title is not False:
            x, y = geometry.centre(geometry.title)
            text = title or titled("LQR designer", [session.plant.name])
            self.figure.suptitle(text, x=x, y=y, va="center")
        self._add_controls(geometry, uses_ipywidgets)

        panels = list(self._dashboard.picture)
        if not uses_ipywidgets:
            panels += [self._dashboard.table, *self._controls.panels]
        self._blitter = Blitter(self.figure, panels)
        by_kernel = uses_ipywidgets or uses_ipympl
        self._pacer = Pacer(
            self.figure.canvas, by_kernel, self._apply_moves, self._rest
        )
        # A figure that is saved or shown has its details, also if no timer has fired.
        self.figure.add_artist(BeforeDrawing(self._add_details))
        self._centre_sliders()
        self._fill()
        self._add_details()

        if uses_ipywidgets:
            self._draw(is_draft=False)
            import_module("IPython.display").display(self.widget)
        elif inline:
            print(NO_WIDGETS)
            import_module("IPython.display").display(self.figure)
            plt.close(self.figure)
        else:
            plt.sca(self.axes["response"])  # where a later plt.plot does no harm

    def _add_controls(self, geometry: Geometry, uses_ipywidgets: bool) -> None:
        """Add a slider for rho and for each weight, and the button."""
        names = self._session.names
        # Of too many weights the last get sliders, since those include the weights of R.
        first_shown = len(names) - len(geometry.weights)
        self._weight_of_slider = dict(
            enumerate(range(first_shown, len(names)), start=RHO_SLIDER + 1)
        )
        weight_names = names[first_shown:]
        labels = ["ρ", *weight_names]
        on_tune = self._on_tune if self._session.specifications.limits else None

        self._controls = FigureControls(
            self.figure, geometry, labels, self._on_move, on_tune
        )
        self.slider, *weight_sliders = self._controls.sliders
        self.sliders = dict(zip(weight_names, weight_sliders))
        self.axes = self._dashboard.axes | {"slider": self.slider.ax}

        self._notebook = None
        self.widget = None
        if uses_ipywidgets:
            self._controls.hide()
            self._notebook = NotebookControls(
                self.figure, geometry.picture, labels, self._on_move, on_tune
            )
            self.widget = self._notebook.box

    @property
    def _current(self) -> Choice:
        """The choice, with any moves of the sliders that are still pending."""
        self._pacer.flush()
        return self._choice

    @property
    def rho(self) -> float:
        """The chosen control weight; setting it updates the picture."""
        return self._current.rho

    @rho.setter
    @with_default_errstate
    def rho(self, value: float) -> None:
        self._pacer.flush()
        with self._lock:
            self._choice = self._session.choose(as_rho(value))
            self._show()

    @property
    def K(self) -> Array:
        """The gain of the chosen design."""
        return self.margins.K

    @property
    def Q(self) -> Array:
        """Its state weight."""
        self._pacer.flush()
        return self._session.Q

    @property
    def R(self) -> Array:
        """Its input weight, times rho: ``lqr(sys, tool.Q, tool.R)`` gives `K`."""
        return self.rho * self._session.R

    @property
    def margins(self) -> LqrMargins:
        """Its margins."""
        return self._current.margins

    @property
    def poles(self) -> Array:
        """Its closed-loop poles."""
        return self._current.design.poles

    @property
    def design(self) -> LqrDesign:
        """Its controller and metrics."""
        return self._current.design

    @property
    def locus(self) -> LqrLocus:
        """The whole locus of the present weights."""
        self._pacer.flush()
        self._add_details()
        assert self._whole_locus is not None
        return self._whole_locus

    @property
    def code(self) -> str:
        """The line of code that makes `design` again, for the plant ``sys``.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> tool = lx.lqr_tool(lx.plants.double_integrator(), [4, 1], rho=0.5)
        >>> print(tool.code)
        design = lx.lqr_design(sys, Q=[4, 1], R=0.5)
        """
        return self._session.code(self._current)

    def tune(self) -> None:
        """Do what the button does: call `tune_weights`, starting from the present weights.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> tool = lx.lqr_tool(lx.plants.double_integrator(), settling_time=1)
        >>> tool.tune()
        >>> bool(tool.design.settling_time[0] <= 1)
        True
        """
        with self._lock:
            self._choice = self._session.tune(self.rho)
            self._centre_sliders()
            self._show(new_weights=True)

    @with_default_errstate
    def __repr__(self) -> str:
        return f"<LqrTool at rho = {self.rho:.4g}>"

    @with_default_errstate
    def _on_tune(self) -> None:
        """Answer the button, with a note in the table in place of any warning."""
        self._set_busy(True)
        try:
            with collected_warnings() as warnings:
                self.tune()
        except LqrError as error:
            self._show(f"Not tuned: {_first_clause(str(error))}")
        else:
            if warnings:
                all_met = all(result.met for result in self._choice.results)
                self._show(INACCURATE if all_met else NOT_ALL_MET)
        finally:
            self._set_busy(False)

    def _set_busy(self, is_busy: bool) -> None:
        """Show at once whether the tuner is at work, since that holds up all events."""
        if self._notebook is not None:
            self._notebook.set_busy(is_busy)
        else:
            self._controls.set_busy(is_busy)
            self._draw(is_draft=True)
            # Some windows paint only when they get to their events.
            self.figure.canvas.flush_events()

    @with_default_errstate
    def _on_move(self, slider: int, value: float) -> None:
        """Note the move of a slider, and ask for a frame."""
        self._moves[slider] = value
        self._pacer.request()
        self.figure.stale = False  # IPython draws a stale figure after every event

    @with_default_errstate
    def _on_pick(self, rho: float) -> None:
        """Answer a click on the locus as a move of the slider of rho."""
        self._on_move(RHO_SLIDER, as_read(rho))

    @with_default_errstate
    def _apply_moves(self) -> None:
        """Design for the moved sliders; if that fails, put them back and say why."""
        with self._lock, collected_warnings() as warnings:
            moves = self._moves
            self._moves = {}
            rho = moves.get(RHO_SLIDER, self._choice.rho)
            weights = self._session.weights.copy()
            for slider, index in self._weight_of_slider.items():
                if slider in moves:
                    weights[index] = moves[slider]
            new_weights = not np.array_equal(weights, self._session.weights)

            try:
                self._choice = self._session.choose(
                    rho, weights if new_weights else None
                )
            except LqrError as error:
                self._show(f"No gain there: {_first_clause(str(error))}")
            else:
                # An unstable model warns too, and gets a note of its own.
                is_doubtful = warnings and not self._choice.unstable_on
                self._show(
                    INACCURATE if is_doubtful else "", new_weights, dragged=moves
                )

    def _centre_sliders(self) -> None:
        """Give the sliders scales that have the present values in their middle."""
        session = self._session
        centres = session.positive_weights()
        self._scales = [LogScale.about(self._choice.rho, RHO_DECADES, has_zero=False)]
        for index in self._weight_of_slider.values():
            has_zero = session.may_be_zero(index)
            self._scales.append(
                LogScale.about(centres[index], WEIGHT_DECADES, has_zero)
            )

    def _show(
        self, note: str = "", new_weights: bool = False, dragged: Collection[int] = ()
    ) -> None:
        """Draw a draft of the choice now, and its details when nothing moves."""
        if new_weights:
            self._whole_locus = None
            # These points are only drawn, so their accuracy is not worth a warning.
            with collected_warnings(), control_style(self._rcParams):
                rough = self._session.rough_locus(self._choice.rho)
                self._dashboard.locus_panel.show_branches(rough)
        self._fill(note, dragged)
        self._draw(is_draft=True)
        self._pacer.expect_rest()

    def _fill(self, note: str = "", dragged: Collection[int] = ()) -> None:
        """Bring the panels and the controls up to date with the choice."""
        weights = [self._session.weights[i] for i in self._weight_of_slider.values()]
        values = [self._choice.rho, *weights]
        table = table_text(self._choice, note or _instability(self._choice))
        code = self._session.code(self._choice)
        with control_style(self._rcParams):
            self._dashboard.show(self._choice, table)
            self._controls.set(self._scales, values, code)
        if self._notebook is not None:
            self._notebook.set(self._scales, values, dragged)
            self._notebook.write(table, code)

    def _add_details(self) -> None:
        """Put the whole locus and its labels in place of a draft."""
        panel = self._dashboard.locus_panel
        with self._lock, control_style(self._rcParams):
            if self._is_drawing:
                return
            if self._whole_locus is None:
                with collected_warnings():
                    self._whole_locus = self._session.locus()
                panel.show_branches(self._whole_locus)
                panel.show_poles(self._choice)
            panel.show_details()

    @with_default_errstate
    def _rest(self) -> None:
        """Draw the finished picture, now that the hand rests."""
        with self._lock:
            self._add_details()
            # A label that has reached out of its panel may have left a trace.
            self._blitter.discard_background()
            self._draw(is_draft=False)

    def _draw(self, is_draft: bool) -> None:
        """Put the figure on the screen as it is."""
        self._is_drawing = True
        try:
            with control_style(self._rcParams):
                self._blitter.update()
        finally:
            self._is_drawing = False
        if self._notebook is not None:
            self._notebook.refresh(is_draft)


def _instability(choice: Choice) -> str:
    """Name the models on which the loop is unstable, as far as they fit in the note."""
    if not choice.unstable_on:
        return ""
    names = ", ".join(choice.unstable_on)
    if len(names) > MAX_REASON_LENGTH and len(choice.unstable_on) > 1:
        names = f"{choice.unstable_on[0]} and {len(choice.unstable_on) - 1} more"
    return f"Unstable on {names}."


def _first_clause(message: str) -> str:
    """Return a message up to its first comma or period, cut to fit in the note."""
    clause = re.split("[,.]", message)[0]
    return clause[:MAX_REASON_LENGTH]


def _new_figure(geometry: Geometry, in_pyplot: bool, uses_ipympl: bool) -> Figure:
    """Return a figure of pyplot, or one that is only ever shown as an image."""
    if not in_pyplot:
        figure = Figure(geometry.inches, DPI)
        figure.set_layout_engine("none")
        FigureCanvasAgg(figure)  # it attaches itself to the figure
        return figure
    figure = plt.figure(figsize=geometry.inches, dpi=DPI, layout="none")
    if uses_ipympl:
        # Or every move of a slider would ask for a drawing of its own.
        figure.stale_callback = None
        # These two lines of text would push the sliders off a small screen.
        canvas: Any = figure.canvas
        canvas.header_visible = False
        canvas.footer_visible = False
    return figure


@takes_plant
@with_keywords(DesignKeywords, takes_others=True)
def lqr_tool(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: float | None = None,
    dt: float | None = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> LqrTool:
    """Open the LQR counterpart of `control.sisotool`.

    Move the slider of rho or of a diagonal weight, or click on the locus. The poles, the
    Nyquist curve, the responses, the effort, the margins and K follow. In a script,
    call ``matplotlib.pyplot.show()``. In a notebook the sliders need ipywidgets, or ipympl.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    rho : float, optional
        Where to start; 1 by default.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    step, disturbance, QN, RN, G, kalman, L, models : optional
        The runs, the noise, the filter and the further models, as for `lqr_design`. The
        models overlay, and a note names any on which the loop is unstable.
    x0 : array_like or dict, optional
        A state to start from, or several as rows. A plant that can track its outputs keeps
        the step, which is shown and judged too; pass ``step=0`` for a regulator.
        A regulator without any run shows a typical one.
    rise_time, settling_time, overshoot, undershoot, recovery_time : optional
        :ref:`Specifications <specifications>`, as for `tune_weights`. They are drawn as
        limits, marked as met or missed, and tuned for by the button.
    max_input, max_rate, max_output, max_state, rms_input, rms_output, rms_state : optional
        The same, for the sizes of signals.
    damping, decay_rate, max_speed : float, optional
        The same, for the poles.
    gain_margin, phase_margin, delay_margin, max_sensitivity : float, optional
        The same, for the margins.
    title, rcParams, **line
        As for :ref:`every plot <plot-keywords>`.

    Returns
    -------
    LqrTool
        Its ``rho``, ``Q``, ``R``, ``K`` and ``design`` are those of the current choice,
        and its ``code`` is the line that makes that design again.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> tool = lx.lqr_tool(lx.plants.double_integrator(dt=1), rho=10)
    >>> tool.K.round(2), round(tool.margins.achieved.gain[1], 3)
    (array([[0.21, 0.65]]), 3.064)
    """
    keywords, line = split_keywords(line, DesignKeywords)
    style = line_properties(line)
    session = Session(make_plant(sys, dt), Q, R, Qy, keywords | {"dt": dt})
    first_rho = 1.0 if rho is None else as_rho(rho)
    with control_style(rcParams):
        return LqrTool(session, first_rho, title, rcParams, style)
