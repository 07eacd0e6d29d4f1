"""Put a revision on record: through the daemon that holds the journal, or straight into it."""

import asyncio
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ...dsp import CraftiError, InputError
from ..journal import JournalReader
from ..journal.export import find_run
from ..journal.store import Store
from ..process.lock import sole_owner
from ..recording.recorder import Recorder
from ..records.messages import Entry, format_time
from ..records.runs import Run
from .reanalysis import Request, reanalyse
from .revisions import RunResults, next_number, read_results

# The outcome of a run that went on until it was revised: later shots would lack the correction.
_REVISED = "revised"
_WRITTEN_WITHIN_S = 5.0


async def flushed(recorder: Recorder) -> None:
    try:
        await asyncio.wait_for(recorder.flush(), _WRITTEN_WITHIN_S)
    except TimeoutError:
        raise CraftiError("not saved: the journal is not being written") from None


async def revise_live(recorder: Recorder, run_id: str, request: Request) -> RunResults:
    """One call at a time. The work is done on a thread, and the event loop goes on."""
    journal, logbook = JournalReader(recorder.data_dir, quiet=True), recorder.logbook
    await flushed(recorder)
    run = logbook.find(run_id)
    if not run.ended and run.purpose != "monitor":
        raise InputError("this sweep is still running: let it end, or stop it")
    done = await asyncio.to_thread(_revised, journal, run, request)
    if not run.ended:
        if recorder.run.id == run.id:
            recorder.start_run(outcome=_REVISED)
        return await revise_live(recorder, run_id, request)
    logbook.file(done.entries(time.time_ns()))
    await flushed(recorder)
    if next_number(journal, run) <= done.revision.number:
        raise CraftiError(f"not saved: the journal cannot be written ({recorder.writer.problem})")
    logbook.amend(done.revised_run(logbook.find(run_id)))
    await flushed(recorder)
    return done


def revise_alone(data_dir: Path, run_id: str, request: Request) -> RunResults:
    """With no daemon running. The next one hands the records on to InfluxDB."""
    journal = JournalReader(data_dir, quiet=True)
    last_seq = journal.last_seq()
    done = _revised(journal, find_run(journal, run_id), request)
    with sole_owner(data_dir), closing(Store(data_dir)) as store:
        if journal.last_seq() != last_seq:
            raise CraftiError("not saved: the journal was written meanwhile; try again")
        run, now_ns = done.run, time.time_ns()
        entries = done.entries(now_ns)
        if not run.ended:
            outcome = _REVISED if run.purpose == "monitor" else "interrupted"
            results = list(map(dict, read_results(journal, run).results))
            run = replace(run, ended=format_time(now_ns), outcome=outcome, results=results)
            entries.insert(0, Entry("run", now_ns, run.fields(), run.id))
        entries.append(Entry("run", now_ns, done.revised_run(run).fields(), run.id))
        store.append(entries, now_ns // 10**9)
    return replace(done, run=run)


def _revised(journal: JournalReader, run: Run, request: Request) -> RunResults:
    done = reanalyse(journal, run, request)
    return replace(done, revision=replace(done.revision, number=next_number(journal, run)))
