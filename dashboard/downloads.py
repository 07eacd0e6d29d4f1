"""Runs as files: all their records, a table of results, a figure or a report."""

import re
import threading
from collections.abc import Iterator, Sequence
from itertools import islice

from flask import Flask, Response, request

from ..analysis.reports import render_figure, render_report
from ..analysis.reports.workbook import workbook
from ..config import Config
from ..daemon.records.runs import Run
from ..daemon.results.export import RunsTable
from ..daemon.results.search import search
from ..daemon.results.selection import PLOTS, Selection
from ..dsp import CraftiError, InputError
from ..firmware_interfaces.files import csv_lines, csv_text
from .feed import Feed
from .history import History
from .report import origin_facts, run_report
from .viewer import Viewer
from .words import sentence

# A long run keeps a thread of the server busy, and the controls must always find a free one.
_MOST_AT_ONCE = 3
_LINES_A_WRITE = 500
_TYPES = {
    "csv": "text/csv",
    "html": "text/html",
    "pdf": "application/pdf",
    "png": "image/png",
    "svg": "image/svg+xml",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def install(server: Flask, config: Config, feed: Feed, history: History) -> None:
    slots = threading.BoundedSemaphore(_MOST_AT_ONCE)

    @server.get("/download/<any(csv, report):form>")
    def download(form: str) -> Response:
        instrument = request.args.get("instrument") or config.name
        run_id = request.args.get("run", "")
        try:
            if form == "report":
                detail = history.detail(instrument, run_id)
                among = history.selection(instrument, [], chosen=True)
                page = run_report(detail, feed.snapshot(instrument), among)
                return _attachment(page, instrument, [detail.run], "html")
            run, table = history.table(instrument, run_id)
        except CraftiError as error:
            return Response(sentence(str(error)), 404, mimetype="text/plain")
        if not slots.acquire(blocking=False):
            return _busy()
        response = _attachment(_csv(table), instrument, [run], "csv")
        response.call_on_close(slots.release)
        return response

    @server.get("/download/<name>.<ending>")
    def download_results(name: str, ending: str) -> Response:
        """Of the runs that the address names, or else of all that its search finds."""
        viewer = Viewer.asking(request.args, config.name, config.dashboard.pressure_unit)
        if not slots.acquire(blocking=False):
            return _busy()
        try:
            runs = history.runs(viewer.instrument).runs
            wanted = request.args.getlist("run")
            if missing := set(wanted) - {run.id for run in runs}:
                raise InputError(f"{viewer.instrument} has no run {min(missing)}")
            runs = [it for it in runs if it.id in wanted] or search(runs, viewer.find, viewer.zone)
            ids = [run.id for run in reversed(runs)]
            selection = history.selection(viewer.instrument, ids, chosen=bool(wanted))
            body = _file(selection, name, ending, origin_facts(feed.snapshot(viewer.instrument)))
        except CraftiError as error:
            return Response(sentence(str(error)), 404, mimetype="text/plain")
        finally:
            slots.release()
        return _attachment(body, f"{viewer.instrument} {name}", runs, ending)


def _busy() -> Response:
    return Response("Other downloads are running: try again.", 503, mimetype="text/plain")


def _file(selection: Selection, name: str, ending: str, facts: dict[str, str]) -> str | bytes:
    if name in PLOTS:
        return render_figure(selection.plot(name), ending)
    if (name, ending) == ("results", "xlsx"):
        return workbook({title: (rows, None) for title, rows in selection.sheets().items()})
    if (name, ending) == ("results", "csv"):
        return ("\N{BYTE ORDER MARK}" + csv_text(selection.rows)).encode(errors="replace")
    if (name, ending) == ("results", "html"):
        return render_report(selection.report(facts)).encode(errors="replace")
    raise InputError("there is no such download")


def _csv(table: RunsTable) -> Iterator[str]:
    yield "\N{BYTE ORDER MARK}"  # without it, Excel reads UTF-8 as the local code page
    lines = csv_lines(table.rows(), table.columns())
    while some := "".join(islice(lines, _LINES_A_WRITE)):
        yield some


def _attachment(
    body: str | bytes | Iterator[str], title: str, runs: Sequence[Run], suffix: str
) -> Response:
    which = f"{(runs[0].name or '')[:60]} {runs[0].id}" if len(runs) == 1 else f"{len(runs)} runs"
    stem = re.sub(r"[^A-Za-z0-9+]+", "-", f"{title} {which}")
    disposition = f'attachment; filename="{stem.strip("-")}.{suffix}"'
    return Response(body, mimetype=_TYPES[suffix], headers={"Content-Disposition": disposition})
