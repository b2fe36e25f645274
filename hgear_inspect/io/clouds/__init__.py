"""Point clouds from PLY, PCD, XYZ/CSV/TXT, NPY and STL files."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from hgear_inspect.errors import InputError
from hgear_inspect.inputs.text import open_input
from hgear_inspect.io.clouds.binary import MAX_BINARY_BYTES, Points, check_copy_size
from hgear_inspect.io.clouds.npy import read_npy
from hgear_inspect.io.clouds.pcd import read_pcd
from hgear_inspect.io.clouds.ply import read_ply
from hgear_inspect.io.clouds.stl import read_stl
from hgear_inspect.io.clouds.table import read_table

__all__ = ["read_cloud"]

_MM_PER_UNIT = {"mm": 1.0, "m": 1000.0, "inch": 25.4}
_READERS = {".ply": read_ply, ".pcd": read_pcd, ".npy": read_npy, ".stl": read_stl}
_TABLE_ENDINGS = (".xyz", ".csv", ".txt", ".tsv", ".asc", ".pts", ".dat", ".xyzn", ".xyzrgb")
_SIGNATURES = {
    ".ply": re.compile(rb"ply[ \t]*[\r\n]"),
    ".pcd": re.compile(rb"# \.PCD v"),
    ".npy": re.compile(rb"\x93NUMPY"),
}


def read_cloud(path: str | os.PathLike[str], *, unit: str = "mm") -> Points:
    """Return a file's points as an (n, 3) array in mm; `unit` is the file's: mm, m or inch.

    Binary float32 or float64 coordinates in mm come back as a read-only view of the mapped
    file, which may be strided and unaligned. Text and converted units give float64. Points with
    NaN or infinite coordinates are kept. Raises `InputError` for a file that is ambiguous,
    truncated, too large or without points.
    """
    if unit not in _MM_PER_UNIT:
        raise InputError(f"unknown unit {unit!r}; use one of {', '.join(_MM_PER_UNIT)}")
    path = Path(path)
    ending = _format_ending(path)
    points = _READERS[ending](path) if ending in _READERS else read_table(path, unit)
    if len(points) == 0:
        raise InputError(f"{path}: the file holds no points")
    if unit == "mm":
        return points
    check_copy_size(path, len(points))
    return np.multiply(points, _MM_PER_UNIT[unit], dtype=np.float64)


def _format_ending(path: Path) -> str:
    """The usual ending of the file's format: by its signature if it has one, else by its name."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: not a regular file; save the cloud to a file first")
    with open_input(path, max_bytes=MAX_BINARY_BYTES) as file:
        head = file.read(64)
    if not head:
        raise InputError(f"{path}: the file is empty")
    for ending, signature in _SIGNATURES.items():
        if signature.match(head):
            return ending
    ending = path.suffix.lower()
    if ending not in _READERS and ending not in _TABLE_ENDINGS:
        known = ", ".join([*_READERS, *_TABLE_ENDINGS])
        raise InputError(f"{path}: unknown kind of cloud file; the known endings are {known}")
    return ending
