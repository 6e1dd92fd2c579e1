"""The sliders and the button of the designer: matplotlib's, or those of ipywidgets.

Both kinds number their sliders alike: first that of rho, and then those of the weights.
They report a move as the number of the slider and the log10 of its new value.
"""

import io
from collections.abc import Callable, Collection
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.widgets import Button, Slider

from ...numerics.tolerances import TINY
from ..common.style import ink, plain

# The number of the slider of rho.
RHO_SLIDER = 0
# Within this part of a decade, which is less than a pixel, a slider is at its left end.
LEFT_END_WIDTH = 1e-3
# How many positions a slider in a notebook has.
NOTEBOOK_POSITIONS = 1000
BUTTON_TEXT = "Tune weights"


class LogScale(NamedTuple):
    """The exponents that a slider spans; its left end may stand for zero."""

    low: float
    high: float
    has_zero: bool

    @classmethod
    def about(cls, value: float, decades: float, has_zero: bool) -> "LogScale":
        """Return the scale that reaches some decades to either side of a value."""
        middle = np.log10(value)
        return cls(middle - decades, middle + decades, has_zero)

    def value(self, exponent: float) -> float:
        """Return the value at a position."""
        if self.has_zero and exponent <= self.low + LEFT_END_WIDTH:
            return 0.0
        return 10.0**exponent

    def exponent(self, value: float) -> float:
        """Return the position of a value, or the end that is nearest to it."""
        return float(np.clip(np.log10(value + TINY), self.low, self.high))


class FigureControls:
    """Widgets inside the figure; the button does nothing if `on_tune` is None."""

    def __init__(
        self,
        figure: Figure,
        names: list[str],
        on_move: Callable[[int, float], None],
        on_tune: Callable[[], None] | None,
    ) -> None:
        # The slider of rho runs along the bottom, and the others down the right side.
        spacing = min(0.05, 0.74 / len(names))
        self.sliders: list[Slider] = []
        for i, name in enumerate(names):
            if i == RHO_SLIDER:
                ax = figure.add_axes((0.06, 0.015, 0.6, 0.03))
            else:
                ax = figure.add_axes((0.865, 0.92 - i * spacing, 0.085, 0.022))
            slider = Slider(ax, plain(name), 0, 1, initcolor="none")
            # The designer draws for itself, which is quicker than a whole new figure.
            slider.drawon = False
            slider.on_changed(partial(on_move, i))
            if i != RHO_SLIDER:
                slider.label.set_fontsize("x-small")
                slider.valtext.set_fontsize("x-small")
            self.sliders.append(slider)

        self.button = Button(
            figure.add_axes((0.84, 0.03, 0.13, 0.05)),
            BUTTON_TEXT,
            color=ink(0.12),
            hovercolor=ink(0.12),
            useblit=False,
        )
        if on_tune is None:
            self.button.label.set(
                text="Give specifications\nto tune weights",
                size="x-small",
                color=ink(0.5),
            )
        else:
            self.button.on_clicked(lambda _: on_tune())

    def moving_artists(self) -> list[Artist]:
        """Return what changes with rho; a new weight redraws the whole figure anyway."""
        return [self.sliders[RHO_SLIDER].ax]

    def hide(self) -> None:
        """Take the widgets out of the picture; they still work when set from code."""
        for widget in (*self.sliders, self.button):
            widget.ax.set_visible(False)

    def set(self, scales: list[LogScale], values: list[float]) -> None:
        """Move the sliders, without calling back."""
        for slider, scale, value in zip(self.sliders, scales, values):
            slider.eventson = False
            slider.valmin = scale.low
            slider.valmax = scale.high
            slider.ax.set_xlim(scale.low, scale.high)
            slider.set_val(scale.exponent(value))
            # Where the bar is a rectangle, `set_val` leaves its left edge at the old limit.
            if hasattr(slider.poly, "set_bounds"):
                slider.poly.set(x=scale.low, width=slider.val - scale.low)
            slider.valtext.set_text(f"{value:.3g}")
            slider.eventson = True


class NotebookControls:
    """Widgets of ipywidgets above an image of the figure, all in one `box`."""

    def __init__(
        self,
        figure: Figure,
        names: list[str],
        on_move: Callable[[int, float], None],
        on_tune: Callable[[], None] | None,
    ) -> None:
        widgets = import_module("ipywidgets")
        self._figure = figure
        self._on_move = on_move
        self._scales: list[LogScale] = []
        self._is_setting = False

        self.sliders = []
        self._readouts = []
        rows = []
        for i, name in enumerate(names):
            # A browser answers a change of range with a move. So every slider runs from 0
            # to 1 for good, and its scale says what that means.
            slider = widgets.FloatSlider(
                description=name,
                min=0,
                max=1,
                step=1 / NOTEBOOK_POSITIONS,
                readout=False,
                style={"description_width": "initial"},
                layout={"flex": "1"},
            )
            slider.observe(partial(self._changed, i), "value")
            readout = widgets.Label(layout={"width": "6em"})
            width = "100%" if i == RHO_SLIDER else "24em"
            rows.append(widgets.HBox([slider, readout], layout={"width": width}))
            self.sliders.append(slider)
            self._readouts.append(readout)

        self.button = widgets.Button(
            description=BUTTON_TEXT,
            disabled=on_tune is None,
            tooltip="Needs specifications" if on_tune is None else "",
        )
        if on_tune is not None:
            self.button.on_click(lambda _: on_tune())

        self.image = widgets.Image(format="png", layout={"max_width": "100%"})
        rho_row, *weight_rows = rows
        weights_and_button = widgets.HBox(
            [*weight_rows, self.button], layout={"flex_flow": "row wrap"}
        )
        self.box = widgets.VBox([rho_row, weights_and_button, self.image])

    def _changed(self, i: int, change: Any) -> None:
        if not self._is_setting:
            scale = self._scales[i]
            self._on_move(i, scale.low + change["new"] * (scale.high - scale.low))

    def set(
        self, scales: list[LogScale], values: list[float], dragged: Collection[int]
    ) -> None:
        """Move the sliders, without calling back.

        Those that are being `dragged` only get a new readout: the user may have moved on.
        """
        self._is_setting = True
        self._scales = scales
        for i, (scale, value) in enumerate(zip(scales, values)):
            self._readouts[i].value = f"{value:.3g}"
            if i not in dragged:
                span = scale.high - scale.low
                self.sliders[i].value = (scale.exponent(value) - scale.low) / span
        self._is_setting = False

    def refresh(self) -> None:
        """Show what the canvas of the figure holds."""
        pixels = self._figure.canvas.buffer_rgba()  # type: ignore[attr-defined]
        png = io.BytesIO()
        # Light compression is quick.
        imsave(png, pixels, format="png", pil_kwargs={"compress_level": 1})
        self.image.value = png.getvalue()
