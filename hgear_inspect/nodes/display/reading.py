"""What the display picks out of a result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgear_inspect.gear import SIDES, FloatArray, Recipe, Side
from hgear_inspect.gear.characteristics import locate, of_measurement, row_named
from hgear_inspect.gear.tolerances import Limits
from hgear_inspect.results.characteristics import measured_places
from hgear_inspect.results.result import JudgedCheck, Result

_SEVERITY = {"fail": 2, "inconclusive": 1}


@dataclass(frozen=True)
class ApexBand:
    """The limits that are drawn about the centre plane."""

    half_width_um: float
    name: str


def apex_band(recipe: Recipe) -> ApexBand | None:
    """Where the sides differ, the tighter one's."""
    for name, share, words in (
        ("f_P_um", 1.0, "tolerance"),
        ("F_PS_um", 1.0, "tolerance of the mean"),
        ("symmetry_um", 0.5, "symmetry zone"),
    ):
        stated = (limit for side in SIDES for limit in recipe.tolerances.limits_of(name, side))
        if limits := [limit for limit in stated if not isinstance(limit, Limits)]:
            return ApexBand(share * min(limits), words)
    return None


def apex_by_side_um(result: Mapping[str, Any]) -> dict[Side, FloatArray]:
    """Each tooth's f_P by the method that is judged, for the sides that have it."""
    result = Result(result)
    return {
        side: np.array(apex.f_P_um, dtype=float)
        for side, methods in result.apex.items()
        if (apex := methods.four_section if result.scan is None else methods.full_helix)
    }


def tolerance_used(check: Mapping[str, Any]) -> float | None:
    """1 at a limit, 0 at zero or midway between two limits; None if it was not evaluated."""
    check = JudgedCheck(check)
    value, upper, lower = check.value, check.upper, check.lower
    if value is None:
        return None
    if upper is None:
        return (lower or 0.0) / value if value > 0 else math.inf
    if lower is None:
        return value / upper if upper > 0 else math.inf if value > upper else 0.0
    return abs(2 * value - upper - lower) / (upper - lower) if upper > lower else math.inf


def ranked_checks(result: Mapping[str, Any]) -> list[JudgedCheck]:
    """Failed, then undecided, then by how much of the tolerance is used.

    Passed checks of the measurement itself, such as its coverage, say nothing about the part.
    """
    checks = Result(result).checks
    return sorted(
        (check for check in checks if check.verdict != "pass" or not of_measurement(check.path)),
        key=lambda check: (_SEVERITY.get(check.verdict, 0), tolerance_used(check) or 0.0),
        reverse=True,
    )


def check_name(check: Mapping[str, Any]) -> str:
    """Short enough for the panel, such as "F_p upper left" or "f_P apex left"."""
    path = JudgedCheck(check).path
    if (at := locate(path)) is None:
        return path
    row = at.row
    if row.unit == "mm" or not row.symbol:  # One symbol serves the least and the greatest size.
        name = row.label
    else:
        name = row.symbol + " apex" * (row.root == "apex")
    words = (name, "probe" * at.probe, at.flank)
    return " ".join(filter(None, words))


def worst_tooth(result: Mapping[str, Any]) -> tuple[int, str] | None:
    """The tooth of the worst check that has one, and that check's name.

    Where nothing of a single tooth is toleranced, it is the tooth of the largest f_P or f_p.
    """
    result = Result(result)
    defects = result.surface.defects if result.surface else []
    if defects and not defects[0].accepted and result.verdict != "fail":
        return defects[0].tooth, defects[0].kind
    places = [locate(check.path) for check in ranked_checks(result)]
    for row in filter(None, map(row_named, ("f_P_um", "f_p_um"))):
        sizes = {at: abs(result.value_at(at) or 0.0) for at in measured_places(result, [row])}
        places.extend(at for at, _ in sorted(sizes.items(), key=lambda item: -item[1]))
    for at in filter(None, places):
        if (tooth := result.tooth_at(at)) is not None:
            return tooth, check_name({"path": at.path})
    return None
