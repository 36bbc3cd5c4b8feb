"""Reading a figure as its reader would."""

import numpy as np
from matplotlib.text import Text


def words(figure):
    """All the visible text, with wrapped lines joined."""
    texts = [text.get_text() for text in figure.findobj(Text) if text.get_visible()]
    return " | ".join(" ".join(text.split()) for text in texts if text)


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes if axes.get_title("left")]


def colours_at(axes, points):
    """The rendered RGB at points in data coordinates: the median of a few pixels, to miss lines."""
    figure = axes.figure
    figure.set_dpi(80)
    figure.canvas.draw()
    image = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    pixels = axes.transData.transform(points).astype(int)
    return np.array(
        [np.median(image[y - 2 : y + 3, x - 2 : x + 3], axis=(0, 1)) for x, y in pixels]
    )
