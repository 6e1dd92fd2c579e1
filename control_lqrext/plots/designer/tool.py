"""The interactive designer."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...design.lqr import LqrDesign
from ...design.session import Choice, Session
from ...errors import LqrError, collected_warnings
from ...intake.calls import takes_plant
from ...intake.design_model import physical_model
from ...intake.matrices import as_rho, as_vector
from ...intake.plant import make_plant
from ...intake.types import PerSignal, PlantLike, Weight
from ...margins.lqr import LqrMargins
from ...numerics.linalg.arrays import Array
from ...performance.specifications import split_specifications
from ..common.figure import Title, line_properties, titled
from ..common.style import control_style
from .blitting import Blitter
from .controls import MAX_SLIDERS, FigureControls, NotebookControls
from .dashboard import Dashboard
from .sliders import DECADES, Latest, Scale

DOUBT = "Rounding makes these figures doubtful."
NO_WIDGETS = "For sliders that work in this notebook, run: %pip install ipywidgets"


class LqrTool:
    """The designer that `lqr_tool` opens, and the design chosen in it.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        The picture.
    axes : dict of matplotlib.axes.Axes
        The panels: "locus", "nyquist", "response", "effort", "margins" and "slider".
    slider : matplotlib.widgets.Slider
        The slider of rho, whose value is log10(rho).
    sliders : dict of matplotlib.widgets.Slider
        Those of the diagonal weights, by names like "Q[angle]".
    widget : ipywidgets.Widget or None
        What a notebook with the inline backend shows instead of those sliders.
    locus : LqrLocus
        The locus that is drawn.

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
        x0: Array | None,
        title: Title,
        rcParams: Any,
        line: dict[str, Any],
    ) -> None:
        self._session, self._choice, self._style = (
            session,
            session.choose(rho),
            rcParams,
        )
        backend = plt.get_backend().lower()
        live = "inline" in backend and find_spec("ipywidgets") is not None
        self.figure = _new_figure(managed=not live)
        self._board = Dashboard(
            self.figure, 1.0 if live else 0.77, session, self._choice, x0, line
        )
        if title is not False:
            self.figure.suptitle(title or titled("LQR designer", [session.plant.name]))
        self._wanted: dict[int, float] = {}
        in_browser = "ipympl" in backend or "widget" in backend
        self._latest = Latest(self._follow_sliders, waits=live or in_browser)
        if in_browser:
            # Or every move of a slider would ask for a drawing of its own.
            self.figure.stale_callback = None
        self._add_controls(live)
        self._blitter = Blitter(
            self.figure,
            lambda: self._board.moving() + ([] if live else self._controls.artists),
        )
        self._rescale()
        self._show(new_weights=True, draw=live)
        if live:
            import_module("IPython.display").display(self.widget)
        elif "inline" in backend:
            print(NO_WIDGETS)
            import_module("IPython.display").display(self.figure)
            plt.close(self.figure)
        else:
            plt.sca(self.axes["response"])  # where a later plt.plot does no harm

    def _add_controls(self, live: bool) -> None:
        names = list(self._session.names)
        self._shown = [*range(len(names))][-MAX_SLIDERS:]
        labels = ["ρ", *(names[i] for i in self._shown)]
        tune = self._tune_quietly if self._session.specifications.limits else None
        self._controls = FigureControls(self.figure, labels, self._moved, tune)
        self.slider, *others = self._controls.sliders
        self.sliders, self.axes = (
            dict(zip(labels[1:], others)),
            self._board.axes | {"slider": self.slider.ax},
        )
        self._notebook, self.widget = None, None
        if live:
            for widget in (*self._controls.sliders, self._controls.button):
                widget.ax.set_visible(False)
            self._notebook = NotebookControls(
                import_module("ipywidgets"), self.figure, labels, self._moved, tune
            )
            self.widget = self._notebook.box

    @property
    def _current(self) -> Choice:
        self._latest.flush()
        return self._choice

    @property
    def rho(self) -> float:
        """The chosen control weight; setting it updates the picture."""
        return self._current.rho

    @rho.setter
    def rho(self, value: float) -> None:
        self._latest.flush()
        self._choice = self._session.choose(as_rho(value))
        self._show()

    @property
    def K(self) -> Array:
        """The gain of the chosen design."""
        return self.margins.K

    @property
    def Q(self) -> Array:
        """Its state weight."""
        self._latest.flush()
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
        return self._current.poles

    @property
    def design(self) -> LqrDesign | None:
        """Its controller and step metrics; None if the plant has nothing it could track."""
        return self._current.design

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
        self._choice = self._session.tuned(self.rho)
        self._rescale()
        self._show(new_weights=True)

    def __repr__(self) -> str:
        return f"<LqrTool at rho = {self.rho:.4g}>"

    def _tune_quietly(self) -> None:
        with collected_warnings() as doubts:
            self.tune()
        if doubts:
            self._show(
                "No weights were found that meet all."
                if not all(v.met for v in self._choice.results)
                else DOUBT
            )

    def _rescale(self) -> None:
        """Put the present values in the middle of their sliders."""
        sizes, first_input = (
            self._session.sensible_weights(),
            len(self._session.names) - self._session.plant.m,
        )
        x = np.log10(self._choice.rho)
        self._scales = [Scale(x - 1.5 * DECADES, x + 1.5 * DECADES)]
        self._scales += [
            Scale.about(sizes[i], has_zero=i < first_input) for i in self._shown
        ]

    def _moved(self, slider: int, exponent: float) -> None:
        self._wanted[slider] = self._scales[slider].value(exponent)
        self._latest.request(slow=slider > 0)  # a weight takes a new locus
        self.figure.stale = False  # IPython draws a stale figure after every event

    def _follow_sliders(self) -> None:
        wanted, self._wanted = self._wanted, {}
        weights = self._session.weights.copy()
        for slider in wanted.keys() - {0}:
            weights[self._shown[slider - 1]] = wanted[slider]
        changed = bool(np.any(weights != self._session.weights))
        with collected_warnings() as doubts:
            try:
                self._choice = self._session.choose(
                    wanted.get(0, self._choice.rho), weights if changed else None
                )
            except LqrError as error:
                self._show(
                    f"No gain there: {str(error).split(',')[0].split('.')[0][:48]}"
                )
            else:
                self._show(DOUBT if doubts else "", changed, held=wanted)

    def _show(
        self,
        note: str = "",
        new_weights: bool = False,
        draw: bool = True,
        held: Iterable[int] = (),
    ) -> None:
        values = [self._choice.rho, *self._session.weights[self._shown]]
        with control_style(self._style):
            if new_weights:
                self.locus = self._board.draw_locus(
                    self._choice.rho, lambda rho: self.slider.set_val(np.log10(rho))
                )
                self._blitter.forget()
            self._board.show(self._choice, note)
            self._controls.set(self._scales, values)
            if draw:
                self._blitter.update()
        if self._notebook is not None:
            self._notebook.set(self._scales, values, skip=held)
            self._notebook.refresh()


