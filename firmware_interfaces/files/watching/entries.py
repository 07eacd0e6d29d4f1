"""The files and Bruker folders under a watched folder."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ..formats.bruker import is_bruker
from ..listing import is_ignored

DEEPEST = 8

# The daemon's journal and its kept transients. Reading those would feed it its own output.
_OWN = re.compile(r"journal\.sqlite|\d{10}\.transient")


def entries_under(
    folder: Path, on_listing: Callable[[Path], None] = lambda _: None, depth: int = 0
) -> Iterator[Path]:
    """A subfolder that cannot be entered is given itself, so that it gets reported."""
    on_listing(folder)
    with os.scandir(folder) as listing:
        entries = [entry for entry in listing if not is_ignored(entry.name)]
    if depth and any(_OWN.fullmatch(entry.name) for entry in entries):
        return
    for entry in entries:
        path = folder / entry.name
        try:
            if entry.is_dir(follow_symlinks=False) and depth < DEEPEST and not is_bruker(path):
                yield from entries_under(path, on_listing, depth + 1)
                continue
        except OSError:
            pass
        yield path
