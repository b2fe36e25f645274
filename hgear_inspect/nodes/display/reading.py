"""What the display picks out of a result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgear_inspect.gear import SIDES, FloatArray, Recipe, Side
from hgear_inspect.results.findings import lookup

Result = dict[str, Any]

_SEVERITY = {"fail": 2, "inconclusive": 1}


@dataclass(frozen=True)
class ApexBand:
    """The limits that are drawn about the centre plane."""

    half_width_um: float
    name: str


def apex_band(recipe: Recipe) -> ApexBand | None:
    tolerances = recipe.tolerances
    if tolerances.f_P_um is not None:
        return ApexBand(tolerances.f_P_um, "tolerance")
    if tolerances.F_PS_um is not None:
        return ApexBand(tolerances.F_PS_um, "tolerance of the mean")
    if tolerances.symmetry_um is not None:
        return ApexBand(tolerances.symmetry_um / 2, "symmetry zone")
    return None


def apex_by_side_um(result: Result) -> dict[Side, FloatArray]:
    """Each tooth's f_P by the method that is judged, for the sides that have it."""
    method = "full_helix" if "scan" in result else "four_section"
    found = {side: lookup(result, f"apex.{side}.{method}.f_P_um") for side in SIDES}
    return {side: np.array(values, dtype=float) for side, values in found.items() if values}


def tolerance_used(check: dict[str, Any]) -> float | None:
    """1 at a limit, 0 at zero or midway between two limits; None if it was not evaluated."""
    value, upper, lower = (check.get(key) for key in ("value", "upper", "lower"))
    if value is None:
        return None
    if upper is None:
        return lower / value if value > 0 else math.inf
    if lower is None:
        return value / upper if upper > 0 else math.inf if value > upper else 0.0
    return abs(2 * value - upper - lower) / (upper - lower) if upper > lower else math.inf


def ranked_checks(result: Result) -> list[dict[str, Any]]:
    """Failed, then undecided, then by how much of the tolerance is used.

    Passed checks of the measurement itself, such as its coverage, say nothing about the part.
    """
    checks = [
        check
        for check in result.get("checks", ())
        if check["verdict"] != "pass" or not check["path"].startswith(("coverage.", "probe_minus_"))
    ]
    return sorted(
        checks,
        key=lambda check: (_SEVERITY.get(check["verdict"], 0), tolerance_used(check) or 0.0),
        reverse=True,
    )


def check_name(check: dict[str, Any]) -> str:
    """`iso1328.upper.left.F_p_um` gives "F_p upper left"."""
    *places, key = check["path"].split(".")
    places = [place for place in places if place not in ("iso1328", "full_helix", "four_section")]
    name = key.removesuffix("_um").removesuffix("_mm").replace("alpha", "α").replace("beta", "β")
    words = places if name == "value" else [name, *places]
    return " ".join(words)


def worst_tooth(result: Result) -> tuple[int, str] | None:
    """The tooth of the worst check that has one, and that check's name.

    Where nothing of a single tooth is toleranced, it is the tooth of the largest f_P or f_p.
    """
    for check in [*ranked_checks(result), *_untoleranced(result)]:
        block, _, key = check["path"].rpartition(".")
        tooth = lookup(result, f"{block}.worst_tooth")
        if isinstance(tooth, dict):
            tooth = tooth.get(key)
        elif key not in ("f_P_um", "value_um"):
            continue
        if tooth is not None:
            return int(tooth), check_name(check)
    return None


def _untoleranced(result: Result) -> list[dict[str, Any]]:
    def largest_first(top: str, key: str) -> list[dict[str, Any]]:
        sizes = {
            f"{top}.{outer}.{inner}.{key}": np.abs(block[key]).max()
            for outer, blocks in result.get(top, {}).items()
            if isinstance(blocks, dict)
            for inner, block in blocks.items()
            if isinstance(block, dict) and key in block
        }
        return [{"path": path} for path in sorted(sizes, key=sizes.__getitem__, reverse=True)]

    return largest_first("apex", "f_P_um") + largest_first("iso1328", "f_p_um")
