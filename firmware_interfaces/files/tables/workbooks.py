"""The sheets of xlsx, xlsb, xls and ods workbooks, each as lines of text with tabs."""

import io
import re
import zipfile
from collections.abc import Iterator

from ....dsp import InputError
from ..errors import listed, parsing, quoted, suggestion
from ..limits import MAX_TABLE_BYTES, check_limit

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_CELLS = 20_000_000


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def read_sheets(content: bytes, wanted: str | None) -> dict[str, list[str]]:
    """The `wanted` sheet, or else each visible one that holds anything. A line is a row."""
    import python_calamine as calamine

    with parsing("workbook"):
        if content.startswith(_ZIP):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            check_limit(unpacked, 4 * MAX_TABLE_BYTES, "bytes unpacked")
        try:
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        except calamine.PasswordError:
            raise InputError("is a workbook with a password: save a copy without it") from None
        shown = calamine.SheetVisibleEnum.Visible
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == shown]
        sheets = {}
        for name in names if wanted is None else [_chosen(book.sheet_names, names, wanted)]:
            sheet = book.get_sheet_by_name(name)
            if sheet.end is not None:
                check_limit((sheet.end[0] + 1) * (sheet.end[1] + 1), _MOST_CELLS, "cells")
                rows = sheet.to_python(skip_empty_area=False)
                for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                    # One value for several rows of numbers. A tall header is not repeated.
                    for row in rows[top + 1 : bottom + 1]:
                        if left < len(row) and any(isinstance(cell, int | float) for cell in row):
                            row[left] = rows[top][left]
                sheets[name] = ["\t".join(_texts(list(row))).rstrip("\t") for row in rows]
    if not sheets:
        raise InputError("is a workbook with no cells" + " on that sheet" * (wanted is not None))
    return sheets


def _chosen(names: list[str], visible: list[str], wanted: str) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted in map(str, range(1, len(visible) + 1)):
        return visible[int(wanted) - 1]
    raise InputError(
        f"has no sheet {quoted(wanted)}{suggestion(wanted, names)}: choose from {listed(names)}"
    )


def _texts(row: list[object]) -> Iterator[str]:
    for cell in row:
        if isinstance(cell, float):
            text = f"{cell:.15g}"
            # A number in a cell has no thousands separator, and must not seem to.
            yield f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
        else:
            text = re.sub(r"[\t\r\n]+", " ", str(cell)).strip()
            yield '"{}"'.format(text.replace('"', '""')) if text.startswith('"') else text
