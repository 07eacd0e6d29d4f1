"""`crafti results`"""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...dsp import InputError
from ..exports import Exports, ReportOption, check_output, is_workbook, write_tables
from ..output import JsonOption, Row, print_rows, warn
from ..runs import FindOption, RunsOption, require_intact, runs_asked_for
from ..series import filled, warn_of_flags
from ..studies import quantity, with_unit
from .journal import ForceOption, PlaceArgument, config_at, journal_at, require_free

if TYPE_CHECKING:
    from ...daemon.results.selection import Selection

_VALUES = {
    "ion": "Ion",
    "ccs_a2": "CCS (Å²)",
    "ccs_sd_a2": "± stat.",
    "ccs_systematic_a2": "± syst.",
}
_CONDITIONS = {"gas": "Gas", "energy_ev": "Energy (eV)", "method": "Method"}
_RESULT_COLUMNS = {
    "id": "Run",
    "purpose": "Kind",
    **_VALUES,
    **_CONDITIONS,
    "name": "Name",
    "sample": "Sample",
}
_RESULT_COLUMNS |= {"revised": "Revision", "flags": "Flags"}
_GROUP_COLUMNS = {"sample": "Sample", "ion": "Ion", "n": "n", "ccs_a2": "Mean (Å²)"}
_GROUP_COLUMNS |= {"replicate_sd_a2": "s.d.", "ccs_systematic_a2": "± syst."}
_GROUP_COLUMNS |= {**_CONDITIONS, "flags": "Flags"}
_CANDIDATE_COLUMNS = {"ion": "Ion", "sample": "Sample", "source": "Candidate", "gas": "Gas"}
_CANDIDATE_COLUMNS |= {"ccs_a2": "Predicted (Å²)", "measured_a2": "Measured", "verdict": "Verdict"}
_MANY_COMPARISONS = 5


class Figure(StrEnum):
    SERIES = "series"
    ENERGY = "energy"
    GROUPS = "groups"
    MZ = "mz"
    CANDIDATES = "candidates"


def register(app: typer.Typer) -> None:
    app.command()(results)


def results(
    config: PlaceArgument,
    run: RunsOption = None,
    find: FindOption = None,
    groups: Annotated[
        bool, typer.Option("--groups", help="Each sample's mean, standard deviation and n instead.")
    ] = False,
    compare: Annotated[
        list[str] | None, typer.Option(metavar="SAMPLE", help="Give it twice: do the two differ?")
    ] = None,
    candidates: Annotated[
        bool, typer.Option("--candidates", help="The verdict on each candidate structure instead.")
    ] = False,
    revision: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="An earlier revision. 0 is the original.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", "--csv", metavar="FILE", help="Write a .csv or an .xlsx."),
    ] = None,
    figure: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Draw a .pdf, .svg or .png. Repeatable."),
    ] = None,
    plot: Annotated[
        Figure | None, typer.Option(help="What the figure shows. By default, what suits the runs.")
    ] = None,
    width: Annotated[str | None, with_unit('Of the figure. Default: a column, "84.6 mm".')] = None,
    report: ReportOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """One row for each run, ion, method and excitation, at its newest revision.

    The daemon need not be running.
    """
    from ...analysis.reports import render_figure
    from ...daemon.results.revisions import read_results
    from ...daemon.results.selection import Selection
    from ...firmware_interfaces.files import atomic_write

    samples, figures = compare or [], figure or []
    if len(samples) not in (0, 2):
        raise InputError('give --compare twice, as in --compare "isomer A" --compare "isomer B"')
    if candidates and (groups or samples):
        raise InputError("--candidates is a table of its own: leave out --groups and --compare")
    width_mm = _figure_width(figures, plot, width)
    journal, exports = journal_at(config), Exports(report, inputs=[config])
    _require_free([output, *figures], report, config, journal.path, force)
    runs = runs_asked_for(journal, run or [], find)
    if {one.sample or one.name for one in runs}.issuperset(samples) and samples:
        runs = [one for one in runs if (one.sample or one.name) in samples]
    found = [read_results(journal, one, revision) for one in runs]
    now, data_dir = config_at(config), journal.path.parent
    selection = Selection(journal, found, chosen=bool(run), now=now, data_dir=data_dir)
    if not selection.rows:
        require_intact(journal)
        which = "none of these runs" if run or find else "no run"
        raise InputError(f"{which} has a result: `crafti export` gives what was recorded")

    kind = plot or ("groups" if groups or samples else "candidates" * candidates)
    drawn = selection.plot(kind or selection.usual_plot()) if figures else None
    if candidates:
        sheet, rows = "Candidates", _show_candidates(selection, as_json)
    else:
        sheet, rows = _show(selection, groups, samples, as_json)
    if not as_json:
        for weighing in selection.weighings:
            _say(weighing.words)
        warn_of_flags({"flags": row["flags"] or ()} for row in rows)
    if output:
        write_tables(output, {sheet: rows} | selection.sheets(samples))
    for path in figures:
        assert drawn
        atomic_write(path, render_figure(drawn, path.suffix[1:].lower(), width_mm))
    exports.write(rows, lambda: selection.report({}, samples))
    require_intact(journal)


