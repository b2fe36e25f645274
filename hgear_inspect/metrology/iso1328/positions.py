"""What follows from one position on each flank: pitch, runout, thickness and span."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hgear_inspect.flanks import FlankData, FlankMap, Touches, fit_station
from hgear_inspect.gear import SIDE_SIGN, SIDES, FloatArray, Gear, Helix, Recipe, Side
from hgear_inspect.metrology.iso1328.deviations import (
    ball_pressure_angle_rad,
    ball_runout_um,
    default_sector_pitches,
    pitch_values,
)
from hgear_inspect.metrology.iso1328.entries import put_pitch, put_runout, rounded
from hgear_inspect.metrology.uncertainty import pitch_uncertainty_um, size_budget
from hgear_inspect.results.findings import Findings, name_teeth

__all__ = ["evaluate_positions", "nominal_span_mm", "pitch_uncertainties_um"]

_ONE_RADIUS = 0.1  # of the profile range: over less, a flank hardly shows which way it leans


@dataclass(frozen=True)
class _Flanks:
    """Every tooth of one helix and side, at one place."""

    material_um: FloatArray
    """From the design, along the line of action."""
    design_um: float
    roll_mm: float
    z_mm: float
    radius_mm: float
    error_um: float | None
    """A scan's greatest standard error; None for touches."""

    def arc_um(self, gear: Gear, side: Side) -> FloatArray:
        """Displacement along the measurement circle, plus in the direction of counting."""
        return -SIDE_SIGN[side] * self.material_um * self.radius_mm / gear.base_radius_mm


def evaluate_positions(data: FlankData, recipe: Recipe) -> Findings:
    gear, findings = recipe.gear, Findings()
    measured: dict[tuple[Helix, Side], _Flanks] = {}
    for helix in gear.helices:
        place = float(gear.roll_length_mm(gear.measurement_radius_mm)), gear.mid_face_mm(helix)
        for side in SIDES:
            flanks = _measure(data, recipe, helix, side, *place)
            if isinstance(flanks, str):
                findings.skip(f"iso1328.{helix}.{side}.pitch", flanks)
                continue
            measured[helix, side] = flanks
            _add_pitch(findings, recipe, helix, side, flanks)
            place = flanks.roll_mm, flanks.z_mm  # Touches: read the other side at the same place.
        if not all((helix, side) in measured for side in SIDES):
            reason = "needs both flanks of every tooth"
        elif _sides_guessed(data, recipe, helix):
            reason = "points at one radius do not tell teeth from spaces; add some at a second"
        else:
            _add_runout(findings, recipe, helix, measured[helix, "left"], measured[helix, "right"])
            _add_size(findings, recipe, helix, measured[helix, "left"], measured[helix, "right"])
            continue
        for root in ("runout", "thickness"):
            findings.skip(f"{root}.{helix}", reason)
    if gear.kind == "herringbone":
        for side in SIDES:
            if all((helix, side) in measured for helix in gear.helices):
                _add_asymmetry(
                    findings, recipe, side, measured["upper", side], measured["lower", side]
                )
            else:
                findings.skip(f"asymmetric_pitch.{side}", "needs every tooth of both helices")
    return findings


def pitch_uncertainties_um(recipe: Recipe, standard_error_um: float | None) -> dict[str, float]:
    cumulative_um = pitch_uncertainty_um(recipe, "F_p", standard_error_um)
    return {
        "f_p_um": pitch_uncertainty_um(recipe, "f_p", standard_error_um),
        "f_u_um": pitch_uncertainty_um(recipe, "f_u", standard_error_um),
        "F_p_um": cumulative_um,
        "F_pk_um": cumulative_um,
    }


def nominal_span_mm(gear: Gear, teeth: int) -> float:
    """Base tangent length over some teeth, in the normal section, with the thickness allowance."""
    angle = (teeth - 1) * gear.pitch_angle_rad + 2 * gear.base_half_angle_rad
    return gear.base_radius_mm * angle * math.cos(gear.base_helix_angle_rad)


def _measure(
    data: FlankData, recipe: Recipe, helix: Helix, side: Side, roll_mm: float, z_mm: float
) -> _Flanks | str:
    """The flanks at a place, or the reason why they are not all known."""
    gear = recipe.gear
    station = fit_station(data, recipe, helix, side, roll_mm=roll_mm, z_mm=z_mm)
    if not station.seen.all():
        missing = name_teeth(~station.seen) if station.seen.any() else "any tooth"
        return f"no points near the measurement diameter on {missing}"
    roll_mm, z_mm = float(station.roll_mm.mean()), float(station.z_mm.mean())
    return _Flanks(
        station.deviation_um,
        float(recipe.modifications.deviation_um(gear, helix, side, roll_mm, z_mm)),
        roll_mm,
        z_mm,
        float(gear.radius_at_roll_mm(roll_mm)),
        float(station.standard_error_um.max()) if isinstance(data, FlankMap) else None,
    )


