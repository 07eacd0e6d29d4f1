"""`crafti measure`: a pressure sweep, from a closed valve to a cross section."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ...dsp import CraftiError, InputError
from ..output import JsonOption, print_rows, warn

_COLUMNS = {
    "ion": "Ion",
    "ccs_a2": "CCS (Å²)",
    "ccs_sd_a2": "± stat.",
    "ccs_systematic_a2": "± syst.",
    "intercept_per_s": "Intercept (/s)",
    "method": "Method",
    "flags": "Flags",
}
_SCAN_COLUMNS = {"excitation": "Excitation", "energy_ev": "Energy (eV)"} | {
    key: heading for key, heading in _COLUMNS.items() if key != "intercept_per_s"
}
_OF_THE_SWEEP = ("run", "outcome", "transients", "elapsed_s")


def register(app: typer.Typer) -> None:
    app.command()(measure)


def measure(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The instrument's config.")],
    precision: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="Stop at this precision, such as 0.5%.")
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="Q", help='Stop after this long, such as "2 min".')
    ] = None,
    pressure: Annotated[
        list[str] | None, typer.Option(metavar="Q", help="Use this pressure. Repeat for a list.")
    ] = None,
    pulse: Annotated[
        list[str] | None, typer.Option(metavar="Q", help="Use this pulse time. Repeat for a list.")
    ] = None,
    lips: Annotated[
        bool | None, typer.Option(help="Calibrate with the [lips] ion before and after.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The run's name in the journal.")] = None,
    note: Annotated[str | None, typer.Option(help="A note to keep with the run.")] = None,
    sample: Annotated[
        str | None, typer.Option(help="The sample's name, which is written to the config.")
    ] = None,
    excitation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST", help='Scan the energy: a sweep at each of "10, 15, 20, 30 V".'
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Sweep the pressure until the cross sections are precise, then close the valve.

    It asks the running daemon. If none runs, it runs one for as long as the sweep lasts.
    """
    from ...config import load_config
    from ...config.changing.scan import scan_steps
    from ...config.quantities import parse_quantity
    from ...config.sweep import parse_percent
    from ...daemon.commands.arguments import SweepRequest, parsed
    from ..sweeping import sweep_to_its_end

    settings = load_config(config)
    if settings.valve is None:
        raise InputError(
            f'{config}: a sweep needs a [valve]; for one turned by hand, kind = "manual"'
        )
    request = {
        "precision": precision and parse_percent(precision),
        "time_limit_s": time_limit and parse_quantity(time_limit, "s", "2 min"),
        "pressures_pa": [parse_quantity(text, "Pa", "2e-7 Torr") for text in pressure or ()],
        "pulse_times_s": [parse_quantity(text, "s", "40 ms") for text in pulse or ()],
        "lips": lips,
        "name": name,
        "note": note,
        "sample": sample,
        "excitations": excitation or [],
    }
    parsed(SweepRequest, request).plan(settings)
    if excitation:
        scan_steps(settings, excitation)
    conclude = _conclude_scan if excitation else partial(_conclude, settings.data_dir)
    sweep_to_its_end(settings, config, request, lambda ending: conclude(ending, as_json))


def _conclude_scan(scan: dict[str, Any], as_json: bool) -> None:
    """The sweeps that finished are results, however the scan ended."""
    about = {"scan": scan["scan"]}
    points = [{"kind": "ccs", **point, **about} for point in scan["points"]]
    limits = [
        {"kind": "energy_limit", "excitation": "limit", **limit, **about}
        for limit in scan["limits"]
    ]
    for limit in limits:
        del limit["curve"]
    print_rows([*points, *limits], _SCAN_COLUMNS, as_json=as_json)
    if scan["outcome"] != "completed":
        raise CraftiError(f"the scan did not finish: {scan['message']}")
    warn(f"{scan['message']}; the config now holds {scan['excitations'][-1]}")


def _conclude(data_dir: Path, sweep: dict[str, Any], as_json: bool) -> None:
    outcome = sweep["outcome"]
    finished = outcome in ("precise", "completed", "time_limit")
    # What a sweep had when it broke off stays in the journal, and is not passed off as its result.
    if not finished:
        raise CraftiError(f"the sweep did not finish: {sweep['message']}")
    flags = ["sweep_cut_short"] if outcome == "time_limit" else []
    about = {key: sweep[key] for key in _OF_THE_SWEEP}
    results = [*sweep["results"], *_of_other_ions(data_dir, sweep)]
    rows = [{**row, **about, "flags": [*row["flags"], *flags]} for row in results]
    print_rows(rows, _COLUMNS, as_json=as_json)
    summary = (
        f"{sweep['message']} ({sweep['transients']} transients in {sweep['elapsed_s']:.0f} s, "
        f"run {sweep['run']})"
    )
    if sweep["valve_problem"]:
        raise CraftiError(f"the valve may be open: {sweep['valve_problem']}")
    if sweep["precision"] is None:
        raise CraftiError(f"not every ion has a cross section from a slope: {summary}")
    warn(summary)


def _of_other_ions(data_dir: Path, sweep: dict[str, Any]) -> list[dict[str, Any]]:
    """A whole spectrum's results are too many for the daemon's status."""
    if not sweep.get("ions"):
        return []
    from ...analysis.spectrum.batches import recorded_ions
    from ...daemon.journal import JournalReader

    parts = JournalReader(data_dir).latest("ion_results", run=sweep["run"])
    named = {row["ion"] for row in sweep["results"]}
    rows = (row for row in recorded_ions(part.fields for part in parts) if row["ion"] not in named)
    return [{key: value for key, value in row.items() if key != "fit"} for row in rows]
