"""A run's report, from what the daemon recorded."""

from dataclasses import replace

from ..analysis.reports import render_report
from ..daemon.results.revisions import Revision, RunResults
from ..daemon.results.selection import Selection
from . import words
from .history import RunDetail
from .instrument import Snapshot


def run_report(detail: RunDetail, instrument: Snapshot, among: Selection | None = None) -> str:
    """`among` knows the candidate structures."""
    run, current = detail.run, instrument.run
    found = detail.newest or RunResults(
        run, Revision(), None, detail.results, detail.ratios, detail.fits
    )
    facts = origin_facts(instrument) | ({"Outcome": words.outcome(run)} if run.ended else {})
    if current and current.id == run.id and not run.ended:
        live = [reading.fields for reading in instrument.latest("ccs").values()]
        found = replace(found, results=live or found.results, fits=instrument.fits or found.fits)
    selection = among.with_only(found) if among else Selection(None, [found], chosen=True)
    return render_report(selection.report(facts))


def origin_facts(instrument: Snapshot) -> dict[str, str]:
    simulated = {"Data": "simulated"} if instrument.status.get("simulated") else {}
    return {"Instrument": instrument.name, **simulated}
