"""Read and click on plots."""

import numpy as np
from matplotlib.backend_bases import MouseEvent


def points(line):
    return line.get_xydata() @ [1, 1j]


def legend_of(cplt):
    return [text.get_text() for text in cplt.legend.get_texts()]


def table_of(tool):
    return [text.get_text() for text in tool.axes["margins"].texts]


def in_view(ax, z):
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    return np.all(
        (left < z.real) & (z.real < right) & (bottom < z.imag) & (z.imag < top)
    )


def mouse(ax, z, *names):
    canvas = ax.figure.canvas
    for name in names or ("button_press_event", "button_release_event"):
        event = MouseEvent(
            name, canvas, *ax.transData.transform((z.real, z.imag)), button=1
        )
        canvas.callbacks.process(name, event)
