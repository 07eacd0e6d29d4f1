"""Readers raise the cause alone. The file's name is added here, once."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ...dsp import InputError


class UnreadableError(InputError):
    """The system would not give the file's bytes. Unlike bad content, this can pass."""


class IncompleteError(InputError):
    """A part is missing or short, as it is while an instrument is still acquiring."""


@contextmanager
def naming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    except FileNotFoundError:
        raise UnreadableError(f"{place}: no such file or folder: check the path") from None
    except OSError as error:
        raise UnreadableError(f"{place}: cannot be read: {error.strerror or error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around a library's reader, which may raise anything at all on damaged bytes."""
    try:
        yield
    except (InputError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        detail = quoted(str(error) or type(error).__name__, 120)
        raise InputError(
            f"is not a whole {kind} file ({detail}): it is cut short or damaged, so copy it again"
        ) from None


def quoted(text: str, longest: int = 40) -> str:
    """A piece of a file, made safe and short for a message."""
    return repr(text if len(text) <= longest else text[:longest] + "...")


def suggestion(text: str, choices: Iterable[str]) -> str:
    """Words to follow a name that was not found, if it is close to one of the `choices`."""
    plain = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(text[:100].casefold(), plain, 1, 0.7)
    return f" (did you mean {quoted(plain[close[0]])}?)" if close else ""


def listed(names: list[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (", ..." if len(names) > most else "")
