"""Which entries of a folder are meant as transients."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...dsp import InputError
from .errors import naming
from .formats.bruker import is_bruker
from .formats.saved import SUFFIX as SAVED_SUFFIX
from .limits import display

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".lock", "~")
_COMPANIONS = (".tdms_index", "thumbs.db", "desktop.ini", ".toml", ".md", ".log", ".html", ".png")


def is_ignored(name: str) -> bool:
    """Hidden files, downloads under way, and what systems and people leave beside their data."""
    return name.startswith((".", "~")) or name.lower().endswith(_UNFINISHED + _COMPANIONS)


def natural_order(name: str) -> list[str]:
    """A sort key that puts shot2 before shot10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def expand(paths: Iterable[str | os.PathLike[str]]) -> Iterator[Path]:
    """Each path, with a plain folder standing for the files and Bruker folders in it."""
    for path in map(Path, paths):
        if not path.is_dir() or is_bruker(path):
            yield path
            continue
        with naming(display(path)):
            entries = [entry for entry in path.iterdir() if not is_ignored(entry.name)]
            found = [entry for entry in entries if not entry.is_dir() or is_bruker(entry)]
            if not found:
                raise InputError("is a folder with no transients in it: give the files themselves")
        # A saved run keeps its tables of pressures beside its transients.
        saved = [entry for entry in found if entry.suffix == SAVED_SUFFIX]
        if saved:
            found = [entry for entry in found if entry.suffix != ".csv"]
        yield from sorted(found, key=lambda entry: natural_order(entry.name))
