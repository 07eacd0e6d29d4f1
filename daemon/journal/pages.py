"""Read rows straight from the pages of a damaged SQLite file.

SQLite reaches a row only through the pages above it, so one bad page can hide thousands of intact
rows, and a bad first page hides them all. The format is that of sqlite.org/fileformat2.html.
"""

import mmap
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

# SQLite's default, with which every journal is made.
_PAGE_BYTES = 4096
_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR = 13, 10, 2
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24


def stored_rows(path: Path) -> Iterator[tuple[int | None, list[Any]]]:
    """The rowid and the columns of each row of any table. An index's entry has no rowid.

    Text comes as bytes. Damage may have changed any value, and deleted rows may be among them.
    """
    logged = _logged_pages(path.with_name(f"{path.name}-wal"))
    if not path.stat().st_size:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        pages = _Pages(data, logged)
        for number in range(2, max([-(-len(data) // _PAGE_BYTES), *logged]) + 1):
            yield from pages.rows_on(number)


def _logged_pages(path: Path) -> dict[int, bytes]:
    """The newest committed copy of each page in the write-ahead log."""
    log = path.read_bytes() if path.exists() else b""
    committed: dict[int, bytes] = {}
    pending: dict[int, bytes] = {}
    frame_bytes = _FRAME_HEADER_BYTES + _PAGE_BYTES
    for start in range(_LOG_HEADER_BYTES, len(log) - frame_bytes + 1, frame_bytes):
        number, commits, salt = struct.unpack_from(">II8s", log, start)
        if salt == log[16:24]:
            pending[number] = log[start + _FRAME_HEADER_BYTES : start + frame_bytes]
            if commits:
                committed |= {number: page for number, page in pending.items() if number <= commits}
                pending = {}
    return committed


class _Pages:
    def __init__(self, data: mmap.mmap, logged: dict[int, bytes]) -> None:
        self._data, self._logged = data, logged

    def rows_on(self, number: int) -> Iterator[tuple[int | None, list[Any]]]:
        page = self._page(number)
        if len(page) < 12 or page[0] not in (_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR):
            return
        first = 12 if page[0] == _INDEX_INTERIOR else 8
        for pointer in range(first, min(first + 2 * int.from_bytes(page[3:5]), len(page)), 2):
            with suppress(IndexError, ValueError):
                yield self._cell(page, int.from_bytes(page[pointer : pointer + 2]))

    def _page(self, number: int) -> bytes:
        return (
            self._logged.get(number)
            or self._data[(number - 1) * _PAGE_BYTES : number * _PAGE_BYTES]
        )

    def _cell(self, page: bytes, at: int) -> tuple[int | None, list[Any]]:
        size, at = _varint(page, at + 4 if page[0] == _INDEX_INTERIOR else at)
        rowid, most = None, (_PAGE_BYTES - 12) * 64 // 255 - 23
        if page[0] == _TABLE_LEAF:
            (rowid, at), most = _varint(page, at), _PAGE_BYTES - 35
        if size > min(len(self._data) + len(self._logged) * _PAGE_BYTES, 10**8):
            raise ValueError("no row is that long")
        here = size
        if size > most:
            least = (_PAGE_BYTES - 12) * 32 // 255 - 23
            here = least + (size - least) % (_PAGE_BYTES - 4)
            here = here if here <= most else least
        body, following = bytearray(page[at : at + here]), page[at + here : at + here + 4]
        while len(body) < size:
            if len(overflow := self._page(int.from_bytes(following))) < _PAGE_BYTES:
                raise ValueError("the rest of the row is gone")
            following = overflow[:4]
            body += overflow[4:]
        return rowid, _columns(bytes(body[:size]))


def _columns(body: bytes) -> list[Any]:
    header_bytes, at = _varint(body, 0)
    values: list[Any] = []
    start = header_bytes
    while at < header_bytes:
        serial_type, at = _varint(body, at)
        if serial_type in _CONSTANTS:
            values.append(_CONSTANTS[serial_type])
        elif length := _INTEGER_BYTES.get(serial_type):
            values.append(int.from_bytes(body[start : (start := start + length)], signed=True))
        elif serial_type >= 12:
            values.append(body[start : (start := start + (serial_type - 12) // 2)])
        else:
            raise ValueError("a journal has no such column")
    if start != len(body):
        raise ValueError("the columns do not fill the row")
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends. A journal has none that needs the ninth byte."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("no number is that long")
