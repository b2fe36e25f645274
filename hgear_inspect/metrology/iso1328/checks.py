"""What a recipe's tolerances ask of the ISO 1328-1 values, and the class that they reach."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

from hgear_inspect.gear import SIDES, Recipe
from hgear_inspect.metrology.iso1328.classes import (
    class_reached,
    class_tolerances_um,
    out_of_range,
)
from hgear_inspect.metrology.iso1328.entries import TRACE_KEYS
from hgear_inspect.results.findings import Check, Findings, guarded_check, lookup
from hgear_inspect.results.verdict import judge

__all__ = ["add_classes", "enough_teeth", "iso1328_checks"]

_CLASS_KEYS: dict[str, tuple[str, ...]] = {"pitch": ("f_p_um", "F_p_um"), **TRACE_KEYS}
_SIGNED_KEYS = ("f_Halpha_um", "f_Hbeta_um")


def iso1328_checks(values: dict[str, Any], recipe: Recipe) -> list[Check]:
    """A Check for each toleranced characteristic on every helix and side, measured or not.

    `values` is the root of a result.
    """
    gear, stated = recipe.gear, recipe.tolerances
    checks = list(_class_checks(values, recipe))
    for helix in gear.helices:
        for side in SIDES:
            checks += [
                _flank_check(values, f"iso1328.{helix}.{side}", key, limit)
                for key, limit in (("f_u_um", stated.f_u_um), ("F_pk_um", stated.F_pk_um))
                if limit is not None
            ]
        if stated.F_r_um is not None:
            checks.append(_check(values, f"runout.{helix}", "F_r_um", stated.F_r_um))
        for name, limits in (("normal", stated.normal_thickness_mm), ("span", stated.span_mm)):
            if limits is not None:
                margin = f"thickness.{helix}.{name}_uncertainty_mm"
                for path in (f"thickness.{helix}.{name}_{end}_mm" for end in ("min", "max")):
                    checks.append(guarded_check(values, path, margin, limits.max, limits.min, "mm"))
    if stated.asymmetric_pitch_um is not None:
        checks += [
            _check(values, f"asymmetric_pitch.{side}", "value_um", stated.asymmetric_pitch_um)
            for side in SIDES
        ]
    return checks


def enough_teeth(numbers: Sequence[int], recipe: Recipe) -> bool:
    """Whether traces of these teeth, in rising order, may stand for the gear."""
    teeth = recipe.gear.teeth
    wanted = min(recipe.tolerances.iso_traced_teeth or teeth, teeth)
    if len(numbers) < wanted:
        return False
    steps = (later - earlier for earlier, later in pairwise([*numbers, numbers[0] + teeth]))
    return max(steps) <= math.ceil(1.25 * teeth / wanted)


def add_classes(findings: Findings, recipe: Recipe) -> None:
    """Add each value's class, and the gear's where all that the class applies to was measured."""
    gear, stated = recipe.gear, recipe.tolerances
    if (outside := out_of_range(gear)) is not None:
        if not stated.iso_extrapolate:
            advice = "set tolerances.iso_extrapolate to apply its formulas all the same"
            findings.skip("iso_class.reached", f"{outside}; {advice}")
            return
        findings.warnings.append(f"{outside}; its formulas are extrapolated")
    if stated.iso_class is not None:
        findings.put(
            "iso_class",
            {
                "required": stated.iso_class,
                "tolerances_um": class_tolerances_um(gear, stated.iso_class),
            },
        )
    judged: list[int | None] = []
    for helix in gear.helices:
        blocks = {f"iso1328.{helix}.{side}": _CLASS_KEYS for side in SIDES}
        blocks[f"runout.{helix}"] = {"runout": ("F_r_um",)}
        for path, groups in blocks.items():
            block = lookup(findings.values, path) or {}
            measured = {key: block[key] for keys in groups.values() for key in keys if key in block}
            measured = {key: size for key, size in measured.items() if not _is_partial(block, key)}
            if classes := class_reached(gear, measured):
                findings.put(f"{path}.classes", classes)
            for name in stated.iso_characteristics:
                judged += [classes.get(key) for key in groups.get(name, ())]
    judged += [None for _ in _too_few_traces(findings.values, recipe)]
    covered = [name for name in stated.iso_characteristics if name != "single_flank"]
    if judged and None not in judged:
        findings.put("iso_class", {"reached": max(filter(None, judged)), "of": covered})
    elif judged:
        findings.skip("iso_class.reached", f"needs {', '.join(covered)} of every tooth and side")


def _class_checks(values: dict[str, Any], recipe: Recipe) -> Iterator[Check]:
    gear, stated = recipe.gear, recipe.tolerances
    if stated.iso_class is None:
        return
    if out_of_range(gear) is not None and not stated.iso_extrapolate:
        yield Check("iso_class.reached", None, stated.iso_class, unit="")
        return
    limits = class_tolerances_um(gear, stated.iso_class)
    keys = [
        key
        for name, keys in _CLASS_KEYS.items()
        if name in stated.iso_characteristics
        for key in keys
    ]
    for helix in gear.helices:
        for side in SIDES:
            for key in keys:
                yield _flank_check(values, f"iso1328.{helix}.{side}", key, limits[key])
        if "runout" in stated.iso_characteristics:
            yield _check(values, f"runout.{helix}", "F_r_um", limits["F_r_um"])
    for path in _too_few_traces(values, recipe):
        yield Check(path, None, None, stated.iso_traced_teeth or gear.teeth, unit="")
    if "single_flank" in stated.iso_characteristics:
        highest = stated.f_is_design_um + limits["f_is_um"]
        lowest = stated.f_is_design_um - limits["f_is_um"]
        for side in SIDES:
            yield _check(values, f"te.{side}", "f_is_um", highest, lowest if lowest > 0 else None)
            yield _check(values, f"te.{side}", "F_is_um", limits["F_p_um"] + highest)


def _too_few_traces(values: dict[str, Any], recipe: Recipe) -> Iterator[str]:
    """Where a judged worst value stands for fewer teeth than the recipe accepts."""
    for helix, side, (direction, keys) in product(recipe.gear.helices, SIDES, TRACE_KEYS.items()):
        block = lookup(values, f"iso1328.{helix}.{side}") or {}
        judged = direction in recipe.tolerances.iso_characteristics and keys[0] in block
        if judged and not enough_teeth(lookup(block, f"{direction}.teeth") or [], recipe):
            yield f"iso1328.{helix}.{side}.{direction}.teeth"


def _flank_check(values: dict[str, Any], block: str, key: str, limit_um: float) -> Check:
    check = _check(values, block, key, limit_um, -limit_um if key in _SIGNED_KEYS else None)
    # Part of a trace can prove too much total or form deviation, and nothing else.
    if _is_partial(lookup(values, block) or {}, key):
        proven = key not in _SIGNED_KEYS and judge(check) == "fail"
        return check if proven else replace(check, value=None)
    return check


def _is_partial(block: dict[str, Any], key: str) -> bool:
    return any(
        key in keys and lookup(block, f"{direction}.partial")
        for direction, keys in TRACE_KEYS.items()
    )


def _check(
    values: dict[str, Any], block: str, key: str, upper: float, lower: float | None = None
) -> Check:
    margin = f"{block}.uncertainty_um"
    if isinstance(lookup(values, margin), dict):
        margin += f".{key}"
    return guarded_check(values, f"{block}.{key}", margin, upper, lower)
