"""The designer in a notebook with the inline backend: ipywidgets about an image.

The browser sets the table and the line of code as text, which costs the kernel nothing and
can be copied. The image is the rest of the figure.
"""

import io
from collections.abc import Callable, Collection
from functools import partial
from html import escape
from importlib import import_module
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from PIL import Image

from .geometry import Box
from .metrics_table import TableText
from .scales import (
    BUSY_TEXT,
    BUTTON_TEXT,
    LogScale,
    OnMove,
    as_read,
    readout,
)

# How many positions a slider has.
POSITIONS = 1000
# A draft is sent as a JPEG of this quality, which is encoded in a fifth of a PNG's time.
DRAFT_QUALITY = 90
# The least widths of a weight's slider in pixels, with its name: among few, and among more.
FEW_WEIGHTS = 12
WIDE_SLIDER = 320
NARROW_SLIDER = 245
ROW_LAYOUT = {"height": "22px", "margin": "0", "min_width": "0"}
TEXT_STYLE = "font-size: 12px; line-height: 15px"
# These follow a light or a dark theme of JupyterLab, and have a fallback for others.
MET_COLOUR = "var(--jp-success-color0, #1b7a1b)"
MISSED_COLOUR = "var(--jp-error-color1, #d62728)"


class NotebookControls:
    """The sliders and the button above the `picture` of a figure, all in one `box`."""

    def __init__(
        self,
        figure: Figure,
        picture: Box,
        names: list[str],
        on_move: OnMove,
        on_tune: Callable[[], None] | None,
    ) -> None:
        widgets = import_module("ipywidgets")
        self._figure = figure
        self._picture = picture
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
                step=1 / POSITIONS,
                readout=False,
                style={"description_width": "initial"},
                layout=ROW_LAYOUT | {"flex": "1", "align_items": "center"},
            )
            slider.observe(partial(self._changed, i), "value")
            value = widgets.HTML(layout=ROW_LAYOUT | {"width": "70px"})
            layout = {"flex": "1", "overflow": "hidden", "height": "24px"}
            rows.append(widgets.HBox([slider, value], layout=layout))
            self.sliders.append(slider)
            self._readouts.append(value)

        self.button = widgets.Button(
            description=BUTTON_TEXT,
            disabled=on_tune is None,
            tooltip="Needs specifications" if on_tune is None else "",
            layout={"height": "24px", "margin": "0", "padding": "0"},
        )
        if on_tune is not None:
            self.button.on_click(lambda _: on_tune())

        self.image = widgets.Image(
            format="png",
            layout={
                "width": f"{picture.width}px",
                "min_width": "0",
                "margin": "0",
                "align_self": "flex-start",
            },
        )
        self.table = widgets.HTML(
            layout={"flex": "1 0 250px", "max_width": "400px", "margin": "0 0 0 8px"}
        )
        self.code = widgets.HTML(layout={"margin": "0"})
        rho_row, *weight_rows = rows
        least_width = WIDE_SLIDER if len(weight_rows) <= FEW_WEIGHTS else NARROW_SLIDER
        columns = f"repeat(auto-fill, minmax({least_width}px, 1fr))"
        self.box = widgets.VBox(
            [
                widgets.HBox([rho_row, self.button]),
                widgets.GridBox(weight_rows, layout={"grid_template_columns": columns}),
                widgets.HBox([self.image, self.table]),
                self.code,
            ]
        )

    def _changed(self, i: int, change: Any) -> None:
        if not self._is_setting:
            scale = self._scales[i]
            exponent = scale.low + change["new"] * (scale.high - scale.low)
            self._on_move(i, as_read(scale.value(exponent)))

    def set(
        self, scales: list[LogScale], values: list[float], dragged: Collection[int]
    ) -> None:
        """Move the sliders, without calling back.

        Those that are being `dragged` only get a new readout: the user may have moved on.
        """
        self._is_setting = True
        self._scales = scales
        for i, (scale, value) in enumerate(zip(scales, values)):
            self._readouts[
                i
            ].value = f'<div style="line-height: 22px">{readout(value)}</div>'
            if i not in dragged:
                span = scale.high - scale.low
                self.sliders[i].value = (scale.exponent(value) - scale.low) / span
        self._is_setting = False

    def set_busy(self, is_busy: bool) -> None:
        """Say on the button whether the tuner is at work."""
        with self.button.hold_sync():
            self.button.description = BUSY_TEXT if is_busy else BUTTON_TEXT
            self.button.icon = "spinner spin" if is_busy else ""
            self.button.disabled = is_busy

    def write(self, table: TableText, code: str) -> None:
        """Show the table, and the line of code; one click selects all of that."""
        self.table.value = _table_html(table, self._picture.height)
        style = (
            f"{TEXT_STYLE}; font-family: monospace; user-select: all; max-height: 30px"
        )
        self.code.value = f'<div style="{style}; overflow: auto">{escape(code)}</div>'

    def refresh(self, is_draft: bool) -> None:
        """Show what the canvas of the figure holds."""
        canvas: Any = self._figure.canvas
        pixels = np.asarray(canvas.buffer_rgba())
        picture = Image.fromarray(
            pixels[: round(self._picture.height), : round(self._picture.width)]
        )
        encoded = io.BytesIO()
        # A JPEG cannot be transparent.
        as_jpeg = is_draft and to_rgba(self._figure.get_facecolor())[3] == 1
        if as_jpeg:
            picture.convert("RGB").save(
                encoded, "jpeg", quality=DRAFT_QUALITY, subsampling=0
            )
        else:
            picture.save(encoded, "png", compress_level=1)
        with self.image.hold_sync():
            self.image.format = "jpeg" if as_jpeg else "png"
            self.image.value = encoded.getvalue()


def _table_html(table: TableText, height: float) -> str:
    """Return the table, which scrolls only if it is higher than the picture."""
    rows = []
    for i, (name, *numbers) in enumerate([table.header, *table.metrics]):
        tag = "td" if i else "th"
        cells = "".join(
            f'<{tag} style="text-align: right">{x}</{tag}>' for x in numbers
        )
        rows.append(f"<tr><td>{name}</td>{cells}</tr>")
    lines = [(table.note, MISSED_COLOUR)] if table.note else []
    lines += [
        (text, MET_COLOUR if met else MISSED_COLOUR) for text, met in table.results
    ]
    lines += [(text, "inherit") for text in table.gains]
    paragraphs = [f'<div style="color: {x}">{escape(text)}</div>' for text, x in lines]
    return (
        f'<div style="{TEXT_STYLE}; max-height: {height}px; overflow: auto">'
        f'<table style="width: 100%; border-spacing: 0">{"".join(rows)}</table>'
        f"{''.join(paragraphs)}</div>"
    )
