"""The sliders and the button of the designer: matplotlib's, or those of ipywidgets."""

import io
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.widgets import Button, Slider

from ..common.style import ink, plain
from .sliders import Scale

# How many positions a slider in a notebook has.
POSITIONS = 1000
# No more weights than this get a slider.
MAX_SLIDERS = 22
TUNE = "Tune weights"


class FigureControls:
    """Widgets inside the figure."""

    def __init__(
        self,
        figure: Figure,
        names: list[str],
        moved: Callable[[int, float], None],
        tune: Callable[[], None] | None,
    ) -> None:
        self.sliders, spacing = [], min(0.05, 0.74 / len(names))
        for i, name in enumerate(names):
            place = (
                (0.865, 0.92 - i * spacing, 0.085, 0.022)
                if i
                else (0.06, 0.015, 0.6, 0.03)
            )
            slider = Slider(figure.add_axes(place), plain(name), 0, 1, initcolor="none")
            slider.drawon = False
            slider.on_changed(partial(moved, i))
            for text in (slider.label, slider.valtext) if i else ():
                text.set_fontsize("x-small")
            self.sliders.append(slider)
        self.button = Button(
            figure.add_axes((0.84, 0.03, 0.13, 0.05)),
            TUNE,
            color=ink(0.12),
            hovercolor=ink(0.12),
            useblit=False,
        )
        if tune is None:
            self.button.label.set(
                text="Give specifications\nto tune weights",
                size="x-small",
                color=ink(0.5),
            )
        else:
            self.button.on_clicked(lambda _: tune())

    @property
    def artists(self) -> list[Artist]:
        """What changes with every choice."""
        return [self.sliders[0].ax]

    def set(self, scales: list[Scale], values: list[float]) -> None:
        """Move the sliders, without calling back."""
        for slider, scale, value in zip(self.sliders, scales, values):
            slider.valmin, slider.valmax, slider.eventson = scale.low, scale.high, False
            slider.ax.set_xlim(scale.low, scale.high)
            slider.set_val(scale.exponent(value))
            if hasattr(slider.poly, "set_bounds"):
                slider.poly.set(x=scale.low, width=slider.val - scale.low)
            slider.valtext.set_text(f"{value:.3g}")
            slider.eventson = True


class NotebookControls:
    """Widgets of ipywidgets, about a picture of the figure."""

    def __init__(
        self,
        widgets: Any,
        figure: Figure,
        names: list[str],
        moved: Callable[[int, float], None],
        tune: Callable[[], None] | None,
    ) -> None:
        self._figure, self._moved, self._quiet = figure, moved, False
        self.image = widgets.Image(format="png", layout={"max_width": "100%"})
        # A browser answers a change of range with a move, so the range stays as it is.
        self._scales: list[Scale] = []
        style = {"description_width": "initial"}
        self.sliders = [
            widgets.FloatSlider(
                description=name,
                min=0,
                max=1,
                step=1 / POSITIONS,
                readout=False,
                style=style,
                layout={"flex": "1"},
            )
            for name in names
        ]
        self._values = [widgets.Label(layout={"width": "6em"}) for _ in names]
        for i, slider in enumerate(self.sliders):
            slider.observe(partial(self._changed, i), "value")
        self.button = widgets.Button(
            description=TUNE, disabled=tune is None, tooltip="Needs specifications"
        )
        self.button.on_click(lambda _: tune and tune())
        first, *rest = (
            widgets.HBox(pair, layout={"width": "100%" if not i else "24em"})
            for i, pair in enumerate(zip(self.sliders, self._values))
        )
        self.box = widgets.VBox(
            [
                first,
                widgets.HBox([*rest, self.button], layout={"flex_flow": "row wrap"}),
                self.image,
            ]
        )

    def _changed(self, i: int, change: Any) -> None:
        if not self._quiet:
            low, high, _ = self._scales[i]
            self._moved(i, low + change["new"] * (high - low))

    def set(
        self, scales: list[Scale], values: list[float], skip: Iterable[int] = ()
    ) -> None:
        """Move the sliders, without calling back; the user holds those to `skip`."""
        self._quiet, self._scales = True, scales
        for i, (slider, scale, value) in enumerate(zip(self.sliders, scales, values)):
            self._values[i].value = f"{value:.3g}"
            if i not in skip:
                slider.value = (scale.exponent(value) - scale.low) / (
                    scale.high - scale.low
                )
        self._quiet = False

    def refresh(self) -> None:
        """Show what the canvas of the figure holds."""
        data, canvas = io.BytesIO(), self._figure.canvas
        pixels = canvas.buffer_rgba()  # type: ignore[attr-defined]
        imsave(data, pixels, format="png", pil_kwargs={"compress_level": 1})
        self.image.value = data.getvalue()
