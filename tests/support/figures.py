"""Reading back what a figure shows."""

import numpy as np
from matplotlib.figure import Figure


def new_axes(**options):
    return Figure().add_subplot(**options)


def lines(ax, gid):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


def points(ax, gid):
    """The sorted points of all lines of one kind."""
    return np.array(sorted(tuple(point) for line in lines(ax, gid) for point in line.round(12)))


def notes(ax):
    return "\n".join(text.get_text() for text in ax.texts if text.get_gid() == "note")
