"""A result as a few lines for the terminal."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from hgear_inspect.gear import SIDES
from hgear_inspect.inputs.text import printable
from hgear_inspect.results.findings import lookup
from hgear_inspect.results.reasons import paths_by_reason

__all__ = ["format_summary", "print_result"]

_ISO_COLUMNS = {
    "f_p": "f_p_um",
    "F_p": "F_p_um",
    "F_α": "F_alpha_um",
    "f_fα": "f_falpha_um",
    "f_Hα": "f_Halpha_um",
    "F_β": "F_beta_um",
    "f_fβ": "f_fbeta_um",
    "f_Hβ": "f_Hbeta_um",
}
_MOST_NOTES = 8

Result = dict[str, Any]
Row = tuple[str, list[float | None]]


def print_result(result: Result, *, as_json: bool = False) -> None:
    print(json.dumps(result, allow_nan=False) if as_json else format_summary(result))


def format_summary(result: Result) -> str:
    blocks = [
        _heading(result),
        _table("Apex, µm", ["f_P min", "f_P max", "f_Pu", "F_P", "F_PS"], _apex_rows(result)),
        _table("Symmetry, µm", ["zone", "± U"], _symmetry_rows(result)),
        _table("ISO 1328-1, µm", list(_ISO_COLUMNS), _iso_rows(result)),
        _table("Transmission error, µm", ["f_is", "F_is"], _te_rows(result)),
        _notes("Not evaluated", _reasons(result)),
        _notes("Warnings", result.get("warnings", [])),
        _notes("Not passed", list(_open_checks(result))),
        _verdict(result),
    ]
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def _heading(result: Result) -> list[str]:
    part = str(result.get("part_id") or "Part").replace("\n", " ")
    if (gear := lookup(result, "recipe.gear")) is None:
        return [f"{part}: no recipe"]
    lines = [
        f"{part}: {gear['kind']} gear, {gear['teeth']} teeth, m_n {gear['normal_module_mm']:g} mm"
    ]
    if scan := result.get("scan"):
        least = min(
            side["least"] for helix in result["coverage"].values() for side in helix.values()
        )
        lines.append(
            f"Scan: {scan['points_on_flanks']:,} points on the flanks, scatter "
            f"{scan['noise_um']:.1f} µm, worst flank {least:.0%} covered"
        )
    if touches := result.get("touches") or lookup(result, "probe.touches"):
        lines.append(f"Probe: {touches['count']} touches")
    if qualification := result.get("qualification"):
        lines.append(f"Qualification: {qualification['id']} of {qualification['measured_at'][:10]}")
    return lines


def _sources(result: Result) -> Iterator[tuple[str, Result]]:
    yield "", result
    if "probe" in result:
        yield "probe, ", result["probe"]


def _apex_rows(result: Result) -> Iterator[Row]:
    for prefix, values in _sources(result):
        for side, methods in values.get("apex", {}).items():
            for method, apex in methods.items():
                numbers = [min(apex["f_P_um"]), max(apex["f_P_um"])]
                numbers += [apex[key] for key in ("f_Pu_um", "F_P_um", "F_PS_um")]
                yield f"{prefix}{side}, {method.replace('_', ' ')}", numbers


def _symmetry_rows(result: Result) -> Iterator[Row]:
    for prefix, values in _sources(result):
        for side in SIDES:
            if found := lookup(values, f"symmetry.{side}"):
                label = f"{prefix}{side}, tooth {found['worst_tooth']}"
                yield label, [found["value_um"], found["uncertainty_um"]]


def _iso_rows(result: Result) -> Iterator[Row]:
    for prefix, values in _sources(result):
        for helix, sides in values.get("iso1328", {}).items():
            for side, found in sides.items():
                label = prefix + (side if helix == "single" else f"{helix}, {side}")
                yield label, [found.get(key) for key in _ISO_COLUMNS.values()]


def _te_rows(result: Result) -> Iterator[Row]:
    for side in SIDES:
        if found := lookup(result, f"te.{side}"):
            label = ", ".join(filter(None, (side, found.get("mounting"))))
            yield label, [found["f_is_um"], found["F_is_um"]]


def _table(title: str, columns: list[str], rows: Iterator[Row]) -> list[str]:
    width = max(7, *(len(column) + 2 for column in columns))
    lines = [
        f"  {label:<27}"
        + "".join(("–" if number is None else f"{number:z.1f}").rjust(width) for number in numbers)
        for label, numbers in rows
    ]
    return lines and [f"{title:<29}" + "".join(column.rjust(width) for column in columns), *lines]


def _reasons(result: Result) -> list[str]:
    return [
        f"{first}{f' and {len(others)} more' if others else ''}: {reason}"
        for reason, (first, *others) in paths_by_reason(result).items()
    ]


def _open_checks(result: Result) -> Iterator[str]:
    for verdict in ("fail", "inconclusive"):
        for check in (check for check in result.get("checks", ()) if check["verdict"] == verdict):
            if "value" not in check:
                yield f"{verdict}: {check['path']} was not evaluated"
                continue
            limits = [f"{word} {check[key]:g}" for key, word in _LIMIT_WORDS if key in check]
            digits = 1 if check["unit"] == "µm" else 4 if check["unit"] else 2
            value = f"{check['value']:.{digits}f} ± {check['uncertainty']:.{digits}f}"
            yield f"{verdict}: {check['path']} = {value}; {', '.join(limits)}"


_LIMIT_WORDS = (("lower", "at least"), ("upper", "at most"))


def _notes(title: str, notes: list[str]) -> list[str]:
    lines = [f"  {note}" for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        lines.append(f"  and {len(notes) - _MOST_NOTES} more (see --json)")
    return lines and [title, *lines]


def _verdict(result: Result) -> list[str]:
    line = f"Verdict: {result['verdict'].replace('_', ' ').upper()}"
    if error := result.get("error"):
        return [f"{line}: {error}"]
    passed = sum(check["verdict"] == "pass" for check in result["checks"])
    return [
        f"{line} ({passed} of {len(result['checks'])} checks pass)" if result["checks"] else line
    ]
