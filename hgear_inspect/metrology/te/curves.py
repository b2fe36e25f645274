"""Curves thinned out for the result. The figures come from the full ones."""

from __future__ import annotations

from typing import Any

import numpy as np

from hgear_inspect.gear import FloatArray
from hgear_inspect.gear.meshing import contact_roll_mm
from hgear_inspect.metrology.te.contact import STEPS_PER_PITCH, HelixContact
from hgear_inspect.metrology.te.kernels import Grid
from hgear_inspect.metrology.te.rolling import Run, meetings, out_of_contact_um

_MOST_POINTS = 2048
_FEWEST_POINTS_PER_PITCH = 16
_MOST_PAIR_POINTS = 2500
_PAIR_CURVE_DEPTH_UM = 10.0


def curve(run: Run, te_um: Grid, axial_um: Grid | None = None) -> dict[str, Any]:
    """Transmission error about its mean, at even angles."""
    # A herringbone's result holds three curves a side.
    per_pitch = STEPS_PER_PITCH if run.floating_um is None else STEPS_PER_PITCH // 2
    while per_pitch * run.cycles > _MOST_POINTS and per_pitch >= _FEWEST_POINTS_PER_PITCH:
        per_pitch //= 2

    def thinned(values: Grid) -> FloatArray:
        if per_pitch >= _FEWEST_POINTS_PER_PITCH:
            return values[:: len(values) // (per_pitch * run.cycles)].astype(float)
        return _extremes(values, _MOST_POINTS // 4)

    shown = thinned(te_um) - te_um.mean(dtype=float)
    angles = np.arange(len(shown)) * 360 * run.revolutions / len(shown)
    columns = {"angle_deg": angles.round(4), "te_um": shown.round(3)}
    return columns if axial_um is None else columns | {"axial_um": thinned(axial_um).round(2)}


def pair_curves(contact: HelixContact, zero_um: float, start_index: int = 0) -> dict[str, Any]:
    """Each tooth's own curve with the first tooth it meets, with the tip contact at both ends."""
    teeth, pitch_deg = np.arange(contact.pair.gear.teeth), 360 / contact.pair.gear.teeth
    met = meetings(contact, start_index)[1][: len(teeth)]
    curves = contact.curves_um(teeth, met).astype(float) - zero_um
    touching = (curves > -out_of_contact_um(contact.pair)).all(axis=0)
    start, end = np.rint(np.sort(contact.step_at(*_corners(contact)), axis=None)[[0, -1]])
    steps = contact.first_step + np.arange(curves.shape[1])
    near = (curves > curves.max(axis=1).min() - _PAIR_CURVE_DEPTH_UM).any(axis=0)
    kept = np.flatnonzero(touching & (near | ((steps >= start) & (steps <= end))))
    stride = max(2, -(-len(teeth) * len(kept) // _MOST_PAIR_POINTS))
    stride = min(stride, len(kept) // 8)
    return {
        "start_deg": steps[kept[0]] * pitch_deg / STEPS_PER_PITCH,
        "step_deg": stride * pitch_deg / STEPS_PER_PITCH,
        "pitch_deg": pitch_deg,
        "te_um": curves[:, kept[0] : kept[-1] + 1 : stride].round(2),
    }


def _corners(contact: HelixContact) -> tuple[FloatArray, FloatArray]:
    return np.array(contact_roll_mm(contact.pair))[:, None], contact.gear.z_mm[[0, -1]]


def _extremes(values: Grid, stretches: int) -> FloatArray:
    """The lowest and the highest value of each stretch, so that no peak is lost."""
    starts = np.linspace(0, len(values), stretches, endpoint=False).astype(np.intp)
    both = [pick.reduceat(values, starts) for pick in (np.minimum, np.maximum)]
    return np.stack(both, axis=-1).ravel().astype(float)
