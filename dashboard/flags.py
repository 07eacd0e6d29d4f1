"""Flags in plain words."""

from .words import from_key


def flag_words(flag: object) -> tuple[str, str | None]:
    """A few words for a chip, and a sentence for its tooltip."""
    return from_key(str(flag)), None
