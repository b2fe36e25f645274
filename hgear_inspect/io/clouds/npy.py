"""NumPy's .npy: an array of points, or records with x, y and z fields. Never unpickled."""

from __future__ import annotations

import math
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from hgear_inspect.errors import InputError
from hgear_inspect.io.clouds.binary import (
    Points,
    check_ends_at,
    coordinate_indices,
    join_columns,
    map_file,
)

# x, y and z alone, or followed by intensity, normals and colours.
_MAX_COLUMNS = 12


def read_npy(path: Path) -> Points:
    data = map_file(path)
    try:
        major, _ = npy_format.read_magic(data)
        if major > 3:
            raise InputError(f"{path}: NPY version {major} is newer than this reader")
        read_header = (
            npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        )
        shape, fortran_order, dtype = read_header(data)
    except InputError:  # It is a ValueError too, and has its own cause.
        raise
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise InputError(f"{path}: not an NPY file, or a truncated one: {error}") from None
    if dtype.hasobject:
        raise InputError(f"{path}: the array holds Python objects; save an array of floats")
    if min(shape, default=0) < 0:
        raise InputError(f"{path}: the NPY header is damaged: its shape is {shape}")
    size_bytes = math.prod(shape) * dtype.itemsize
    check_ends_at(path, data, data.tell() + size_bytes)
    if size_bytes == 0:
        return np.empty((0, 3))
    array = np.ndarray(shape, dtype, data, data.tell(), order="F" if fortran_order else "C")

    if dtype.names:
        records = array.reshape(-1)
        columns = [records[dtype.names[index]] for index in coordinate_indices(path, dtype.names)]
        if any(column.ndim != 1 for column in columns):
            raise InputError(f"{path}: the fields x, y and z must hold one number each")
        return join_columns(path, columns)
    if array.ndim == 2 and len(array) == 3 and shape[1] > _MAX_COLUMNS:
        return join_columns(path, list(array))
    if array.ndim >= 2 and 3 <= shape[-1] <= _MAX_COLUMNS:
        return join_columns(path, list(array.reshape(-1, shape[-1]).T[:3]))
    raise InputError(f"{path}: the array has shape {shape}; points need shape (n, 3)")
