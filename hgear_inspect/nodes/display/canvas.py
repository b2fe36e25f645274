"""A Matplotlib figure of a given size in pixels, without a screen."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.nodes.display.palette import Colour

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 72  # makes a point a pixel
_LEAST_SIZE = 10
_LINE_SPACING = 1.2


def new_figure(width: int, height: int, colour: Colour) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI, facecolor=colour)


def write(
    figure: Figure,
    x: float,
    y: float,
    text: str,
    *,
    width: float = 0,
    height: float = 0,
    **style: Any,
) -> None:
    """Text, taken literally, at pixels from the top left.

    It shrinks to fit a `width`, and wraps where a `height` leaves room. Only what does not fit in
    the smallest type is cut short.
    """
    from matplotlib.backends.backend_agg import RendererAgg

    text = " ".join(text.split())
    place = (x / figure.bbox.width, 1 - y / figure.bbox.height)
    drawn = figure.text(*place, text, va="center_baseline", parse_math=False, **style)
    if not (width and text):
        return
    renderer = RendererAgg(1, 1, _DPI)

    def used(shown: str) -> float:
        drawn.set_text(shown)
        return drawn.get_window_extent(renderer).width

    size, sample = float(drawn.get_fontsize()), text[:300]
    letter_width = used(sample) / len(sample) / size  # in type sizes
    while True:
        drawn.set_fontsize(size)
        rows = max(1, int(height / (_LINE_SPACING * size)))
        columns = max(2, int(width / (letter_width * size)))
        if len(text) <= rows * columns or size <= _LEAST_SIZE:
            lines = textwrap.wrap(text, columns)
            while used("\n".join(lines[:rows])) > width and columns > 2:
                columns -= max(1, columns // 30)
                lines = textwrap.wrap(text, columns)
            if len(lines) <= rows or size <= _LEAST_SIZE:
                break
        size = max(_LEAST_SIZE, size - max(1, size // 16))
    drawn.set_text("\n".join(lines[:rows]) + "…" * (len(lines) > rows))
    if len(lines) > 1:
        drawn.set_verticalalignment("center")


def pixels(figure: Figure) -> NDArray[np.uint8]:
    """(height, width, 3)."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