def _new_figure(managed: bool) -> Figure:
    if managed:
        return plt.figure(figsize=(12.5, 7.2), dpi=min(plt.rcParams["figure.dpi"], 90))
    figure = Figure(figsize=(10, 7.2), dpi=90)
    FigureCanvasAgg(figure)
    return figure


@takes_plant
def lqr_tool(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    rho: float | None = None,
    step: PerSignal = 1,
    x0: ArrayLike | None = None,
    dt: float | None = None,
    title: Title = None,
    rcParams: dict[str, Any] | None = None,
    **line: Any,
) -> LqrTool:
    """Open the LQR counterpart of `control.sisotool`.

    Move the slider of rho or of a diagonal weight, or click on the locus. The poles, the
    Nyquist curve, the step response, the effort, the margins and K follow. In a script,
    call ``matplotlib.pyplot.show()``. In a notebook the sliders need ipywidgets, or ipympl.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    rho : float, optional
        Where to start; 1 by default.
    step : float, array_like or dict, optional
        The size of the step in each reference, as for `lqr_design`.
    x0 : array_like, optional
        Show the free response from this state instead of the step. A plant that cannot
        track its outputs always shows a free response.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    title, rcParams
        As for :ref:`every plot <plot-keywords>`.
    **line
        Any :ref:`specifications <specifications>`, which are drawn as limits, marked as met
        or missed, and tuned for by the button; and the properties of lines.

    Returns
    -------
    LqrTool
        Its ``rho``, ``Q``, ``R``, ``K`` and ``design`` are those of the current choice.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> tool = lx.lqr_tool(lx.plants.double_integrator(dt=1), rho=10)
    >>> tool.K.round(2), round(tool.margins.achieved.gain[1], 3)
    (array([[0.21, 0.65]]), 3.064)
    """
    given, line = split_specifications(line), line_properties(line)
    session = Session(make_plant(sys, dt), Q, R, Qy, step, given)
    if x0 is not None:
        x0 = as_vector(x0, "x0")
        sizes = session.plant.n, physical_model(session.plant).n
        x0 = as_vector(x0, "x0", sizes[len(x0) == sizes[1]])
    with control_style(rcParams):
        return LqrTool(
            session, 1.0 if rho is None else as_rho(rho), x0, title, rcParams, line
        )