def _figure_width(figures: list[Path], plot: Figure | None, width: str | None) -> float:
    from ...analysis.reports.drawing import COLUMN_MM, FORMATS

    if (plot or width) and not figures:
        raise InputError("--plot and --width need --figure, with the file to draw in")
    for path in figures:
        if path.suffix[1:].lower() not in FORMATS:
            raise InputError(f"--figure {path}: end its name in .pdf, .svg or .png")
    width_mm = 1e3 * quantity("--width", width, "length") if width else COLUMN_MM
    if not 50 <= round(width_mm, 6) <= 300:
        raise InputError(f"--width: {width!r} is not between 50 and 300 mm")
    return width_mm


def _require_free(
    outputs: list[Path | None], report: Path | None, config: Path, journal: Path, force: bool
) -> None:
    paths = [path for path in outputs if path]
    if outputs[0]:
        is_workbook(outputs[0])
    for path in paths:
        check_output(path, "writing", [config])
        require_free(path, journal, force)
        if sum(path.resolve() == other.resolve() for other in (*paths, report) if other) > 1:
            raise InputError(f"{path} is named twice: give each output its own file")


def _show(
    selection: "Selection", groups: bool, samples: list[str], as_json: bool
) -> tuple[str, list[dict[str, Any]]]:
    """Print the table that was asked for, and give its name and rows."""
    if not (groups or samples):
        print_results(selection.rows, as_json=as_json)
        return "Results", selection.rows
    found, notes = selection.replicates
    if not found:
        raise InputError("no result has a sample or a name to group it by: choose runs with --run")
    rows = [group.fields() for group in found]
    compared = selection.comparisons(samples) if samples or not as_json else []
    columns = filled(_GROUP_COLUMNS, rows, always=5)
    print_rows(compared if samples and as_json else rows, columns, as_json=as_json)
    for row in [] if as_json else compared:
        _say(row["message"])
    chance = f"of {len(compared)} comparisons, about one in twenty will differ by chance alone"
    for note in [*notes, *[chance] * (len(compared) > _MANY_COMPARISONS)]:
        warn(note)
    return ("Comparison", compared) if samples else ("Replicates", rows)


def _show_candidates(selection: "Selection", as_json: bool) -> list[dict[str, Any]]:
    weighings = selection.weighings
    if not (rows := [row for weighing in weighings for row in weighing.rows()]):
        cure = 'no ion of these runs has any: give its [[ion]] candidates = ["a.xyz", "b.xyz"]'
        raise InputError(weighings[0].words if weighings else f"--candidates: {cure}")
    print_rows(rows, filled(_CANDIDATE_COLUMNS, rows, always=1), as_json=as_json)
    for doubt in (doubt for weighing in weighings for doubt in weighing.doubts if as_json):
        warn(doubt)
    return rows


def _say(words: str) -> None:
    print(f"\n{''.join(filter(str.isprintable, words))}", flush=True)


def print_results(rows: Sequence[Row], *, as_json: bool) -> None:
    if not as_json:
        rows = [
            {
                **row,
                "id": row["run"].rpartition("-")[2] + " (goes on)" * row["provisional"],
                "revised": row["revision"] or None,
            }
            for row in rows
        ]
    print_rows(rows, filled(_RESULT_COLUMNS, rows, always=6), as_json=as_json)
    if not as_json and {row["purpose"] for row in rows} >= {"sweep", "monitor"}:
        warn("a monitor run is what was seen outside a sweep: --find sweep lists the sweeps alone")
