"""Lists in which nominal and actual points have a row each."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from hgear_inspect.errors import InputError
from hgear_inspect.io.clouds.binary import Points
from hgear_inspect.io.clouds.columns import Sample
from hgear_inspect.io.clouds.rows import Layout, is_filler, split_fields
from hgear_inspect.io.clouds.vocabulary import role_of_label

_REMEDY = "keep the measured rows alone, or choose them with --columns X,Y,Z,LABEL=VALUE"
_REMARK = re.compile(r"\n[ \t]*(?:#|//|%)([^\n]{0,200})")
_MOST_KINDS = 6
_SMALL_TEXT = 1 << 24


def measured_rows(
    path: Path,
    text: str,
    start: int,
    layout: Layout,
    sample: Sample,
    row_filter: tuple[int, str] | None,
) -> tuple[str, str]:
    """The text with all other rows blanked, and what the kept ones have in common, if anything."""
    index = _label_column(sample) if row_filter is None else row_filter[0]
    if index is None:
        _refuse_sections(path, text, start)
        return text, ""
    name, lines = sample.headings[index].name, text[start:].split("\n")
    first_line, kept = text.count("\n", 0, start) + 1, 0
    for number, line in enumerate(lines):
        fields = split_fields(line, layout.delimiter)
        if is_filler(line) or line.strip() in layout.heading_lines or len(fields) <= index:
            continue
        if row_filter is not None:
            is_measured = fields[index].casefold() == row_filter[1].casefold()
        elif (role := role_of_label(fields[index])) != "unknown":
            is_measured = role == "measured"
        else:
            raise InputError(
                f"{path}, line {first_line + number}: {name} tells nominal rows from measured "
                f"ones, and {fields[index][:40]!r} is not known as either; {_REMEDY}"
            )
        kept += is_measured
        lines[number] = line if is_measured else ""
    wanted = "measured" if row_filter is None else row_filter[1]
    if not kept:
        raise InputError(f"{path}: no row's {name} says {wanted}")
    return text[:start] + "\n".join(lines), f"{name}: {wanted}"


def refuse_paired_rows(sample: Sample, points: Points) -> None:
    """Whatever its labels say, a list that has each point twice may be half nominal."""
    groupings = [("", np.arange(len(points)) % 2)] if len(points) < 1e6 else []
    for index in set(range(len(sample.headings))) - set(sample.numeric):
        kinds, kind = np.unique(sample.column(index), return_inverse=True)
        if 2 <= len(kinds) <= _MOST_KINDS and len(kind) <= len(points):
            groupings.insert(0, (f" ({sample.names([index])}: {', '.join(kinds)[:80]})", kind))
    for labels, kind in groupings:
        groups = [points[: len(kind)][kind == one] for one in range(kind.max(initial=0) + 1)]
        if any(_are_pairs(a, b) for i, a in enumerate(groups) for b in groups[:i]):
            raise InputError(
                f"{sample.where}: each point has two rows{labels}, and one may be the nominal "
                f"point; {_REMEDY}"
            )


def _are_pairs(first: Points, second: Points) -> bool:
    count = min(len(first), len(second))
    both = np.stack([first[:count], second[:count]])
    first, second = both[:, (np.abs(both) < 1e100).all(axis=(0, 2))]
    if len(first) < 8 or np.array_equal(first, second):
        return False
    apart = np.linalg.norm(first - second, axis=1)
    steps = np.linalg.norm(np.diff(first, axis=0), axis=1)
    return bool(np.quantile(apart, 0.8) < 0.1 * np.median(steps))


def _label_column(sample: Sample) -> int | None:
    for index in sorted(set(range(len(sample.headings))) - set(sample.numeric)):
        roles = [role_of_label(label) for label in sample.column(index)]
        if "nominal" in roles or 2 * roles.count("measured") > len(roles):
            return index
    return None


def _refuse_sections(path: Path, text: str, start: int) -> None:
    """Nominal points under one remark, and measured ones under another."""
    head = "\n" + text[:_SMALL_TEXT]
    roles = {(role_of_label(m[1]), m.start() > start) for m in _REMARK.finditer(head)}
    later = {role for role, is_among_rows in roles if is_among_rows}
    if later & {"nominal", "measured"} and {"nominal", "measured"} <= {role for role, _ in roles}:
        raise InputError(f"{path}: its remarks name nominal and measured rows; delete the nominal")
