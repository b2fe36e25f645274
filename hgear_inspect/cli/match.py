"""`hgear-inspect match`: pair measured pinions with measured wheels."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator
from typing import Any

from hgear_inspect.cli.support.scanned_pairs import (
    PART_HELP,
    PartReader,
    add_pair_arguments,
    print_lines,
)
from hgear_inspect.gear import SIDES
from hgear_inspect.metrology.te import rank_pairs
from hgear_inspect.results.verdict import EXIT_STATUS

__all__ = ["add_arguments", "run"]

_MOST_ROWS = 20
_COLUMNS = {"f_is_um": "f_is", "F_is_um": "F_is", "shuttle_um": "shuttle", "score_um": "score"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parts: dict[str, Any] = {"nargs": "+", "action": "extend", "required": True, "metavar": "PART"}
    parser.add_argument("--pinions", help=f"each {PART_HELP}", **parts)
    parser.add_argument("--wheels", help="the same", **parts)
    parser.add_argument("--pinion-recipe", metavar="RECIPE.yaml", help="for cloud files")
    parser.add_argument("--wheel-recipe", metavar="RECIPE.yaml", help="for cloud files")
    parser.add_argument("--side", choices=SIDES, help="the loaded flanks (default: the worse side)")
    parser.add_argument(
        "--rank-by",
        choices=("overall", "f_is", "F_is", "shuttle"),
        default="overall",
        help="default: overall, the sum of the three along the line of action",
    )
    add_pair_arguments(parser)


def run(args: argparse.Namespace) -> int:
    reader = PartReader(args)
    result = rank_pairs(
        [reader.read(part, args.pinion_recipe, "--pinion-recipe") for part in args.pinions],
        [reader.read_mate(part, args.wheel_recipe, "--wheel-recipe") for part in args.wheels],
        sides=SIDES if args.side is None else [args.side],
        rank_by=args.rank_by,
        centre_distance_mm=args.centre_distance_mm,
        mounting=args.mounting,
        progress=_show_progress,
    )
    result["warnings"] += reader.warnings
    if args.json:
        print(json.dumps(result, allow_nan=False))
    else:
        print_lines(_summary(result) if result["matches"] else ["No pair could be rolled."], result)
    return EXIT_STATUS["inconclusive"] if result["not_evaluated"] else 0


def _show_progress(done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(f"\rRolled {done} of {total} pairs", end="\n" * (done == total), file=sys.stderr)


def _summary(result: dict[str, Any]) -> Iterator[str]:
    matches = result["matches"]
    yield f"Matches, best first by {result['rank_by']}, µm"
    yield from _table(matches[:_MOST_ROWS])
    if len(matches) > _MOST_ROWS:
        yield f"  and {len(matches) - _MOST_ROWS} more (see --json)"
    yield ""
    yield "Best set, each part used once"
    yield from _table(result["assignment"])
    yield ""
    if result["distinct_starts"] == 1:
        yield "Every tooth meets every other, so the start tooth makes no difference."
    else:
        yield "Put the pinion's tooth 1 between the wheel's start tooth and the next."


def _table(matches: list[dict[str, Any]]) -> Iterator[str]:
    keys = [key for key in _COLUMNS if key in matches[0]]
    rows = [["pinion", "wheel", "start", *(_COLUMNS[key] for key in keys)]]
    rows += [
        [match["pinion"], match["wheel"], str(match["start_tooth"])]
        + [f"{match[key]:.1f}" for key in keys]
        for match in matches
    ]
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    for pinion, wheel, *numbers in rows:
        names = f"  {pinion:<{widths[0]}}  {wheel:<{widths[1]}}"
        yield names + "".join(number.rjust(9) for number in numbers)
