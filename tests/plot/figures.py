"""Reading back what a figure shows."""

import numpy as np
from matplotlib.text import Text


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def texts(figure):
    """Render the figure, and list its visible text."""
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def mesh_values(ax, gid="strength"):
    return np.ma.filled(drawn(ax, gid)[0].get_array(), np.nan)
