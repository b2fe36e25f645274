"""An inspection's output folder: writing it, and reading it back."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from hgear_inspect.errors import InputError
from hgear_inspect.inputs.text import open_input, read_text
from hgear_inspect.io.atomic import write_together
from hgear_inspect.io.dfq import render_dfq
from hgear_inspect.results.verdict import EXIT_STATUS

if TYPE_CHECKING:
    from hgear_inspect.flanks import FlankMap

__all__ = ["read_flank_map", "read_result", "write_outputs"]

MAX_RESULT_BYTES = 256 << 20
MAX_FLANK_MAP_BYTES = 2 << 30

_RESULT = "result.json"
_FLANK_MAP = "flank_map.npz"
_SCHEMA = re.compile(r"hgear_inspect/result/([0-9]{1,9})")
_NEWEST_SCHEMA_VERSION = 1


def write_outputs(
    directory: str | os.PathLike[str],
    result: Mapping[str, Any],
    flank_map: FlankMap | None = None,
    *,
    flank_cloud: bytes | None = None,
) -> None:
    """Write result.json, result.dfq, report.html and, of a scan, flank_map.npz and flank_cloud.ply.

    A failed write changes no file. result.json comes last: when it is there, the others
    belong to it.
    """
    from hgear_inspect.io.report import render_report

    write_together(
        directory,
        {
            _FLANK_MAP: None if flank_map is None else flank_map.to_bytes(),
            "flank_cloud.ply": flank_cloud,
            "result.dfq": render_dfq([result]),
            "report.html": render_report(result, flank_map),
            _RESULT: json.dumps(dict(result), allow_nan=False) + "\n",
        },
    )


def read_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A result.json, given as the file or as its folder. A newer schema is an `InputError`."""
    file = Path(path, _RESULT) if os.path.isdir(path) else path
    return parse_result(read_text(file, max_bytes=MAX_RESULT_BYTES), source=str(file))


def parse_result(text: str, *, source: str) -> dict[str, Any]:
    try:
        result = json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not a result, or a truncated one: {error}") from None
    schema = _SCHEMA.fullmatch(str(result.get("schema"))) if isinstance(result, dict) else None
    if schema is None:
        raise InputError(f"{source}: not an inspection result of hgear_inspect")
    if int(schema[1]) > _NEWEST_SCHEMA_VERSION:
        raise InputError(
            f"{source}: result version {schema[1]} is newer than this release reads "
            f"({_NEWEST_SCHEMA_VERSION})"
        )
    if str(result.get("verdict")) not in EXIT_STATUS:
        raise InputError(f"{source}: the result has no valid verdict")
    return result


def read_flank_map(path: str | os.PathLike[str]) -> FlankMap:
    """The flank map of an output folder, given as the folder, its result.json or the map's file."""
    from hgear_inspect.flanks import FlankMap

    file = Path(path)
    if os.path.isdir(file) or file.suffix.lower() == ".json":
        read_result(file)  # Without it the folder may be half of one part and half of another.
        file = (file if file.is_dir() else file.parent) / _FLANK_MAP
        if not file.exists():
            raise InputError(f"{path}: no {_FLANK_MAP}; only the result of a scan has one")
    with open_input(file, max_bytes=MAX_FLANK_MAP_BYTES) as stored:
        content = stored.read()
    try:
        return FlankMap.from_bytes(content)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _refuse_constant(word: str) -> NoReturn:
    raise ValueError(f"it holds {word}")
