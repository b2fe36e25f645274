"""ASTM E57 files, through libE57Format."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from hgear_inspect.errors import InputError
from hgear_inspect.io.clouds.binary import Points, check_copy_size


def read_e57(path: Path) -> Points:
    """The valid points of all scans, each moved by its pose, from the format's metres to mm."""
    import pye57

    try:
        with pye57.E57(str(path)) as file:
            indices = range(file.scan_count)
            check_copy_size(path, sum(file.get_header(index).point_count for index in indices))
            scans = [file.read_scan(index, ignore_missing_fields=True) for index in indices]
    except pye57.libe57.E57Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{path}: not an E57 file, or a truncated one: {cause}") from None
    blocks = [np.stack([scan[f"cartesian{axis}"] for axis in "XYZ"], axis=1) for scan in scans]
    return np.concatenate([np.empty((0, 3)), *blocks]) * 1000.0
