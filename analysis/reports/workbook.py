"""Rows as an Excel workbook, in which numbers are numbers and text is never a formula."""

import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...dsp import InputError

Row = Mapping[str, Any]
# The rows, and their columns. Without those, every key in order of appearance.
Sheet = tuple[Iterable[Row], Sequence[str] | None]

_MOST_ROWS, _LONGEST_TEXT = 1_048_576, 32_767
_WIDEST = 40


def workbook(sheets: Mapping[str, Sheet]) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, (rows, columns) in sheets.items():
            if columns is None:
                rows = list(rows)
                columns = list({key: None for row in rows for key in row})
            _fill(book.add_worksheet(name), rows, columns, bold)
    return file.getvalue()


def _fill(sheet: Any, rows: Iterable[Row], columns: Sequence[str], bold: Any) -> None:
    widths = [max(len(key), 9) for key in columns]
    for place, key in enumerate(columns):
        sheet.write_string(0, place, key, bold)
    for number, row in enumerate(rows, 1):
        for place, key in enumerate(columns):
            value = row.get(key)
            if isinstance(value, bool):
                sheet.write_boolean(number, place, value)
            elif isinstance(value, int | float):
                if math.isfinite(value):
                    sheet.write_number(number, place, value)
            elif text := _text(value):
                if len(text) > _LONGEST_TEXT:
                    raise InputError(f"a value of {key} is too long for a workbook: write a .csv")
                sheet.write_string(number, place, text)
                widths[place] = max(widths[place], min(len(text), _WIDEST))
        if number >= _MOST_ROWS:
            raise InputError(f"a workbook holds only {_MOST_ROWS:,} rows: write a .csv")
    sheet.freeze_panes(1, 0)
    for place, width in enumerate(widths):
        sheet.set_column(place, place, width + 2)


def _text(value: Any) -> str:
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        value = " ".join(value)
    elif isinstance(value, list | tuple | Mapping):
        value = json.dumps(value, ensure_ascii=False, default=str)
    return "" if value is None else str(value).encode(errors="backslashreplace").decode()
