"""The sliders, the button and the line of code of the designer, inside its figure."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure
from matplotlib.widgets import Button, Slider

from ..common.style import ink, plain, shortened
from .blitting import Panel
from .geometry import Geometry
from .scales import (
    BUSY_TEXT,
    BUTTON_TEXT,
    RHO_SLIDER,
    LogScale,
    OnMove,
    as_read,
    readout,
)

# The margins of a slider in its box, in pixels. Its name is left of it and its value right.
RHO_MARGINS = (30, 6, 65, 6)
WEIGHT_MARGINS = (94, 4, 62, 4)
BUTTON_MARGINS = (5, 3, 10, 3)
# So many characters fit in the name of a slider, and in the line of code.
MAX_NAME_LENGTH = 14
MAX_CODE_LENGTH = 160
CODE_IS_TOO_LONG = "print(tool.code) gives the line of code that makes this design."


class _QuietSlider(Slider):
    """A slider that never asks for the whole figure to be drawn, not even when made."""

    drawon = False


class FigureControls:
    """Matplotlib's widgets; the button does nothing if `on_tune` is None."""

    def __init__(
        self,
        figure: Figure,
        geometry: Geometry,
        names: list[str],
        on_move: OnMove,
        on_tune: Callable[[], None] | None,
    ) -> None:
        self._on_move = on_move
        self._scales: list[LogScale] = []
        self.sliders: list[Slider] = []
        self.panels: list[Panel] = []
        for i, (name, box) in enumerate(zip(names, [geometry.rho, *geometry.weights])):
            margins = RHO_MARGINS if i == RHO_SLIDER else WEIGHT_MARGINS
            ax = geometry.add_axes(figure, box.shrunk(*margins))
            slider = _QuietSlider(
                ax, plain(shortened(name, MAX_NAME_LENGTH)), 0, 1, initcolor="none"
            )
            slider.on_changed(partial(self._changed, i))
            # The knob is wider than the bar is high, and reaches past its ends.
            slider.label.set(x=-8 / box.shrunk(*margins).width)
            slider.valtext.set(x=1 + 8 / box.shrunk(*margins).width)
            if i != RHO_SLIDER:
                slider.label.set_fontsize("x-small")
                slider.valtext.set_fontsize("x-small")
            self.sliders.append(slider)
            self.panels.append(Panel(ax, geometry.region(figure, box)))

        self.button = Button(
            geometry.add_axes(figure, geometry.button.shrunk(*BUTTON_MARGINS)),
            BUTTON_TEXT,
            color=ink(0.12),
            hovercolor=ink(0.12),
            useblit=False,
        )
        self.button.label.set_fontsize("small")
        if on_tune is None:
            self.button.label.set(text="No limits to tune for", color=ink(0.5))
        else:
            self.button.on_clicked(lambda _: on_tune())
        self._button_panel = Panel(
            self.button.ax, geometry.region(figure, geometry.button)
        )

        code_ax = geometry.add_axes(figure, geometry.code)
        code_ax.set_axis_off()
        self._code = code_ax.text(
            0.012, 0.5, "", va="center", size="x-small", family="monospace"
        )
        code_panel = Panel(code_ax, geometry.region(figure, geometry.code))
        code_panel.moving = [self._code]
        self.panels += [self._button_panel, code_panel]

    def _changed(self, i: int, exponent: float) -> None:
        self.panels[i].outdate()
        value = self._scales[i].value(exponent)
        self._on_move(i, as_read(value) if self.sliders[i].drag_active else value)

    def hide(self) -> None:
        """Take the widgets out of the picture; they still work when set from code."""
        for panel in self.panels:
            panel.ax.set_visible(False)

    def set(self, scales: list[LogScale], values: list[float], code: str) -> None:
        """Move the sliders without calling back, and show the line of code."""
        for i, (slider, scale, value) in enumerate(zip(self.sliders, scales, values)):
            # Matplotlib writes the position beside a slider whenever that is set.
            is_written = slider.valtext.get_text() == readout(value)
            is_in_place = slider.val == scale.exponent(value)
            if scales == self._scales and is_in_place and is_written:
                continue
            slider.eventson = False
            slider.valmin = scale.low
            slider.valmax = scale.high
            slider.ax.set_xlim(scale.low, scale.high)
            slider.set_val(scale.exponent(value))
            # Where the bar is a rectangle, `set_val` leaves its left edge at the old limit.
            if hasattr(slider.poly, "set_bounds"):
                slider.poly.set(x=scale.low, width=slider.val - scale.low)
            slider.valtext.set_text(readout(value))
            slider.eventson = True
            self.panels[i].outdate()
        self._scales = scales
        self._code.set_text(
            plain(code) if len(code) <= MAX_CODE_LENGTH else CODE_IS_TOO_LONG
        )

    def set_busy(self, is_busy: bool) -> None:
        """Say on the button whether the tuner is at work."""
        self.button.label.set_text(BUSY_TEXT if is_busy else BUTTON_TEXT)
        self._button_panel.outdate()
