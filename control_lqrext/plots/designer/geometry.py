"""Where the parts of the designer stand, in pixels from the top left of its figure.

The figure fits a notebook on a screen of 1440 x 900. The planes are in the first row of the
picture and the responses in the second. The table is beside it, and the sliders below.
"""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, BboxBase, TransformedBbox

DPI = 100
WIDTH = 995
PICTURE_WIDTH = 730
# The heights of the rows, from the top. That of the models is there only with models.
TITLE_HEIGHT = 22
MODELS_HEIGHT = 16
PLANES_HEIGHT = 226
RESPONSES_HEIGHT = 206
RHO_HEIGHT = 28
WEIGHTS_HEIGHT = 21
CODE_HEIGHT = 22
# So many sliders of weights stand in a row.
WEIGHTS_IN_ROW = 4


class Box(NamedTuple):
    """A rectangle of the figure."""

    left: float
    top: float
    width: float
    height: float

    def shrunk(self, left: float, top: float, right: float, bottom: float) -> "Box":
        """Return what is left inside four margins."""
        width = self.width - left - right
        height = self.height - top - bottom
        return Box(self.left + left, self.top + top, width, height)

    def column(self, start: float, end: float) -> "Box":
        """Return the part between two fractions of the width."""
        return self.shrunk(start * self.width, 0, (1 - end) * self.width, 0)


class Geometry:
    """The boxes of the parts, and their places on a figure of the right `inches`."""

    def __init__(self, weight_count: int, has_models: bool) -> None:
        self._height = 0.0
        self.title = self._add_row(TITLE_HEIGHT, PICTURE_WIDTH)
        self.models = self._add_row(MODELS_HEIGHT if has_models else 0, PICTURE_WIDTH)
        self.planes = self._add_row(PLANES_HEIGHT, PICTURE_WIDTH)
        self.responses = self._add_row(RESPONSES_HEIGHT, PICTURE_WIDTH)
        self.picture = Box(0, 0, PICTURE_WIDTH, self._height)
        self.table = Box(PICTURE_WIDTH, 0, WIDTH - PICTURE_WIDTH, self._height)

        rho_row = self._add_row(RHO_HEIGHT, WIDTH)
        self.rho = rho_row.column(0, 0.85)
        self.button = rho_row.column(0.85, 1)
        self.weights: list[Box] = []
        for i in range(weight_count):
            place = i % WEIGHTS_IN_ROW
            if place == 0:
                row = self._add_row(WEIGHTS_HEIGHT, WIDTH)
            self.weights.append(
                row.column(place / WEIGHTS_IN_ROW, (place + 1) / WEIGHTS_IN_ROW)
            )
        self.code = self._add_row(CODE_HEIGHT, WIDTH)

    def _add_row(self, height: float, width: float) -> Box:
        row = Box(0, self._height, width, height)
        self._height += height
        return row

    @property
    def inches(self) -> tuple[float, float]:
        """The size of the figure."""
        return WIDTH / DPI, self._height / DPI

    def bounds(self, box: Box) -> tuple[float, float, float, float]:
        """Return the left, bottom, width and height of a box, as parts of the figure."""
        bottom = 1 - (box.top + box.height) / self._height
        return box.left / WIDTH, bottom, box.width / WIDTH, box.height / self._height

    def centre(self, box: Box) -> tuple[float, float]:
        """Return the middle of a box, as parts of the figure."""
        left, bottom, width, height = self.bounds(box)
        return left + width / 2, bottom + height / 2

    def region(self, figure: Figure, box: Box) -> BboxBase:
        """Return a box in the pixels of the canvas, whatever size that is given later."""
        return TransformedBbox(Bbox.from_bounds(*self.bounds(box)), figure.transFigure)

    def add_axes(self, figure: Figure, box: Box) -> Axes:
        """Add axes that fill a box."""
        return figure.add_axes(self.bounds(box))
