"""Find what makes a drawn figure hard to read, from the pixels that its artists take."""

from itertools import combinations

from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D, Bbox

# The box of a text is this many points larger than its letters, on each side.
SLACK = 0.6
# Grids and the axes of a plane lie at this height or below, and are no data.
BACKGROUND = 1


def all_axes(figure):
    axes = [ax for parent in figure.axes for ax in (parent, *parent.child_axes)]
    return [ax for ax in axes if ax.get_visible()]


def legends(figure):
    return [legend for legend in figure.findobj(Legend) if legend.get_visible()]


def labels(figure):
    """Return the texts that show, but for those in legends."""
    texts = list(figure.texts)
    for ax in all_axes(figure):
        texts += [*ax.texts, ax.title, ax._left_title, ax._right_title]
        for axis in (ax.xaxis, ax.yaxis):
            if ax.axison and axis.get_visible():
                texts += [axis.label, axis.offsetText]
                texts += [x for t in axis._update_ticks() for x in (t.label1, t.label2)]
    renderer = figure.canvas.get_renderer()
    return [
        text
        for text in texts
        if text.get_visible()
        and text.get_text().strip()
        and (not isinstance(text, Annotation) or text._check_xy(renderer))
    ]


def outline(text):
    """Return the rectangle of a text, turned as the text is."""
    box = Text.get_window_extent(text)
    angle = text.get_rotation()
    text.set_rotation(0)
    width, height = Text.get_window_extent(text).size
    text.set_rotation(angle)
    slack = 2 * SLACK * text.figure.dpi / 72
    centre = box.get_points().mean(axis=0)
    place = Affine2D().translate(-0.5, -0.5).scale(width - slack, height - slack)
    return Path.unit_rectangle().transformed(place.rotate_deg(angle).translate(*centre))


def covers_data(box, ax):
    """Tell whether a box in pixels lies on a curve, a marker or a disk of some axes."""
    # Less a pixel, so that a legend may touch the frame.
    box = Bbox.intersection(box.padded(-1), ax.bbox)
    if box is None:
        return False
    for line in ax.lines:
        if line.get_zorder() <= BACKGROUND or not len(line.get_xydata()):
            continue
        path = line.get_transform().transform_path(line.get_path())
        if box.count_contains(path.vertices):
            return True
        if line.get_linestyle() != "None" and path.intersects_bbox(box, filled=False):
            return True
    disks = [x for x in ax.patches if hasattr(x, "radius") and x.get_fill()]
    return any(
        x.get_transform().transform_path(x.get_path()).intersects_bbox(box)
        for x in disks
    )


def faults(figure):
    """Describe each legend over data, each overlap of texts, and each text cut off."""
    figure.canvas.draw()
    found = []
    shapes = [(text.get_text(), outline(text)) for text in labels(figure)]
    for legend in legends(figure):
        box = legend.get_window_extent()
        name = f"the legend of {legend.get_texts()[0].get_text()}"
        if any(covers_data(box, ax) for ax in all_axes(figure)):
            found.append(f"{name} covers data")
        entries = [text.get_text() for text in legend.get_texts()]
        entries = [entry for entry in entries if entry.strip()]
        if len(set(entries)) < len(entries):
            found.append(f"{name} repeats an entry")
        (x0, y0), (x1, y1) = box.padded(-2).get_points()
        corners = [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]
        shapes.append((name, Path(corners, closed=True)))
    boxes = [shape.get_extents() for _, shape in shapes]
    for (i, (first, a)), (j, (second, b)) in combinations(enumerate(shapes), 2):
        if boxes[i].overlaps(boxes[j]) and a.intersects_path(b):
            found.append(f"{first!r} overlaps {second!r}")
    for (name, _), box in zip(shapes, boxes):
        if figure.bbox.padded(1).count_contains(box.get_points()) < 2:
            found.append(f"{name!r} is cut off")
    return found


def panels(figure):
    """Return the axes that show curves: no slider, button, table or blank."""
    return [ax for ax in all_axes(figure) if ax.axison and ax.get_navigate()]


def inches(ax):
    """Return the width and the height of some axes."""
    return ax.bbox.size / ax.figure.dpi
