"""Show on stderr how far long work has come. Short work shows nothing."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import TypeVar

from .output import warn

Item = TypeVar("Item")

_QUIET_S = 1.0
_LOG_INTERVAL_S = 5.0


def progress(
    items: Iterable[Item],
    what: str,
    total: int | None = None,
    *,
    clock: Callable[[], float] = time.monotonic,
) -> Iterator[Item]:
    """Yield `items`, with a bar on a terminal, or else a line every few seconds for a log."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    show = _with_bar if sys.stderr.isatty() else _with_lines
    return show(iter(items), what, total, clock)


def _with_lines(
    items: Iterator[Item], what: str, total: int | None, clock: Callable[[], float]
) -> Iterator[Item]:
    shown = clock()
    for done, item in enumerate(items, 1):
        yield item
        if done != total and (now := clock()) - shown >= _LOG_INTERVAL_S:
            warn(f"{what}: {done} of {total}" if total else f"{what}: {done} so far")
            shown = now


def _with_bar(
    items: Iterator[Item], what: str, total: int | None, clock: Callable[[], float]
) -> Iterator[Item]:
    start, done = clock(), 0
    for item in items:
        yield item
        done += 1
        if done != total and clock() - start >= _QUIET_S:
            break
    else:
        return

    from rich import progress as rich
    from rich.console import Console

    label = rich.TextColumn("{task.description}", markup=False)
    columns = (label, rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn())
    # Results that go to a pipe must stay there; on the terminal they are printed above the bar.
    with rich.Progress(
        *columns,
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(what, total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)
