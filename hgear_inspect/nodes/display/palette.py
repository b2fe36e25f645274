"""The display's colours, as red, green and blue from 0 to 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Colour = tuple[float, float, float]

PANEL: Colour = (0.0, 0.0, 0.0)
PLOT: Colour = (0.09, 0.10, 0.12)
TEXT: Colour = (0.93, 0.94, 0.96)
MUTED: Colour = (0.62, 0.66, 0.72)
STEEL: Colour = (0.46, 0.49, 0.54)
LASER: Colour = (0.25, 1.0, 0.35)
TOUCH: Colour = (1.0, 0.85, 0.15)
WORST: Colour = (1.0, 0.45, 0.90)
DEFECT: Colour = (0.68, 0.42, 1.0)  # stands out on white flanks and on the dark ground
BAND: Colour = (0.35, 0.80, 0.55)
SIDE: dict[str, Colour] = {"left": (0.25, 0.85, 0.95), "right": (1.0, 0.62, 0.20)}
BUSY: Colour = (0.10, 0.25, 0.48)
IDLE: Colour = (0.20, 0.22, 0.26)
LOST: Colour = (0.55, 0.10, 0.70)
VERDICT: dict[str, Colour] = {
    "pass": (0.05, 0.52, 0.25),
    "fail": (0.80, 0.10, 0.12),
    "inconclusive": (0.98, 0.74, 0.12),
    "not_toleranced": (0.33, 0.37, 0.44),
}

# Blue to red through near-white, which stays distinct with red-green colour blindness.
_DIVERGING = np.array(
    [
        (0.10, 0.20, 0.75),
        (0.32, 0.62, 0.95),
        (0.94, 0.94, 0.92),
        (0.94, 0.94, 0.92),
        (0.98, 0.55, 0.30),
        (0.78, 0.06, 0.12),
    ]
)
# The first fifth of the range is left white: it is noise, or of no consequence.
_STOPS = np.array([-1, -0.6, -0.2, 0.2, 0.6, 1])


def ink_on(colour: Colour) -> Colour:
    return PANEL if colour == VERDICT["inconclusive"] else TEXT


def deviation_colours(deviation_um: ArrayLike, range_um: float) -> NDArray[np.uint8]:
    """(..., 3) colours: blue at −range_um or less, red at +range_um or more (extra material)."""
    stops_um = _STOPS * range_um
    values_um = np.asarray(deviation_um, dtype=float)
    channels = [np.interp(values_um, stops_um, channel) for channel in _DIVERGING.T]
    return np.rint(255 * np.stack(channels, axis=-1)).astype(np.uint8)
