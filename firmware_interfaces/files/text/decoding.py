"""Bytes to text: a byte-order mark, UTF-16 without one, UTF-8, or a Windows code page."""

import codecs
import locale
import os
from pathlib import Path

from ....dsp import InputError
from ..errors import naming
from ..limits import MAX_SPLIT_CHARACTERS, MAX_TABLE_BYTES, checked_size, display

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive: save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "is compressed with gzip: unpack it first",
    b"{\\rtf": "is rich text: save it as plain text",
}
# What Ctrl-Z at the end of a DOS file, joined files and pasting from a web page leave behind.
_INVISIBLE = "\x1a\ufeff\u200b\u200e\u200f"


def encoding_of(head: bytes) -> str:
    """The encoding of a file that begins with `head`."""
    for magic, message in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(message)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > 0.4 * len(head[:4096]) and min(even, odd) < 0.1 * max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head + b"\n" * (len(head) < 4096))
    except UnicodeDecodeError:
        return _code_page()
    return "utf-8"


def _code_page() -> str:
    """This machine's on Windows. Elsewhere the Western one, which agrees with most on µ and °."""
    local = locale.getencoding().lower()
    return local if local.startswith("cp") and local != "cp65001" else "cp1252"


def decode_text(content: bytes) -> str:
    """The text in `content`, with every kind of line ending as a line feed."""
    encoding = encoding_of(content)
    try:
        text = content.decode(encoding, "replace" if encoding.startswith("cp") else "strict")
    except UnicodeDecodeError as error:
        raise InputError(
            f"is not valid {encoding.upper().removesuffix('-SIG')} at byte {error.start:,}: "
            "it is cut short or mixes encodings, so save it again as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError("holds NUL bytes, so it is binary or damaged: save it again as plain text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    _refuse_long_lines(text)
    return visible(text)


def _refuse_long_lines(text: str) -> None:
    start = 0
    while len(text) - start > MAX_SPLIT_CHARACTERS:
        end = text.rfind("\n", start, start + MAX_SPLIT_CHARACTERS + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"line {line:,} has over {MAX_SPLIT_CHARACTERS:,} characters: its line endings "
                "are missing, so save it again"
            )
        start = end + 1


def visible(text: str) -> str:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text


def read_text(path: str | os.PathLike[str], limit: int = MAX_TABLE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, however it was encoded."""
    with naming(display(path)):
        checked_size(Path(path), limit)
        return decode_text(Path(path).read_bytes())
