"""A run's report, from what the daemon recorded. Nothing is fitted again."""

from ..analysis.reports import ccs_report, render_report
from . import words
from .history import RunDetail
from .instrument import Snapshot


def run_report(detail: RunDetail, instrument: Snapshot) -> str:
    run, current = detail.run, instrument.run
    results, fits = detail.results, detail.fits
    if current and current.id == run.id and not run.ended:
        results = [reading.fields for reading in instrument.latest("ccs").values()] or results
        fits = instrument.fits
    facts = {
        "Instrument": instrument.name,
        "Data": "simulated" if instrument.status.get("simulated") else None,
        "Run": run.id,
        "Started (UTC)": run.started[:19].replace("T", " "),
        "Ended (UTC)": run.ended and run.ended[:19].replace("T", " "),
        "Outcome": words.outcome(run) if run.ended else "not ended: the results are provisional",
        "Note": run.note,
    }
    known = {name: value for name, value in facts.items() if value}
    rows = [*results, *detail.ratios]
    report = ccs_report(rows, fits, title=words.run_label(run), facts=known)
    return render_report(report)
