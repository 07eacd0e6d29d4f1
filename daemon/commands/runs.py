"""The commands that change what is on record of a run, and their sending end."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StrictInt, StringConstraints

from ...config import Config
from ...config.quantities import Table
from ...dsp import CraftiError, InputError
from ..journal.layout import FILE_NAME
from ..process.lock import daemon_is_running
from ..recording.recorder import Recorder
from ..results.filing import flushed, revise_alone, revise_live
from ..results.reanalysis import Request
from .access import read_access
from .arguments import Annotation, Name, Note
from .client import access_for, ask
from .signing import Answer

_Text = Annotated[str, StringConstraints(max_length=5000)]
_LONGEST_NOTE = 5000
_ANSWER_WITHIN_S = 3600.0


class RunEdit(Annotation):
    """`seen` has the texts as the sender last saw them, so that nobody's edit is overwritten."""

    sample: Name | None = None
    seen: dict[str, Note] = Field(default={}, max_length=3)


class Reanalysis(Table):
    run: Name
    set: dict[_Text, _Text] = Field(default={}, max_length=200)
    exclude: tuple[StrictInt, ...] = ()
    start: StrictInt | None = None
    reason: Note | None = None
    folder: _Text | None = None

    def request(self, data_dir: Path) -> Request:
        folder = Path(self.folder) if self.folder else data_dir
        return Request(self.set, self.exclude, self.start, self.reason or None, folder)


class RunActions:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._one_at_a_time = asyncio.Lock()
        self.table: dict[str, tuple[type[Table], Callable[[Any], Awaitable[Answer]]]] = {
            "name_run": (RunEdit, self._annotate),
            "add_note": (RunEdit, self._annotate),
            "reanalyse": (Reanalysis, self._reanalyse),
        }

    async def _annotate(self, edit: RunEdit) -> Answer:
        if not (typed := edit.model_dump(include={"name", "note", "sample"}, exclude_none=True)):
            raise InputError("give a name or a note")
        logbook = self._recorder.logbook
        if edit.run not in (None, logbook.run.id):
            await flushed(self._recorder)
        run, texts, message = logbook.find(edit.run), {}, "Saved."
        for key, text in typed.items():
            now = getattr(run, key) or ""
            if text == edit.seen.get(key):
                continue
            if now not in (edit.seen.get(key, now), text, ""):
                if key != "note" or len(now) + len(text) >= _LONGEST_NOTE:
                    raise InputError(
                        f"not saved: someone has meanwhile changed the {key} to {now[:200]!r}. "
                        f"Yours was {text!r}"
                    )
                text = _both(edit.seen[key], now, text)
                message = "Saved. Someone had changed the note meanwhile, so it holds both texts."
            texts[key] = text
        logbook.annotate(run.id, texts.get("name"), texts.get("note"), texts.get("sample"))
        self._recorder.show_status()
        return Answer(True, message, {"run": run.id})

    async def _reanalyse(self, asked: Reanalysis) -> Answer:
        request = asked.request(self._recorder.data_dir)
        async with self._one_at_a_time:
            number = (await revise_live(self._recorder, asked.run, request)).revision.number
        return Answer(True, f"Saved as revision {number}.", {"run": asked.run, "revision": number})


def save_revision(place: Config | Path, run: str, request: Request) -> int:
    """Through the daemon of a config or a data folder, or without one. Gives its number."""
    data_dir = place if isinstance(place, Path) else place.data_dir
    if (data_dir / FILE_NAME).exists() and not daemon_is_running(data_dir):
        return revise_alone(data_dir, run, request).revision.number
    answer = ask(
        read_access(place) if isinstance(place, Path) else access_for(place),
        "reanalyse",
        within_s=_ANSWER_WITHIN_S,
        run=run,
        set=dict(request.changes),
        exclude=list(request.exclude),
        start=request.start,
        reason=request.reason,
        folder=str(request.folder),
    )
    if not answer.ok:
        raise CraftiError(answer.message)
    return int(answer.details["revision"])


def _both(seen: str, theirs: str, mine: str) -> str:
    """What both started from is not repeated."""
    added = mine.removeprefix(seen).strip() if theirs.startswith(seen) else mine
    return f"{theirs}\n{added}".strip()
