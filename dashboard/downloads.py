"""A run as a CSV file, and as a report."""

import re
import threading
from collections.abc import Iterator
from itertools import islice

from flask import Flask, Response, request

from ..config import Config
from ..daemon.journal.export import RunTable
from ..daemon.records.runs import Run
from ..dsp import CraftiError
from ..firmware_interfaces.files import csv_lines
from .feed import Feed
from .history import History
from .report import run_report
from .words import sentence

# A long run keeps a thread of the server busy, and the controls must always find a free one.
_MOST_AT_ONCE = 3
_LINES_A_WRITE = 500


def install(server: Flask, config: Config, feed: Feed, history: History) -> None:
    slots = threading.BoundedSemaphore(_MOST_AT_ONCE)

    @server.get("/download/<any(csv, report):form>")
    def download(form: str) -> Response:
        instrument = request.args.get("instrument") or config.name
        run_id = request.args.get("run", "")
        try:
            if form == "report":
                detail = history.detail(instrument, run_id)
                page = run_report(detail, feed.snapshot(instrument))
                return _attachment(page, instrument, detail.run, "html")
            run, table = history.table(instrument, run_id)
        except CraftiError as error:
            return Response(sentence(str(error)), 404, mimetype="text/plain")
        if not slots.acquire(blocking=False):
            return Response("Other downloads are running: try again.", 503, mimetype="text/plain")
        response = _attachment(_csv(table), instrument, run, "csv")
        response.call_on_close(slots.release)
        return response


def _csv(table: RunTable) -> Iterator[str]:
    yield "\N{BYTE ORDER MARK}"  # without it, Excel reads UTF-8 as the local code page
    lines = csv_lines(table.rows(), table.columns())
    while some := "".join(islice(lines, _LINES_A_WRITE)):
        yield some


def _attachment(body: str | Iterator[str], instrument: str, run: Run, suffix: str) -> Response:
    stem = re.sub(r"[^A-Za-z0-9+]+", "-", f"{instrument} {(run.name or '')[:60]} {run.id}")
    disposition = f'attachment; filename="{stem.strip("-")}.{suffix}"'
    return Response(body, mimetype=f"text/{suffix}", headers={"Content-Disposition": disposition})
