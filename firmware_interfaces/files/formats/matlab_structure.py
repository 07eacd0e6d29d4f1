"""Check the tags of a MATLAB version 5 file. SciPy trusts them, and crashes on a wrong one."""

import struct
import zlib

from ....dsp import InputError
from ..limits import MAX_LOADED_BYTES, check_limit

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# Classes of matrix whose parts, after the flags, shape and name, are all plain.
_SPARSE, _TEXT, _NUMERIC = 5, 4, range(6, 16)
_COMPLEX_FLAG = 0x800
_DEEPEST = 32


def check_structure(content: bytes) -> None:
    order = ">" if content[126:128] == b"MI" else "<"
    room = MAX_LOADED_BYTES
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order, padded=False):
        if kind == _COMPRESSED:
            body = memoryview(_inflated(body, order, room))
            room -= len(body)
            ((kind, body),) = _elements(body, order, padded=False)
        _check_matrix(kind, body, order, 0)


def _inflated(body: memoryview, order: str, room: int) -> bytes:
    """The size is in the first tag, so a bomb is refused before it is unpacked."""
    _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:4096], 8))
    check_limit(MAX_LOADED_BYTES - room + size, MAX_LOADED_BYTES, "bytes unpacked")
    return zlib.decompressobj().decompress(body, 8 + size)


def _elements(content: memoryview, order: str, *, padded: bool) -> list[tuple[int, memoryview]]:
    found, at = [], 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        start, step = at + 8, 8 + size + (-size % 8 if padded else 0)
        if kind >> 16:  # up to four bytes are packed into the tag itself
            kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
        if start + size > min(len(content), at + step):
            raise _damaged()
        found.append((kind, content[start : start + size]))
        at += step
    return found


def _check_matrix(kind: int, body: memoryview, order: str, depth: int) -> None:
    if kind != _MATRIX or depth > _DEEPEST:
        raise _damaged()
    parts = _elements(body, order, padded=True)
    if not parts:
        return
    flags = struct.unpack_from(f"{order}II", parts[0][1])[0]
    plain = sum(kind in _PLAIN_TYPES for kind, _ in parts)
    values = 2 if flags & _COMPLEX_FLAG else 1
    expected = {_TEXT: 1, _SPARSE: 2 + values} | dict.fromkeys(_NUMERIC, values)
    if flags & 0xFF in expected and not plain == len(parts) == 3 + expected[flags & 0xFF]:
        raise _damaged()
    for kind, part in parts:
        if kind not in _PLAIN_TYPES:
            _check_matrix(kind, part, order, depth + 1)


def _damaged() -> InputError:
    return InputError("is not a whole MATLAB file: it is cut short or damaged, so copy it again")