def _sides_guessed(data: FlankData, recipe: Recipe, helix: Helix) -> bool:
    """Whether a space may have been taken for a tooth. A map does not record it, but shows it."""
    if isinstance(data, Touches):
        return data.sides_guessed
    least_mm = _ONE_RADIUS * np.ptp(recipe.profile_range_mm)
    return all(np.ptp(data.samples(helix, side).roll_mm) < least_mm for side in SIDES)


def _greater_error_um(*flanks: _Flanks) -> float | None:
    return max((one.error_um for one in flanks if one.error_um is not None), default=None)


def _add_pitch(
    findings: Findings, recipe: Recipe, helix: Helix, side: Side, flanks: _Flanks
) -> None:
    gear, path = recipe.gear, f"iso1328.{helix}.{side}"
    sector = recipe.tolerances.sector_pitches or default_sector_pitches(gear.teeth)
    put_pitch(findings, path, flanks.arc_um(gear, side), sector)
    findings.put(f"{path}.pitch", {"diameter_mm": 2 * flanks.radius_mm, "z_mm": flanks.z_mm})
    findings.put(f"{path}.uncertainty_um", pitch_uncertainties_um(recipe, flanks.error_um))


def _add_runout(
    findings: Findings, recipe: Recipe, helix: Helix, left: _Flanks, right: _Flanks
) -> None:
    """Gap n lies between tooth n and the next, so its walls are a right and a left flank."""
    walls_um = right.material_um + np.roll(left.material_um, -1)
    material_um = (float(walls_um.mean()) + left.design_um + right.design_um) / 2
    angle = ball_pressure_angle_rad(recipe.gear, (left.roll_mm + right.roll_mm) / 2, material_um)
    put_runout(findings, f"runout.{helix}", ball_runout_um(walls_um, angle))
    expanded_um = pitch_uncertainty_um(recipe, "F_r", _greater_error_um(left, right))
    findings.put(f"runout.{helix}.uncertainty_um", expanded_um)


def _add_size(
    findings: Findings, recipe: Recipe, helix: Helix, left: _Flanks, right: _Flanks
) -> None:
    gear = recipe.gear
    left_mm, right_mm = ((one.material_um + one.design_um) * 1e-3 for one in (left, right))
    to_arc = math.cos(gear.helix_angle_rad) / math.cos(gear.transverse_pressure_angle_rad)
    to_normal = math.cos(gear.base_helix_angle_rad)
    teeth = recipe.tolerances.span_teeth or _span_teeth(gear)
    sizes = {
        "normal": (gear.normal_thickness_mm, 1, to_arc),
        "span": (nominal_span_mm(gear, teeth), teeth, to_normal),
    }
    roll_mm, error_um = (left.roll_mm + right.roll_mm) / 2, _greater_error_um(left, right)
    for name, (nominal_mm, over, scale) in sizes.items():
        size_mm = nominal_mm + scale * (left_mm + np.roll(right_mm, 1 - over))
        expanded_mm = 1e-3 * size_budget(recipe, over, roll_mm, error_um).expanded_um
        findings.put(
            f"thickness.{helix}",
            {
                f"{name}_mm": size_mm.mean(),
                f"{name}_min_mm": size_mm.min(),
                f"{name}_max_mm": size_mm.max(),
                f"{name}_nominal_mm": nominal_mm,
                f"{name}_uncertainty_mm": scale * expanded_mm,
                f"{name}_by_tooth_mm": size_mm,
            },
        )
    findings.put(f"thickness.{helix}.span_teeth", teeth)


def _span_teeth(gear: Gear) -> int:
    """The anvils touch at a roll length of W cos β_b / 2."""
    roll_mm = float(gear.roll_length_mm(gear.measurement_radius_mm))
    wanted_mm = 2 * roll_mm / math.cos(gear.base_helix_angle_rad)
    return min(range(2, gear.teeth), key=lambda k: abs(nominal_span_mm(gear, k) - wanted_mm))


def _add_asymmetry(
    findings: Findings, recipe: Recipe, side: Side, upper: _Flanks, lower: _Flanks
) -> None:
    """The mean difference is left out: it is the apex offset, not a pitch deviation."""
    difference = upper.arc_um(recipe.gear, side) - lower.arc_um(recipe.gear, side)
    each_um = [pitch_uncertainty_um(recipe, "F_p", one.error_um) for one in (upper, lower)]
    findings.put(
        f"asymmetric_pitch.{side}",
        {
            "value_um": np.ptp(difference),
            "single_um": np.abs(pitch_values(difference, 2)["f_pi_um"]).max(),
            "uncertainty_um": math.hypot(*each_um),
            "by_tooth_um": rounded(difference - difference.mean()),
        },
    )
