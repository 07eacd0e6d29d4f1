"""Start, watch and stop a sweep or a scan, change the experiment, and name the current run."""

from dash import dcc, html

from ...config import Config
from ...daemon.records.messages import Fields
from ...daemon.records.trends import finite
from .. import words
from ..figures import fits, trends
from . import experiment, naming, scan
from .cards import result_cards
from .parts import (
    Blank,
    Element,
    Parts,
    attributes,
    card,
    control,
    drawn,
    facts,
    field,
    hint,
    link,
    notice,
    plot,
)
from .readouts import readouts
from .runs import downloads, outcome_chip
from .scene import Scene

_PHASES = {"lips_before": "LIPS calibration before", "lips_after": "LIPS calibration after"}
_UNNAMED = Blank("No ion is named", "Spectrum has the fit of each ion that was found.")


def layout(config: Config) -> list[Element]:
    side = [card("Controls", html.Div(id="measure-locked"), id="measure-locked-card")]
    if config.dashboard.controls:
        new_run = control(
            "Start a new run", "new-run", title="Begin a fresh fit, under the name typed here"
        )
        side += [
            card("New sweep", _sweep_form(config), id="sweep-form-card", hidden=True),
            experiment.layout(),
            card("Current run", naming.layout("current", new_run), id="current-card", hidden=True),
        ]
    stop = control("Stop sweep", "stop-sweep", id="stop-sweep", hidden=True)
    # The button stays outside what is redrawn, so that an update cannot swallow a click.
    heading = [html.Div(id="sweep-heading"), stop if config.dashboard.controls else None]
    progress = html.Section(
        [html.Header(heading), html.Div(id="sweep", className="stack")], className="card"
    )
    plots = [
        plot("sweep-fit", "Linewidth against density", "half"),
        plot("sweep-pressure", "Pressure", "half"),
    ]
    watching = [
        progress,
        scan.layout(),
        html.Div(id="sweep-results", className="readouts compact"),
        html.Div(plots, className="plots"),
    ]
    columns = [html.Div(side, className="stack side"), html.Div(watching, className="stack")]
    return [html.Div(columns, id="measure-columns")]


def _sweep_form(config: Config) -> Element:
    def entry(name: str) -> Element:
        return dcc.Input(id=f"sweep-{name}", name=name, inputMode="decimal", autoComplete="off")  # type: ignore[arg-type]

    limits = [
        field("Precision (%)", entry("precision")),
        field("Time limit (min)", entry("minutes")),
    ]
    listed = dcc.Input(
        name="excitations", placeholder="Such as 10, 15, 20, 30 V", autoComplete="off"
    )
    name = dcc.Input(name="name", maxLength=200, placeholder="Optional", autoComplete="off")
    entries = [
        field("Name", name),
        html.Div(limits, className="pair"),
        field("Energy scan: a sweep at each of", listed) if config.analyzer.kind == "icr" else None,
        html.Button("Start sweep", className="button primary"),
    ]
    fields = html.Fieldset(entries, id="sweep-fields", className="form")
    why_not = hint(None, id="sweep-why-not")
    return html.Form([fields, why_not], className="form", **attributes(data_control="start-sweep"))


def parts(scene: Scene) -> Parts:
    sweep = scene.instrument.part("sweep")
    running, scanning = (
        bool(it) and not it.get("outcome") for it in (sweep, scene.instrument.part("scan"))
    )
    busy = running or scanning
    found: Parts = {
        "measure-columns": {"className": "columns aside" + " running" * busy},
        "measure-locked-card": {"hidden": scene.controls},
        "measure-locked": {"children": _why_locked(scene).element},
        **(_running(scene, sweep) if running else _finished(scene, sweep)),
        **scan.parts(scene),
    }
    if scene.config.dashboard.controls:
        obstacle = _obstacle(scene, busy)
        usual, now = scene.config.sweep, scene.instrument.part("experiment")
        found |= {
            "sweep-form-card": {"hidden": not scene.controls},
            "current-card": {"hidden": not scene.controls},
            "sweep-fields": {"disabled": obstacle is not None},
            "sweep-precision": {"value": f"{100 * now.get('precision', usual.precision):g}"},
            "sweep-minutes": {"value": f"{now.get('time_limit_s', usual.time_limit) / 60:g}"},
            **experiment.parts(scene, busy=busy),
            "sweep-why-not": {"children": obstacle or _promise(scene)},
            "stop-sweep": {"hidden": not (busy and scene.controls and scene.is_live)},
            **naming.parts("current", scene.instrument.run, scene.is_live),
        }
    return found


def _why_locked(scene: Scene) -> Blank:
    if not scene.config.dashboard.controls:
        cure = "Set controls = true under [dashboard], or start a sweep with “crafti measure”."
        return Blank("This page only watches", cure)
    if not scene.is_own:
        return Blank("Another instrument", f"This page controls only {scene.config.name}.")
    return Blank("Not logged in", "Log in to start a sweep or to name a run.")


def _obstacle(scene: Scene, running: bool) -> str | None:
    instrument = scene.instrument
    if not scene.is_live:
        return "A sweep needs the daemon."
    if not instrument.part("valve"):
        return "A sweep needs a [valve] in the config. With kind = “manual” it prompts you."
    if instrument.part("interlock").get("tripped"):
        return "The interlock has tripped. Reset it under Health."
    return "A sweep is running." if running else None


def _promise(scene: Scene) -> str:
    if scene.instrument.part("valve").get("control") == "manual":
        return "You will be asked to set the valve at each step."
    return "The valve closes when the sweep ends."


