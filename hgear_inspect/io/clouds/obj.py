"""The vertices of a Wavefront OBJ mesh. Mesh libraries would round them to float32."""

from __future__ import annotations

import re
from pathlib import Path

from hgear_inspect.errors import InputError
from hgear_inspect.io.clouds.binary import Points
from hgear_inspect.io.clouds.rows import parse_spaced_rows, read_cloud_text, split_fields

_OTHER_LINE = re.compile(r"^(?![ \t]*v[ \t]).+", re.MULTILINE)
_FACE = re.compile(r"^[ \t]*f[ \t].*", re.MULTILINE)


def read_obj(path: Path) -> Points:
    whole = read_cloud_text(path)
    text = _OTHER_LINE.sub("", whole)  # Blanked, not removed: errors keep their line numbers.
    first = re.search(r"v.*", text)
    if first is None:
        raise InputError(f"{path}: the file holds no points: no line begins with 'v'")
    columns = max(len(split_fields(first[0], None)), 4)
    vertices = parse_spaced_rows(path, text, 0, len(text), columns, (1, 2, 3))
    corners = re.findall(r"[ \t]([0-9]{1,18})", " ".join(_FACE.findall(whole)))
    if (needed := max(map(int, corners), default=0)) > len(vertices):
        raise InputError(
            f"{path}: the file is truncated: a face needs vertex {needed} of {len(vertices)}"
        )
    return vertices
