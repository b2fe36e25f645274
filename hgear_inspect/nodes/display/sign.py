"""The sign over the gear, which RViz takes down by itself unless it is renewed.

RViz keeps an image for ever, but a marker only for its lifetime. So the sign is two plates: one
that lasts and says NO SIGNAL, and one that covers it and runs out.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from rclpy.duration import Duration
from visualization_msgs.msg import Marker, MarkerArray

from hgear_inspect.gear import FloatArray
from hgear_inspect.nodes.display import palette
from hgear_inspect.nodes.display.banner import NO_SIGNAL
from hgear_inspect.nodes.display.canvas import new_figure, pixels, write
from hgear_inspect.nodes.display.messages import marker

_PITCH_RAD = 0.45  # of the saved view's camera, which the sign faces
_RIGHT_UP_FRONT = np.array(
    [
        (0, 1, 0),
        (-math.sin(_PITCH_RAD), 0, math.cos(_PITCH_RAD)),
        (math.cos(_PITCH_RAD), 0, math.sin(_PITCH_RAD)),
    ]
)
_HALF_WIDTH, _BOTTOM, _TOP = 0.9, 0.535, 0.695
_GAP = 0.002
_COLUMNS, _ROWS = 720, 64


def sign_markers(headline: str, colour: palette.Colour, lifetime_s: float) -> Any:
    """Each has a fixed name and id, so it replaces the one before with no gap between them."""
    cover = _plate("live", headline, colour, layer=3)
    cover.lifetime = Duration(seconds=lifetime_s).to_msg()
    return MarkerArray(markers=[_lasting_plate(), cover])


@lru_cache(maxsize=1)
def _lasting_plate() -> Any:
    return _plate("no signal", NO_SIGNAL.headline, NO_SIGNAL.colour, layer=1)


def _plate(name: str, text: str, colour: palette.Colour, *, layer: int) -> Any:
    """A front with letters, and a back. A higher layer is larger and encloses a lower one."""
    out = layer * _GAP
    edges = np.array([(-_HALF_WIDTH - 2 * out, _HALF_WIDTH + 2 * out, _BOTTOM - out, _TOP + out)])
    board = np.concatenate([_corners(edges, out), _corners(edges, -out)])
    letters = _corners(_lettering(text), out + _GAP)
    made = marker(name, Marker.TRIANGLE_LIST, np.concatenate([board, letters]), colour)
    # With a colour for each corner, RViz does not shade it.
    ink = marker(name, Marker.TRIANGLE_LIST, (), palette.ink_on(colour)).color
    made.colors = [made.color] * len(board) + [ink] * len(letters)
    return made


def _lettering(text: str) -> FloatArray:
    """Boxes (left, right, bottom, top). A text marker would turn with the camera, off its plate."""
    figure = new_figure(_COLUMNS, _ROWS, (0, 0, 0))
    style: dict[str, Any] = {"size": 60, "weight": "bold", "ha": "center", "color": "white"}
    write(figure, _COLUMNS / 2, _ROWS / 2 - 3, text, width=_COLUMNS - 20, **style)
    inked = pixels(figure)[..., 0] > 127
    rows_of: dict[tuple[int, int], list[int]] = {}
    for row, line in enumerate(inked):
        for left, right in np.flatnonzero(np.diff(line, prepend=False, append=False)).reshape(
            -1, 2
        ):
            rows_of.setdefault((left, right), []).append(row)
    boxes = []
    for (left, right), rows in rows_of.items():
        for _, stack in groupby(enumerate(rows), key=lambda item: item[1] - item[0]):
            stacked = [row for _, row in stack]
            boxes.append((left, right, -stacked[-1] - 1, -stacked[0]))
    origin = np.array([-_HALF_WIDTH, -_HALF_WIDTH, _TOP, _TOP])
    return origin + np.reshape(boxes, (-1, 4)) * (_TOP - _BOTTOM) / _ROWS


def _corners(boxes: FloatArray, front: float) -> FloatArray:
    """(6 n, 3): two triangles for each box."""
    right, up = boxes[:, [0, 1, 1, 0, 1, 0]].ravel(), boxes[:, [2, 2, 3, 2, 3, 3]].ravel()
    return np.column_stack([right, up, np.full_like(up, front)]) @ _RIGHT_UP_FRONT