def _running(scene: Scene, sweep: Fields) -> Parts:
    instrument, style, run_id = scene.instrument, scene.style, sweep.get("run")
    phase = _PHASES.get(sweep.get("phase") or "")
    place = " · ".join(filter(None, [sweep.get("name"), phase, f"step {sweep.get('step')}"]))
    doing = scene.told(sweep.get("reason") or sweep.get("state")).rstrip(".")
    heading = [hint(place), html.P(doing, className="headline fades")]
    body = [_precision_meter(sweep), _progress(scene, sweep), *_warnings(scene, sweep)]
    waiting = Blank("Nothing yet", "Points appear once the first pressure has settled.")
    fit = fits.against_density(style, instrument.fits, run_id)
    pressure = trends.over_time(style, instrument.trend, "pressure", run_id)
    return {
        "sweep-heading": {"children": heading},
        "sweep": {"children": html.Div(body, className="stack fades")},
        "sweep-results": {"children": readouts(scene, of_this_run=True), "hidden": False},
        **drawn(
            "sweep-fit", fit or (waiting if instrument.status.get("ions") else _UNNAMED), fades=True
        ),
        **drawn("sweep-pressure", pressure or waiting, fades=True),
    }


def _finished(scene: Scene, sweep: Fields) -> Parts:
    """The last sweep, from its record: the daemon's live fit has moved on to the next run."""
    run, name = scene.instrument.last_sweep, scene.viewer.instrument
    if run is None:
        advice = "A sweep steps the pressure and stops at the precision that you ask for."
        blank = Blank("Nothing yet", "This fills in as a sweep goes.")
        return {
            "sweep-heading": {"children": html.P("No sweep yet", className="headline")},
            "sweep": {"children": html.P(advice, className="muted")},
            "sweep-results": {"children": None, "hidden": True},
            **drawn("sweep-fit", blank),
            **drawn("sweep-pressure", blank),
        }
    sweep = sweep if sweep.get("run") == run.id else {}
    heading = [
        hint(f"Last sweep · {words.moment(run.ended, scene.viewer.zone)}"),
        html.P([words.run_label(run), " ", outcome_chip(run)], className="headline"),
    ]
    opened = link(
        "Open in Runs", scene.address(view="runs", runs=(run.id,)), "open", className="button"
    )
    of_all = link("Every ion", scene.address(view="spectrum"), "every ion", className="button")
    body = [
        html.P(scene.told(sweep["message"])) if sweep.get("message") else None,
        _progress(scene, sweep) if sweep else None,
        *_warnings(scene, sweep),
        html.Div(
            [*downloads(scene, run), opened, *[of_all] * bool(sweep.get("ions"))],
            className="actions",
        ),
    ]
    style = scene.style.knowing(result.get("ion") for result in run.results)
    cards = result_cards(style, run.results)
    detail = scene.recall(("detail", run.id), lambda: scene.history.detail(name, run.id))
    trend = scene.recall((run.id, None), lambda: scene.history.run_trend(name, run.id, None), 10)
    fit = detail if isinstance(detail, Blank) else fits.against_density(style, detail.fits, run.id)
    pressure = (
        trend if isinstance(trend, Blank) else trends.over_time(style, trend, "pressure", run.id)
    )
    nothing = Blank("Nothing was measured", "The sweep ended before its first step.")
    unnamed = not scene.instrument.status.get("ions")
    return {
        "sweep-heading": {"children": heading},
        "sweep": {"children": body},
        "sweep-results": {"children": cards, "hidden": not cards},
        **drawn("sweep-fit", fit or (_UNNAMED if unnamed else nothing)),
        **drawn("sweep-pressure", pressure or nothing),
    }


def _precision_meter(sweep: Fields) -> Element:
    wanted, reached = finite(sweep.get("wanted_precision")), finite(sweep.get("precision"))
    if wanted is None:
        return None
    # The error falls as the root of the work, so this is the share of the work that is done.
    percent = round(100 * min(1.0, (wanted / reached) ** 2)) if reached else 0
    now = f"± {words.percent(reached)} so far" if reached else "Too few pressures for a slope yet"
    labels = [html.Span(now), hint(f"goal ± {words.percent(wanted)}")]
    marks = attributes(aria_valuenow=percent, aria_label="Progress toward the precision")
    fill = html.Div(style={"width": f"{percent}%"})
    return html.Div(
        [
            html.Div(labels, className="meter-labels"),
            html.Div(fill, className="meter", role="progressbar", **marks),
        ]
    )


def _progress(scene: Scene, sweep: Fields) -> Element:
    elapsed = words.stopwatch(sweep.get("elapsed_s"))
    shown = {"Transients": words.count(sweep.get("transients"))}
    if sweep.get("ions"):
        shown["Precise ions"] = f"{sweep.get('ions_reached')} of {sweep['ions']}"
    if sweep.get("outcome") or sweep.get("wanted_precision") is None:
        shown["Precision"] = words.percent(sweep.get("precision"))
    if sweep.get("outcome"):
        return facts({**shown, "Steps": words.count(sweep.get("step")), "Time": elapsed})
    return facts(
        {
            "Target": words.pressure(sweep.get("target_pa"), scene.viewer.unit),
            "Valve": words.valve(scene.instrument.part("valve")),
            **shown,
            "Time": f"{elapsed} of {words.stopwatch(sweep.get('time_limit_s'))}",
            "Gives up in": words.stopwatch(sweep.get("deadline_s")),
        }
    )


def _warnings(scene: Scene, sweep: Fields) -> list[Element]:
    latest = (sweep.get("warnings") or [])[-3:]
    return [notice("warn", "Note.", scene.told(warning)) for warning in latest]
