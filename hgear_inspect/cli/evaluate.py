"""`hgear-inspect evaluate`: the core on a file, without ROS."""

from __future__ import annotations

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hgear_inspect.cli.support.alignment import add_alignment_arguments, read_alignment
from hgear_inspect.cli.support.saving import store
from hgear_inspect.cli.support.summary import print_result
from hgear_inspect.errors import InputError
from hgear_inspect.flanks import FlankMap, Touches
from hgear_inspect.gear import Recipe, load_recipe
from hgear_inspect.io.bags import is_bag, measure_bag
from hgear_inspect.io.output_folder import replacing
from hgear_inspect.io.recordings import is_recording, load_raw_scan
from hgear_inspect.metrology.evaluation import evaluate
from hgear_inspect.metrology.instrument_state import file_uncertainty
from hgear_inspect.results.verdict import EXIT_STATUS

__all__ = ["add_arguments", "run"]

_NOMINAL = "nominal"
_CLOUD_ONLY = ("stylus_diameter_mm", "unit", "temperature_c", "datum", "datum_stylus_diameter_mm")


class _Inspection(NamedTuple):
    result: dict[str, Any]
    flank_map: FlankMap | None = None
    touches: Touches | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="points (PLY, PCD, XYZ/CSV/TXT, NPY, STL), a .mka file, a recording or a bag",
    )
    parser.add_argument(
        "--recipe", metavar="RECIPE.yaml", help="the gear as drawn; optional for a .mka or a bag"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and no more")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="write result.json, report.html, result.dfq and, of a scan, flank_map.npz",
    )
    parser.add_argument(
        "--stylus-diameter-mm",
        type=float,
        metavar="D",
        help="the points are the centres of a stylus of this diameter",
    )
    parser.add_argument("--unit", choices=("mm", "m", "inch"), help="of the points (default: mm)")
    parser.add_argument("--part-id", help="default: the recorded one, else the file's name")
    parser.add_argument("--archive", metavar="PATH", help="also store the inspection here")
    group = parser.add_argument_group("for a recording")
    group.add_argument(
        "--calibration", metavar="FILE", help=f"or '{_NOMINAL}', to trust the recording's poses"
    )
    group.add_argument("--qualification", metavar="FILE", help="correct the scan by this one")
    add_alignment_arguments(parser)


def run(args: argparse.Namespace) -> int:
    inputs = [
        args.file,
        args.recipe,
        args.datum,
        args.archive,
        args.calibration,
        args.qualification,
    ]
    with replacing(args.out, inputs=inputs):
        inspection = _inspect(args)
        result = inspection.result
        add_record = None if args.archive is None else partial(_archive, args.archive, inspection)
        # Stored first: no verdict is announced that was not saved.
        store(result, inspection.flank_map, out=args.out, add_record=add_record)
    print_result(result, as_json=args.json)
    return EXIT_STATUS[result["verdict"]]


def _inspect(args: argparse.Namespace) -> _Inspection:
    recipe = None if args.recipe is None else load_recipe(args.recipe)
    if is_recording(args.file):
        return _from_recording(args, recipe)
    for flag in ("calibration", "qualification"):
        if getattr(args, flag) is not None:
            raise InputError(
                f"--{flag} applies to a recording of raw profiles; a bag brings its own"
            )
    if is_bag(args.file):
        return _from_bag(args, recipe)
    if Path(args.file).suffix.lower() == ".mka":
        return _from_curve_file(args, recipe)
    return _from_points(args, recipe)


def _archive(path: str, inspection: _Inspection) -> int:
    from hgear_inspect.io.archive import Archive

    result, flank_map, touches = inspection
    with Archive(path) as archive:
        judged_by = Recipe.model_validate(result["recipe"])
        return archive.add(result, judged_by, flank_map=flank_map, touches=touches)


def _from_points(args: argparse.Namespace, recipe: Recipe | None) -> _Inspection:
    if recipe is None:
        raise InputError("points need a recipe: give --recipe RECIPE.yaml")
    args.unit = args.unit or "mm"
    alignment = read_alignment(args, recipe)
    flank_map, touches = alignment.measure(
        args.file, unit=args.unit, stylus_diameter_mm=args.stylus_diameter_mm or 0.0
    )
    findings = alignment.findings
    findings.include(file_uncertainty(recipe))
    result = evaluate(
        alignment.recipe,
        flank_map=flank_map,
        touches=touches,
        extra=findings,
        part_id=args.part_id or Path(args.file).stem,
    )
    return _Inspection(result, flank_map, touches)


def _from_recording(args: argparse.Namespace, recipe: Recipe | None) -> _Inspection:
    from hgear_inspect.io.calibration import load_calibration
    from hgear_inspect.io.qualifications import load_qualification
    from hgear_inspect.metrology.recorded import measure_recording

    if recipe is None:
        raise InputError("a recording needs a recipe: give --recipe RECIPE.yaml")
    _refuse_cloud_flags(args, "a recording", ("stylus_diameter_mm", "unit"))
    raw = load_raw_scan(args.file)
    if args.temperature_c is not None:
        raw = replace(raw, temperature_c=args.temperature_c)
    args.unit, args.temperature_c = "mm", raw.temperature_c
    stated_datum = args.aligned or (args.datum, args.datum_stylus_diameter_mm) != (None, None)
    measured = measure_recording(
        raw,
        recipe,
        None if args.calibration in (None, _NOMINAL) else load_calibration(args.calibration),
        None if args.qualification is None else load_qualification(args.qualification),
        datum=read_alignment(args, recipe).datum if stated_datum else None,
        poses_trusted=args.calibration == _NOMINAL,
    )
    result = evaluate(
        measured.recipe,
        flank_map=measured.flank_map,
        touches=measured.touches,
        extra=measured.traceability,
        part_id=args.part_id or Path(raw.name).resolve().name,
    )
    return _Inspection(result, measured.flank_map, measured.touches)


def _from_bag(args: argparse.Namespace, recipe: Recipe | None) -> _Inspection:
    _refuse_cloud_flags(args, "a bag")
    measured = measure_bag(args.file, recipe)
    result = evaluate(
        measured.recipe,
        flank_map=measured.flank_map,
        touches=measured.touches,
        extra=measured.traceability,
        part_id=args.part_id or measured.part_id,
    )
    return _Inspection(result, measured.flank_map, measured.touches)


def _from_curve_file(args: argparse.Namespace, recipe: Recipe | None) -> _Inspection:
    from hgear_inspect.io.klingelnberg import evaluate_curve_file

    _refuse_cloud_flags(args, "a .mka file")
    return _Inspection(evaluate_curve_file(args.file, recipe, part_id=args.part_id))


def _refuse_cloud_flags(
    args: argparse.Namespace, kind: str, names: tuple[str, ...] = _CLOUD_ONLY
) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} applies to points, not to {kind}")
