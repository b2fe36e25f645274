"""The one sheet of a workbook that holds points, as the text of a table."""

from __future__ import annotations

from pathlib import Path

from hgear_inspect.errors import InputError
from hgear_inspect.inputs.text import open_input, plain_minus_signs
from hgear_inspect.io.clouds.rows import is_number

MAX_WORKBOOK_BYTES = 256 << 20


def sheet_text(path: Path) -> str:
    """Cells as stored, not as displayed. A row's number is its line's."""
    from python_calamine import CalamineError, CalamineWorkbook

    with open_input(path, max_bytes=MAX_WORKBOOK_BYTES) as file:
        try:
            book = CalamineWorkbook.from_filelike(file)
            cells = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
        except CalamineError as error:
            raise InputError(f"{path}: not a workbook, or a damaged one: {error}") from None
    sheets = {name: [list(map(_field, row)) for row in rows] for name, rows in cells.items()}
    filled = [name for name, rows in sheets.items() if any(map(_could_be_point, rows))]
    if not filled:
        raise InputError(f"{path}: the file holds no points")
    if len(filled) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(filled)} could each hold the points; save the "
            "measured one alone"
        )
    return "".join(";".join(row) + "\n" for row in sheets[filled[0]])


def _could_be_point(row: list[str]) -> bool:
    return sum(map(is_number, row)) >= 3


def _field(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    text = plain_minus_signs(" ".join(str(cell).split()))
    return '"' + text.replace('"', '""') + '"' if ";" in text or '"' in text else text
