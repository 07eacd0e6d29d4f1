"""The view that stays open beside the instrument."""

from dash import html

from ...analysis.flags import label
from ...daemon.records.trends import finite
from .. import words
from ..figures import fits, transient, trends
from ..figures.style import Figure
from . import evidence
from .parts import Blank, Element, Parts, drawn, plot
from .readouts import readouts
from .scene import Scene


def layout() -> list[Element]:
    plots = [
        plot("ccs-trend", "Cross section", "half"),
        plot("pressure-trend", "Pressure", "half"),
        plot("ratio-trend", "Ratio", "half"),
        plot("fit", "Linewidth against density", "leads"),
        plot("envelope", "Latest decay"),
        plot("spectrum", "Latest spectrum"),
        *evidence.plots("live"),
    ]
    return [html.Div(id="readouts", className="readouts"), html.Div(plots, id="live-plots")]


def parts(scene: Scene) -> Parts:
    instrument, style = scene.instrument, scene.style
    run, has_ratios = instrument.run, bool(instrument.latest("ratio"))

    def shown(name: str, quantity: str, figure: Figure | Blank) -> Parts:
        readings = instrument.latest(quantity).values()
        return drawn(name, figure, fades=True, stale=all(it.stale for it in readings))

    def over_time(quantity: str, blank: Blank) -> Parts:
        figure = trends.over_time(style, instrument.trend, quantity, run and run.id)
        return shown(f"{quantity}-trend", quantity, figure or _unless_offline(scene, blank))

    fit = fits.against_density(style, instrument.fits, run and run.id)
    return {
        "readouts": {"children": readouts(scene)},
        **over_time("ccs", _why_no_result(scene)),
        "ccs-trend-hint": {"children": run and f"{words.run_label(run)} · dotted: flagged"},
        **over_time("pressure", Blank("No pressure yet", "Health shows the state of each gauge.")),
        **shown("fit", "ccs", fit or _unless_offline(scene, _why_no_result(scene))),
        "fit-hint": {"children": "band: ± 1 sd" if fit else None},
        **_transient(scene),
        **evidence.parts("live", style, instrument.fits, run and run.id),
        **over_time("ratio", Blank("No ratio yet", "It needs both ions in one transient.")),
        "ratio-trend-title": {"children": _ratio_title(scene)},
        "ratio-trend-card": {"hidden": not has_ratios},
        "live-plots": {"className": "plots" + " with-ratios" * has_ratios},
    }


def _ratio_title(scene: Scene) -> str:
    """Without a standard, ratios are taken to the first ion."""
    ratios = scene.instrument.latest("ratio").values()
    references = dict.fromkeys(str(reading.fields.get("reference")) for reading in ratios)
    return f"Ratio to {' and '.join(references)}" if references else "Ratio"


def _transient(scene: Scene) -> Parts:
    trace = scene.instrument.trace
    lines = list(trace.fields.get("lines") or ()) if trace else []
    blank = _unless_offline(scene, _why_no_line(scene))
    stale = trace is not None and trace.stale
    decay = spectrum = None
    if trace and stale:
        decay = spectrum = f"{words.duration(trace.age_s)} old"
    elif doubts := sorted({flag for line in lines for flag in line.get("flags") or ()}):
        decay = ", ".join(map(label, doubts))
    elif lines:
        decay = "pale: measured · solid: fit"
    if not stale and len(lines) == 1 and (hertz := finite(lines[0].get("frequency_hz"))):
        spectrum = f"{hertz / 1e3:.3f} kHz"
    style = scene.style
    return {
        **drawn("envelope", transient.envelope(style, lines) or blank, fades=True, stale=stale),
        **drawn("spectrum", transient.spectrum(style, lines) or blank, fades=True, stale=stale),
        "envelope-hint": {"children": decay},
        "spectrum-hint": {"children": spectrum},
    }


def _unless_offline(scene: Scene, blank: Blank) -> Blank:
    return blank if scene.is_live else Blank("No data", "This fills in when the daemon is heard.")


def _why_no_line(scene: Scene) -> Blank:
    if scene.instrument.trace:
        return Blank("No line in the latest transient", "Check the ion signal and its frequency.")
    digitizer = scene.instrument.part("devices").get("digitizer")
    if digitizer is None:
        return Blank("No digitizer", "Add a [digitizer] table to the config.")
    if digitizer.get("state") != "ok":
        state = words.sentence(str(digitizer.get("message") or digitizer.get("state")))
        return Blank("No transient yet", f"Digitizer: {state}")
    if digitizer.get("kind") == "folder":
        return Blank("No transient yet", "Save one into the watched folder.")
    return Blank("No transient yet", "Start the acquisition on the spectrometer.")


def _why_no_result(scene: Scene) -> Blank:
    if not scene.instrument.trace:
        return _why_no_line(scene)
    if not scene.instrument.status.get("ions"):
        return Blank("No ion is named", "Spectrum shows them all. Click one there to add it here.")
    advice = "Let gas in, or start a sweep under Measure. Each transient needs a steady pressure."
    return Blank("No cross section yet", advice)
