"""Bytes to text: a byte-order mark, UTF-16 without one, UTF-8, or a Windows code page."""

import codecs
import locale
import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ....dsp import InputError
from ..errors import naming, quoted
from ..limits import MAX_SPLIT_CHARACTERS, MAX_TABLE_BYTES, checked_size, display

log = logging.getLogger(__name__)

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
_SYMBOLS = "\xa0µμæ°±Å²³·×–—\u2018\u2019“”…"
_FOREIGN_WORD = re.compile(rf"[A-Za-z]*(?:[^\0-\x7f{_SYMBOLS}][A-Za-z]*)+")
# What the other scripts' bytes look like as Western text.
_NOT_WESTERN = re.compile(rf"[^\0-\x7f{_SYMBOLS}]{{3}}|[\u201aƒ†‡\u02c6\u2039¡¦]")
# Each code page, with the characters of ordinary text in it. Detectors need more than one name.
_SCRIPTS = {
    "cp1251": "\u0410-\u044f\u0401\u0451\u0454\u0456\u0457№«»",
    "cp932": "\u0391-\u03c9\u2100-\u30ff\u4e00-\u9fff\uff01-\uff5e",
    "euc_kr": "\uac00-\ud7a3",
    "gbk": "\u0391-\u03c9\u2100-\u303f\u4e00-\u9fff\uff01-\uff5e",
}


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
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """This machine's on Windows. Elsewhere, or if that is the Western one, the likeliest."""
    local = locale.getencoding().lower()
    if local.startswith("cp") and local not in ("cp65001", "cp1252"):
        return local
    with suppress(UnicodeDecodeError):
        if not _NOT_WESTERN.search(head.decode("cp1252")):
            return "cp1252"
    for encoding, script in _SCRIPTS.items():
        with suppress(UnicodeDecodeError):
            text = codecs.getincrementaldecoder(encoding)().decode(head)
            if not re.search(rf"[^\0-\x7f{_SYMBOLS}{script}]", text):
                return encoding
    return "cp1252"


def decode_text(
    content: bytes,
    encoding: str | None = None,
    guessed: Callable[[str, str], None] = lambda encoding, word: None,
) -> str:
    """The text in `content`, with every kind of line ending as a line feed.

    If its letters rest on a guess, `guessed` gets the code page and a word that shows it.
    """
    stated, encoding = encoding is not None, encoding or encoding_of(content)
    is_guess = not stated and not encoding.startswith("utf")
    try:
        text = content.decode(encoding, "replace" if is_guess else "strict")
    except UnicodeDecodeError as error:
        raise InputError(
            f"is not valid {encoding.upper().removesuffix('-SIG')} at byte {error.start:,}: "
            "it is cut short or mixes encodings, so save it again as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError("holds NUL bytes, so it is binary or damaged: save it again as plain text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    _refuse_long_lines(text)
    if is_guess and (found := re.search(rf"[^\0-\x7f{_SYMBOLS}]", text)):
        word = _FOREIGN_WORD.search(text, max(found.start() - 20, 0), found.start() + 20)
        guessed(encoding, quoted(word[0] if word else ""))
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

    def guessed(encoding: str, _: str) -> None:  # no word is shown, as it may be a secret
        log.warning(
            "%s is not UTF-8, and was read as %s: if names look wrong, save it as UTF-8",
            display(path),
            encoding,
        )

    with naming(display(path)):
        checked_size(Path(path), limit)
        return decode_text(Path(path).read_bytes(), guessed=guessed)
