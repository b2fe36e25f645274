"""The first page: the verdict, and each characteristic against its tolerance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from hgear_inspect.gear import SIDES
from hgear_inspect.io.report.labels import (
    MARKS,
    SIGNED_KEYS,
    describe,
    flank_name,
    name,
    place,
    rank,
    symbol,
)
from hgear_inspect.io.report.markup import Markup, Result, join, number, section, table, tag
from hgear_inspect.metrology.iso1328.classes import CLASSES
from hgear_inspect.results.characteristics import Characteristic, characteristics, part_type
from hgear_inspect.results.findings import lookup

__all__ = ["characteristic_tables", "flanks_of", "heading", "verdict_banner"]

_VERDICT_WORDS = {
    "pass": "Every toleranced characteristic lies within its limits by more than its uncertainty.",
    "fail": "A characteristic lies outside its limits by more than its uncertainty.",
    "inconclusive": "The measurement proves neither conformity nor a fault. Do not release.",
    "not_toleranced": "The recipe states no tolerance, so nothing was judged.",
}
_FLANK_ROWS = (
    *("f_p_um", "f_u_um", "F_pk_um", "F_p_um"),
    *("F_alpha_um", "f_falpha_um", "f_Halpha_um", "F_beta_um", "f_fbeta_um", "f_Hbeta_um"),
    *("profile_crowning_um", "tip_relief_um", "helix_crowning_um", "twist_um"),
)
_MOST_LISTED = 6


def flanks_of(result: Result) -> list[tuple[str, str]]:
    herringbone = lookup(result, "recipe.gear.kind") == "herringbone"
    helices = ("upper", "lower") if herringbone else ("single",)
    return [(helix, side) for helix in helices for side in SIDES]


def heading(result: Result) -> Markup:
    gear = lookup(result, "recipe.gear") or {}
    helix = f"{gear.get('helix_angle_deg', 0):g}° {gear.get('hand') or ''}"
    data = {
        "Part": result.get("part_id") or "–",
        "Type": part_type(result) or "–",
        "Evaluated": str(result.get("evaluated_at", "–"))[:19].replace("T", " ") + " UTC",
    }
    if qualification := lookup(result, "qualification.id"):
        data = {**data, "Qualification": qualification}
    sizes = gear and {
        "Gear": gear["kind"],
        "Teeth": gear["teeth"],
        "Normal module": f"{gear['normal_module_mm']:g} mm",
        "Pressure angle": f"{gear['normal_pressure_angle_deg']:g}°",
        "Helix, upper" if gear["kind"] == "herringbone" else "Helix": helix,
        "Profile shift": f"{gear.get('profile_shift', 0):g}",
        "Face width": "2 × " * (gear["kind"] == "herringbone") + f"{gear['face_width_mm']:g} mm",
    }
    lists = (
        tag("dl", [tag("div", tag("dt", k), tag("dd", v)) for k, v in facts.items()], class_=kind)
        for facts, kind in ((data, "part"), (sizes, "gear"))
    )
    return tag("header", tag("h1", "Gear inspection report"), lists)


def verdict_banner(result: Result) -> Markup:
    verdict, rows = result["verdict"], characteristics(result)
    counts = Counter(row.verdict for row in rows)
    tally = [f"{counts[v]} {v}" for v in ("pass", "fail", "inconclusive") if counts[v]]
    facts = [f"Checks: {', '.join(tally)}."] if tally else []
    if (reached := lookup(result, "iso_class.reached")) is not None:
        scope = ", ".join(lookup(result, "iso_class.of"))
        required = lookup(result, "iso_class.required")
        facts.append(f"ISO 1328-1 class as measured ({scope}): {_class_name(reached)}")
        facts[-1] += f"; required: {required}." if required else "."
    open_rows = [row for v in ("fail", "inconclusive") for row in rows if row.verdict == v]
    items = [join(MARKS[row.verdict], " ", _finding(row)) for row in open_rows[:_MOST_LISTED]]
    if len(open_rows) > _MOST_LISTED:
        items.append(join(f"and {len(open_rows) - _MOST_LISTED} more, marked below"))
    error = result.get("error")
    return tag(
        "div",
        tag("strong", MARKS.get(verdict), " ", verdict.replace("_", " ").upper()),
        tag(
            "div",
            tag(
                "p", f"The inspection broke off: {error}" if error else _VERDICT_WORDS.get(verdict)
            ),
            tag("p", " ".join(facts)) if facts else None,
            tag("ul", [tag("li", item) for item in items]) if items else None,
        ),
        class_=f"verdict {verdict}",
    )


def characteristic_tables(result: Result) -> Markup:
    """Every check appears in one of the tables, whatever its path."""
    rows = {row.path: row for row in characteristics(result)}
    for row in _untoleranced(result):
        rows.setdefault(row.path, row)
    by_flank = _flank_table(result, rows)
    probe = [row for row in rows.values() if row.path.startswith("probe")]
    others = [row for row in rows.values() if not row.path.startswith("probe")]
    return join(
        section(
            "Flank deviations, ISO 1328-1",
            by_flank,
            note="In µm, ± expanded uncertainty; Q is the class as measured, # the worst tooth. "
            "✓ pass, ✗ fail, ? within the uncertainty of a limit or not evaluated.",
        ),
        section("Further characteristics", _list_table(result, others)),
        section(
            "Second opinion of the probe",
            _list_table(result, probe),
            note="The scan proves conformity. The probe can fail the part or cast doubt on it.",
        ),
    )


def _untoleranced(result: Result) -> Iterator[Characteristic]:
    for helix, size in result.get("thickness", {}).items():
        for key in ("normal_min_mm", "normal_max_mm", "span_min_mm", "span_max_mm"):
            yield Characteristic(f"thickness.{helix}.{key}", size[key], "mm")


def _flank_table(result: Result, rows: dict[str, Characteristic]) -> Markup:
    """Takes the rows that it shows out of `rows`."""
    flanks, body = flanks_of(result), []
    for key in _FLANK_ROWS:
        paths = [f"iso1328.{helix}.{side}.{key}" for helix, side in flanks]
        found = [rows.pop(path, Characteristic(path, lookup(result, path), "µm")) for path in paths]
        if any(row.value is not None or row.verdict != "not_toleranced" for row in found):
            cells = [_flank_cell(result, row) for row in found]
            body.append([name(key), symbol(key), _limits(found[0]), *cells])
    head = ["Characteristic", "", "Tolerance", *(flank_name(*flank) for flank in flanks)]
    return table(head, body, kind="flanks")


def _flank_cell(result: Result, row: Characteristic) -> Markup:
    block, _, key = row.path.rpartition(".")
    reached, uncertainty = lookup(result, f"{block}.classes.{key}"), _uncertainty(result, row)
    tooth = lookup(result, f"{block}.worst_tooth.{key}")
    return tag(
        "td",
        tag("b", _value(row)),
        tag("span", uncertainty, class_="uncertainty"),
        tag("span", f"Q{_class_name(reached)}" if reached else None, class_="class"),
        tag("span", f"#{tooth}" if tooth else None, class_="class"),
        tag("span", MARKS[row.verdict], class_="mark"),
        class_=row.verdict,
    )


def _list_table(result: Result, rows: list[Characteristic]) -> Markup:
    """A row for each characteristic, and beside it one cell for each helix or side."""
    groups: dict[tuple[int, bool, str, str, str], list[Characteristic]] = {}
    for row in rows:
        if row.path != "symmetry.value_um":  # The worse of the two sides, which are both listed.
            aside = _aside(result, row.path)
            key = (rank(row.path), "sections" in aside, name(row.path), aside, _limits(row))
            groups.setdefault(key, []).append(row)
    body = []
    for (*_, words, aside, limits), found in sorted(groups.items()):
        path, unit = found[0].path, "%" if _is_share(found[0]) else found[0].unit
        title = join(words, " ", tag("span", aside, class_="aside"))
        for start in range(0, len(found), 2):
            cells = [_list_cell(result, row, aside) for row in found[start : start + 2]]
            lead = [title, symbol(path), unit, limits] if start == 0 else [None] * 4
            body.append([*lead, *cells, *[None] * (2 - len(cells))])
    head = ["Characteristic", "", "Unit", "Tolerance", "Measured", ""]
    if not any(row[-1] for row in body):
        head, body = head[:-1], [row[:-1] for row in body]
    return table(head, body, kind="list")


def _aside(result: Result, path: str) -> str:
    """The method of an apex value, or the nominal of a size."""
    block, _, key = path.rpartition(".")
    if "apex." in path:
        return place(path).rpartition(", ")[2]
    nominal_mm = lookup(result, f"{block}.{key.partition('_')[0]}_nominal_mm")
    if nominal_mm is None:
        return ""
    teeth = f"{lookup(result, f'{block}.span_teeth')} teeth, " if key.startswith("span") else ""
    return f"{teeth}nominal {nominal_mm:.3f}"


def _list_cell(result: Result, row: Characteristic, method: str) -> Markup:
    where = place(row.path).removeprefix("probe, ").removesuffix(f", {method}")
    return tag(
        "td",
        tag("span", where, class_="place"),
        tag("b", _value(row)),
        tag("span", _uncertainty(result, row), class_="uncertainty"),
        tag("span", MARKS[row.verdict], class_="mark"),
        class_=row.verdict,
    )


def _finding(row: Characteristic) -> Markup:
    if row.value is None:
        return join(describe(row.path), ": not evaluated")
    unit = "%" if _is_share(row) else row.unit
    margin = f" ± {_amount(row, row.uncertainty)}" if row.uncertainty else ""
    return join(describe(row.path), f": {_value(row)}{margin} {unit}, tolerance {_limits(row)}")


def _is_share(row: Characteristic) -> bool:
    return row.path.startswith("coverage.") and row.path.endswith(".least")


def _amount(row: Characteristic, value: float | None, *, signed: bool = False) -> str:
    if _is_share(row) and value is not None:
        return number(100 * value, 1)
    return number(value, {"µm": 1, "mm": 4}.get(row.unit, 0), signed=signed)


def _value(row: Characteristic) -> str:
    return _amount(row, row.value, signed=row.path.endswith(SIGNED_KEYS))


def _uncertainty(result: Result, row: Characteristic) -> str:
    """The check's own, else what the result states beside the value."""
    block, _, key = row.path.rpartition(".")
    stated = row.uncertainty or lookup(result, f"{block}.uncertainty_um")
    if isinstance(stated, dict):
        stated = stated.get(key, stated.get(key.removesuffix("_um")))
    stated = stated or lookup(result, f"{block}.{key.partition('_')[0]}_uncertainty_mm")
    return f"±{_amount(row, stated)}" if stated and row.value is not None else ""


def _limits(row: Characteristic) -> str:
    def spell(limit: float | None) -> str:
        if limit is None:
            return ""
        if row.unit == "mm":
            return f"{limit:.4f}".removesuffix("0")
        return f"{round(100 * limit if _is_share(row) else limit, 2):g}"

    lower, upper = spell(row.lower), spell(row.upper)
    if lower and upper:
        return f"±{upper}" if lower == f"-{upper}" else f"{lower} to {upper}"
    return f"≤ {upper}" if upper else f"≥ {lower}" if lower else ""


def _class_name(reached: int) -> str:
    return str(reached) if reached in CLASSES else f">{CLASSES[-1]}"
