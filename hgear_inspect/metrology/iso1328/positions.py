"""What follows from one position on each flank: pitch, runout, thickness and span."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.flanks import FlankData, FlankMap, Touches, fit_station
from hgear_inspect.gear import SIDE_SIGN, SIDES, FloatArray, Gear, Helix, Recipe, Side, balls
from hgear_inspect.gear.modifications import involute_range_mm
from hgear_inspect.metrology.iso1328.deviations import (
    ball_pressure_angle_rad,
    ball_runout_um,
    default_sector_pitches,
    pitch_values,
)
from hgear_inspect.metrology.iso1328.entries import put_pitch, put_runout, rounded
from hgear_inspect.metrology.uncertainty import pitch_uncertainty_um, size_budget
from hgear_inspect.results.findings import Findings, name_teeth

__all__ = [
    "SIDES_GUESSED",
    "evaluate_positions",
    "nominal_span_mm",
    "pitch_uncertainties_um",
    "sides_guessed",
]

SIDES_GUESSED = "points at one radius do not tell teeth from spaces; add some at a second"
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
    seen: NDArray[np.bool_]

    def arc_um(self, gear: Gear, side: Side) -> FloatArray:
        """Displacement along the measurement circle, plus in the direction of counting."""
        return -SIDE_SIGN[side] * self.material_um * self.radius_mm / gear.base_radius_mm


def evaluate_positions(data: FlankData, recipe: Recipe) -> Findings:
    gear, findings = recipe.gear, Findings()
    measured: dict[tuple[Helix, Side], _Flanks] = {}
    for helix in gear.helices:
        place = float(gear.roll_length_mm(gear.measurement_radius_mm)), gear.mid_face_mm(helix)
        found = {}
        for side in SIDES:
            if (flanks := _measure(data, recipe, helix, side, *place)) is not None:
                found[side] = flanks
                _add_pitch(findings, recipe, helix, side, flanks)
                place = flanks.roll_mm, flanks.z_mm  # Touches: read the other side there too.
            if flanks is not None and flanks.seen.all():
                measured[helix, side] = flanks
            else:
                missing = "any tooth" if flanks is None else name_teeth(~flanks.seen)
                reason = f"no points near the measurement diameter on {missing}"
                findings.skip(f"iso1328.{helix}.{side}.pitch", reason)
        reason = "needs both flanks of every tooth"
        if len(found) == len(SIDES) and sides_guessed(data, recipe, helix):
            reason = SIDES_GUESSED
        elif len(found) == len(SIDES):
            _add_runout(findings, recipe, helix, found["left"], found["right"])
            _add_size(findings, data, recipe, helix, found)
            if (ball_mm := recipe.tolerances.ball_diameter_mm) is not None:
                _add_over_balls(findings, data, recipe, helix, found, ball_mm)
            if all(flanks.seen.all() for flanks in found.values()):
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
) -> _Flanks | None:
    """The flanks at a place; None if no tooth has points there."""
    gear = recipe.gear
    station = fit_station(data, recipe, helix, side, roll_mm=roll_mm, z_mm=z_mm)
    if not (seen := station.seen).any():
        return None
    roll_mm, z_mm = float(station.roll_mm[seen].mean()), float(station.z_mm[seen].mean())
    return _Flanks(
        station.deviation_um,
        float(recipe.modifications.deviation_um(gear, helix, side, roll_mm, z_mm)),
        roll_mm,
        z_mm,
        float(gear.radius_at_roll_mm(roll_mm)),
        float(station.standard_error_um.max()) if isinstance(data, FlankMap) else None,
        seen,
    )


def sides_guessed(data: FlankData, recipe: Recipe, helix: Helix) -> bool:
    """Whether a space may have been taken for a tooth. A map does not record it, but shows it."""
    if isinstance(data, Touches):
        return data.sides_guessed
    least_mm = _ONE_RADIUS * np.ptp(recipe.profile_range_mm)
    rolls_mm = (data.samples(helix, side).roll_mm for side in SIDES)
    return all(np.ptp(roll_mm) < least_mm for roll_mm in rolls_mm if len(roll_mm))


def _greater_error_um(*flanks: _Flanks) -> float | None:
    return max((one.error_um for one in flanks if one.error_um is not None), default=None)


def _add_pitch(
    findings: Findings, recipe: Recipe, helix: Helix, side: Side, flanks: _Flanks
) -> None:
    gear, path = recipe.gear, f"iso1328.{helix}.{side}"
    sector = recipe.tolerances.sector_pitches or default_sector_pitches(gear.teeth)
    if not flanks.seen.all():
        arc_um = np.where(flanks.seen, flanks.arc_um(gear, side), np.nan)
        by_tooth = pitch_values(arc_um, sector) | {"F_pi_um": arc_um - np.nanmin(arc_um)}
        for key, expanded_um in pitch_uncertainties_um(recipe, flanks.error_um).items():
            shown_um = np.nan_to_num(np.abs(by_tooth[key.replace("_um", "i_um")])).max()
            findings.put_partial(f"{path}.{key}", shown_um, expanded_um)
        return
    put_pitch(findings, path, flanks.arc_um(gear, side), sector)
    findings.put(f"{path}.pitch", {"diameter_mm": 2 * flanks.radius_mm, "z_mm": flanks.z_mm})
    findings.put(f"{path}.uncertainty_um", pitch_uncertainties_um(recipe, flanks.error_um))


def _add_runout(
    findings: Findings, recipe: Recipe, helix: Helix, left: _Flanks, right: _Flanks
) -> None:
    """Gap n lies between tooth n and the next, so its walls are a right and a left flank."""
    walls_um = right.material_um + np.roll(left.material_um, -1)
    if not (seen := right.seen & np.roll(left.seen, -1)).any():
        return
    walls_um = walls_um[seen]
    material_um = (float(walls_um.mean()) + left.design_um + right.design_um) / 2
    angle = ball_pressure_angle_rad(recipe.gear, (left.roll_mm + right.roll_mm) / 2, material_um)
    expanded_um = pitch_uncertainty_um(recipe, "F_r", _greater_error_um(left, right))
    if not seen.all():
        findings.put_partial(
            f"runout.{helix}.F_r_um", np.ptp(ball_runout_um(walls_um, angle)), expanded_um
        )
        return
    put_runout(findings, f"runout.{helix}", ball_runout_um(walls_um, angle))
    findings.put(f"runout.{helix}.uncertainty_um", expanded_um)


def _add_size(
    findings: Findings, data: FlankData, recipe: Recipe, helix: Helix, pitched: dict[Side, _Flanks]
) -> None:
    """Thickness on the reference cylinder, and the span where the anvils touch."""
    gear, path = recipe.gear, f"thickness.{helix}"
    to_arc = math.cos(gear.helix_angle_rad) / math.cos(gear.transverse_pressure_angle_rad)
    to_normal = math.cos(gear.base_helix_angle_rad)
    teeth = recipe.tolerances.span_teeth or _span_teeth(gear)
    span_mm, middle_mm = nominal_span_mm(gear, teeth), gear.mid_face_mm(helix)
    aslant_mm = gear.hand_sign(helix) * span_mm / 2 * math.sin(gear.base_helix_angle_rad)
    reference_mm = float(gear.roll_length_mm(gear.reference_radius_mm))
    sizes = {
        "normal": (gear.normal_thickness_mm, 1, to_arc, reference_mm, 0.0),
        "span": (span_mm, teeth, to_normal, span_mm * to_normal / 2, aslant_mm),
    }
    for name, (nominal_mm, over, scale, roll_mm, apart_mm) in sizes.items():
        roll_mm = float(np.clip(roll_mm, *involute_range_mm(gear)))
        left, right = (
            _moved(
                data,
                recipe,
                helix,
                side,
                pitched[side],
                roll_mm,
                middle_mm - SIDE_SIGN[side] * apart_mm,
            )
            for side in SIDES
        )
        left_mm, right_mm = ((one.material_um + one.design_um) * 1e-3 for one in (left, right))
        seen = left.seen & np.roll(right.seen, 1 - over)
        size_mm = (nominal_mm + scale * (left_mm + np.roll(right_mm, 1 - over)))[seen]
        # The helix turns each flank on between the two heights, as more roll length would.
        turned_mm = roll_mm + abs(apart_mm) * math.tan(gear.base_helix_angle_rad)
        budget = size_budget(recipe, over, turned_mm, _greater_error_um(left, right))
        expanded_mm = scale * 1e-3 * budget.expanded_um
        if not seen.all():
            for end, pick in (("min", np.min), ("max", np.max)) if seen.any() else ():
                findings.put_partial(f"{path}.{name}_{end}_mm", pick(size_mm), expanded_mm)
            continue
        findings.put(
            path,
            {
                f"{name}_mm": size_mm.mean(),
                f"{name}_min_mm": size_mm.min(),
                f"{name}_max_mm": size_mm.max(),
                f"{name}_nominal_mm": nominal_mm,
                f"{name}_uncertainty_mm": expanded_mm,
                f"{name}_by_tooth_mm": size_mm,
                f"{name}_diameter_mm": left.radius_mm + right.radius_mm,
                "span_teeth": teeth,
            },
        )


def _add_over_balls(
    findings: Findings,
    data: FlankData,
    recipe: Recipe,
    helix: Helix,
    pitched: dict[Side, _Flanks],
    ball_mm: float,
) -> None:
    """Both balls lie at mid-face, and the flanks are read where they touch."""
    gear, path = recipe.gear, f"thickness.{helix}.over_balls"
    roll_mm, middle_mm = balls.contact_roll_mm(gear, ball_mm), gear.mid_face_mm(helix)
    aslant_mm = gear.hand_sign(helix) * ball_mm / 2 * math.sin(gear.base_helix_angle_rad)
    left, right = (
        _moved(data, recipe, helix, side, pitched[side], roll_mm, middle_mm + sign * aslant_mm)
        for side, sign in SIDE_SIGN.items()
    )
    left_mm, right_mm = (
        np.where(one.seen, one.material_um + one.design_um, 0.0) * 1e-3 for one in (left, right)
    )
    spaces = right.seen & np.roll(left.seen, -1)
    seen = spaces & np.roll(spaces, -(gear.teeth // 2))
    size_mm = balls.over_balls_mm(gear, ball_mm, left_mm, right_mm)[seen]
    # Each ball rises by its two walls over 2 sin α. An eccentricity moves both alike.
    budget = size_budget(recipe, 1, roll_mm, _greater_error_um(left, right)).without("datum axis")
    expanded_mm = 1e-3 * budget.expanded_um / math.sin(balls.ball_angle_rad(gear, ball_mm))
    if not seen.all():
        for end, pick in (("min", np.min), ("max", np.max)) if seen.any() else ():
            findings.put_partial(f"{path}_{end}_mm", pick(size_mm), expanded_mm)
        return
    for name, value in {
        "": size_mm.mean(),
        "_min": size_mm.min(),
        "_max": size_mm.max(),
        "_nominal": balls.over_balls_mm(gear, ball_mm, 0 * left_mm, 0 * right_mm)[0],
        "_uncertainty": expanded_mm,
        "_by_gap": size_mm,
    }.items():
        findings.put(f"{path}{name}_mm", value)
    findings.put(f"thickness.{helix}.ball_diameter_mm", ball_mm)


def _moved(
    data: FlankData,
    recipe: Recipe,
    helix: Helix,
    side: Side,
    pitched: _Flanks,
    roll_mm: float,
    z_mm: float,
) -> _Flanks:
    """The flanks at another place. Without points there, they are taken to follow the design."""
    z_mm = float(np.clip(z_mm, *recipe.helix_range_mm(helix)))
    flanks = _measure(data, recipe, helix, side, roll_mm, z_mm)
    if flanks is None or (pitched.seen & ~flanks.seen).any():
        flanks = pitched
    design_um = float(recipe.modifications.deviation_um(recipe.gear, helix, side, roll_mm, z_mm))
    return replace(flanks, design_um=design_um, seen=pitched.seen)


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
