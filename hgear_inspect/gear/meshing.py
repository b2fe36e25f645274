"""Whether two gears can roll together at all, and where they touch.

These rules hold for every pair, a master on a single-flank tester included, which may be of a
slightly different tooth system. `mating` adds those for gears that are to run with each other.
"""

from __future__ import annotations

import math

from hgear_inspect.errors import InputError
from hgear_inspect.gear.geometry import Gear, Helix, involute
from hgear_inspect.gear.pair import GearPair

__all__ = [
    "ROUNDING_MODULES",
    "TOOTH_SYSTEM",
    "backlash_mm",
    "check_alike",
    "check_meshing",
    "common_face_mm",
    "contact_ratios",
    "contact_roll_mm",
]

TOOTH_SYSTEM = ("normal_module_mm", "normal_pressure_angle_deg", "helix_angle_deg")
"""The keys of a gear that its conjugate mate shares."""
ROUNDING_MODULES = 0.01
"""Drawings round shifts and centre distances; this much overlap or play is taken for none."""

_BASE_PITCH_MISMATCH = 0.02
"""A degree of pressure angle makes 0.6 %."""
_LEAD_MISMATCH_MODULES = 0.05


def check_alike(gear: Gear, mate: Gear, *, mate_name: str) -> None:
    """Raise an InputError unless kind, hand, base pitch and base helix angle suit each other."""
    cannot = f"the {mate_name} cannot mesh with the gear"
    if mate.kind != gear.kind:
        raise InputError(f"{cannot}: it is {mate.kind} and the gear is {gear.kind}")
    if gear.kind != "spur" and mate.hand == gear.hand:
        raise InputError(f"{cannot}: both have hand '{gear.hand}', and the hands must be opposite")
    if abs(mate.base_pitch_mm / gear.base_pitch_mm - 1) > _BASE_PITCH_MISMATCH:
        raise InputError(
            f"{cannot}: its base pitch is {mate.base_pitch_mm:.4f} mm and the gear's "
            f"{gear.base_pitch_mm:.4f} mm; check its module, pressure angle and helix angle"
        )
    skew = math.tan(mate.base_helix_angle_rad) - math.tan(gear.base_helix_angle_rad)
    if abs(skew) * gear.face_width_mm > _LEAD_MISMATCH_MODULES * gear.normal_module_mm:
        raise InputError(
            f"{cannot}: its base helix angle is {math.degrees(mate.base_helix_angle_rad):.3f}° "
            f"and the gear's {math.degrees(gear.base_helix_angle_rad):.3f}°"
        )


def check_meshing(pair: GearPair, *, mate_name: str) -> None:
    """Raise an InputError if the teeth collide, miss each other or lose contact."""
    gear, mate, distance = pair.gear, pair.mate, pair.centre_distance_mm
    cannot = f"the {mate_name} cannot mesh with the gear at a centre distance of {distance:.3f} mm"
    for tip, root, whose in (
        (mate, gear, f"the {mate_name}'s tips run {{:.3f}} mm into the gear's root"),
        (gear, mate, f"the gear's tips run {{:.3f}} mm into the {mate_name}'s root"),
    ):
        if (depth := tip.tip_radius_mm + root.root_radius_mm - distance) > 1e-9:
            raise InputError(f"{cannot}: {whose.format(depth)}")
    overlap = -backlash_mm(pair)
    nearer = distance < GearPair.of(gear, mate).centre_distance_mm - 1e-9
    if nearer and overlap > ROUNDING_MODULES * gear.normal_module_mm:
        raise InputError(
            f"{cannot}: the teeth are {overlap:.3f} mm too thick for their gaps; check "
            "centre_distance_mm, profile_shift and thickness_allowance_mm"
        )
    low, high = common_face_mm(pair, gear.helices[0])
    if high - low < 0.05 * min(gear.face_width_mm, mate.face_width_mm):
        raise InputError(f"{cannot}: their faces miss each other; check gap_width_mm")
    transverse, axial = contact_ratios(pair)
    if transverse <= 0.05:
        raise InputError(f"{cannot}: the teeth do not reach each other (contact ratio under 1)")
    if transverse + axial < 1:
        advice = "check centre_distance_mm and the tip diameters"
        if pair.transverse_contact_ratio + axial >= 1:
            advice = "undercut shortens the involute; check teeth and profile_shift"
        raise InputError(
            f"the contact ratio with the {mate_name} is {transverse + axial:.3f}, under 1, at a "
            f"centre distance of {distance:.3f} mm: one tooth pair would let go before the next "
            f"takes over; {advice}"
        )


def contact_roll_mm(pair: GearPair) -> tuple[float, float]:
    """The gear's roll lengths between which both flanks are involutes and touch."""
    start, end = pair.active_roll_mm
    own_form = float(pair.gear.roll_length_mm(pair.gear.root_form_radius_mm))
    mate_form = float(pair.mate.roll_length_mm(pair.mate.root_form_radius_mm))
    return max(start, own_form), min(end, pair.line_of_action_mm - mate_form)


def common_face_mm(pair: GearPair, helix: Helix) -> tuple[float, float]:
    """Lowest and highest z at which both gears have a flank, with their centre planes aligned."""
    both = (pair.gear, pair.mate)
    return (
        max(gear.face_range_mm(helix)[0] + gear.face_chamfer_mm for gear in both),
        min(gear.face_range_mm(helix)[1] - gear.face_chamfer_mm for gear in both),
    )


def contact_ratios(pair: GearPair) -> tuple[float, float]:
    """Transverse and overlap ratio of one helix, over the flank that really touches."""
    start, end = contact_roll_mm(pair)
    low, high = common_face_mm(pair, pair.gear.helices[0])
    advance = (high - low) * math.tan(pair.gear.base_helix_angle_rad)
    return (end - start) / pair.gear.base_pitch_mm, advance / pair.gear.base_pitch_mm


def backlash_mm(pair: GearPair) -> float:
    """Along the transverse line of action."""
    working = float(involute(pair.working_pressure_angle_rad))
    teeth = sum(
        2 * gear.base_radius_mm * (gear.base_half_angle_rad - working)
        for gear in (pair.gear, pair.mate)
    )
    return pair.gear.base_pitch_mm - teeth
