"""Clouds that gzip has packed."""

from __future__ import annotations

import gzip
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hgear_inspect.errors import InputError
from hgear_inspect.inputs.text import format_size, open_input

MAX_UNPACKED_BYTES = 4 << 30


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A scratch copy, named without `.gz`. A mapping of it outlives the block."""
    with tempfile.TemporaryDirectory() as folder:
        inner = Path(folder, path.stem if path.suffix.lower() == ".gz" else path.name)
        with open_input(path, max_bytes=MAX_UNPACKED_BYTES) as file, inner.open("wb") as copy:
            try:
                source = gzip.GzipFile(fileobj=file)
                while copy.tell() <= MAX_UNPACKED_BYTES and (piece := source.read(1 << 20)):
                    copy.write(piece)
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise InputError(
                    f"{path}: the gzip file is truncated or damaged: {error}"
                ) from None
            if copy.tell() > MAX_UNPACKED_BYTES:
                limit = format_size(MAX_UNPACKED_BYTES)
                raise InputError(f"{path}: it unpacks to more than {limit}; unpack it first")
        try:
            yield inner
        except InputError as error:
            raise InputError(str(error).replace(str(inner), str(path))) from None
