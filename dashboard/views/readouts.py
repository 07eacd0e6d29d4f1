"""The live numbers, to be read from across the room."""

import math
from collections.abc import Sequence

from dash import html

from ...analysis.numbers import rounded
from ...analysis.reports import plus_minus
from ...daemon.alarms.signs import nearby_in_words
from ...daemon.records.messages import Fields, parse_time
from ...daemon.records.trends import Series, finite
from .. import words
from ..headline import Result, last_finished, trust
from ..instrument import Reading
from . import cards
from .parts import Element, chip, hint
from .scene import Scene


def readouts(scene: Scene, *, of_this_run: bool = False) -> list[Element]:
    """A card for each ion, and one for the pressure."""
    results, pressures = scene.instrument.latest("ccs"), scene.instrument.latest("pressure")
    lips = {series.name for series in pressures if series.method == "lips"}
    lips |= set(filter(None, [scene.instrument.part("experiment").get("lips_ion")]))
    shown = []
    for ion in scene.style.knowing(series.name for series in results).ions:
        own = [reading for series, reading in results.items() if series.name == ion]
        if own or ion not in lips:
            held = None if of_this_run else last_finished(scene.instrument.ended_runs, ion)
            shown.append(_ion_card(scene, ion, own, held))
    if not shown and not lips:
        cure = (
            "No ion is named. Add one from Spectrum, or under Measure."
            if scene.is_live
            else "No value."
        )
        shown.append(cards.readout("Cross section", "ccs", cards.large(None), [hint(cure)]))
    return [*shown, _pressure_card(scene, pressures)]


def _ion_card(scene: Scene, ion: str, readings: Sequence[Reading], held: Result | None) -> Element:
    title = [*cards.ion_title(scene.style, ion), html.Span("cross section", className="muted")]
    extras = [*_ratios(scene, ion), *_findings(scene, ion)]
    ranked = sorted(readings, key=lambda it: (it.stale, trust(it.fields)))
    best, run = ranked[0] if ranked else None, scene.instrument.run
    if held and not (best and run and Result(run, best.fields).is_better_than(held)):
        return _finished_card(scene, title, held, best, extras)
    if best is None:
        return cards.readout(title, "ccs", cards.large(None), [*_why_none(scene, ion), *extras])
    figure = cards.large_result(best.fields, _look(best))
    # The latest transient tells why a value has stopped coming.
    notes = _doubts(_line_of(scene, ion)) if best.stale else []
    notes += [*cards.about(best.fields), *_misplaced(scene, ion)]
    fresh = [other.fields for other in ranked[1:] if other.stale == best.stale]
    notes += [cards.by_other_method(other) for other in fresh if other.get("ccs_a2")]
    notes += [*extras, cards.errors_explained(best.fields)]
    return cards.readout(title, "ccs", figure, notes, _age(best))


def _finished_card(
    scene: Scene, title: Element, held: Result, running: Reading | None, extras: list[Element]
) -> Element:
    """It is on record, and so never stale. What the present run gives stands beneath it."""
    run, fields, now = held.run, held.fields, scene.instrument.part("experiment")
    ion = str(fields.get("ion"))
    origin = f"from “{words.run_label(run)}”" + (f", of {run.sample}" if run.sample else "")
    notes = [*cards.about(fields), hint(origin)]
    if now and (now["gas"], now["sample"]) != (fields.get("gas"), run.sample):
        what = "gas" if now["gas"] != fields.get("gas") else "sample"
        notes.insert(0, chip(f"Before the {what} changed", "warn"))
    if running and running.fields.get("ccs_a2"):
        notes.append(_aside(f"this run so far: {words.cross_section(running.fields)}", running))
    if "no_signal" in ((line := _line_of(scene, ion)).get("flags") or ()):
        notes += _doubts(line)
    ago = words.duration((scene.instrument.now_ns - parse_time(run.ended)) / 1e9)
    age = chip(f"{'Sweep' if run.purpose == 'sweep' else 'Run'} {ago} ago", "info", run.name)
    notes += [*extras, cards.errors_explained(fields)]
    figure = cards.large_result(fields)
    return cards.readout(title, "ccs", figure, notes, html.Span(age, className="age"))


def _line_of(scene: Scene, ion: str) -> Fields:
    """However old: files may come minutes apart."""
    trace = scene.instrument.trace
    lines = (trace.fields.get("lines") or ()) if trace else ()
    return next((line for line in lines if line.get("ion") == ion), {})


def _doubts(line: Fields) -> list[Element]:
    nearby = nearby_in_words(line)
    return [*cards.flag_chips(line), *([hint(nearby)] if nearby else [])]


def _misplaced(scene: Scene, ion: str) -> list[Element]:
    line = _line_of(scene, ion)
    mz = finite(line.get("mz")) if "misplaced" in (line.get("flags") or ()) else None
    return [hint(f"Its line is at m/z {mz:.2f}.")] if mz else []


def _why_none(scene: Scene, ion: str) -> list[Element]:
    line = _line_of(scene, ion)
    doubts = [*_doubts(line), *_misplaced(scene, ion)]
    if decay := finite(line.get("decay_per_s")):
        need = "a steady pressure"
        if scene.instrument.status.get("analyzer") == "orbitrap":
            need = "a reference ion"
        return [*doubts, hint(f"Linewidth {rounded(decay / math.pi)} Hz. It needs {need}.")]
    return doubts or [hint("Waiting for a transient." if scene.is_live else "No value.")]


def _ratios(scene: Scene, ion: str) -> list[Element]:
    shown = []
    for reading in scene.instrument.latest("ratio").values():
        fields = reading.fields
        if fields.get("ion") == ion and (ratio := finite(fields.get("ratio"))):
            value = plus_minus(ratio, finite(fields.get("ratio_sd")))
            shown.append(_aside(f"ratio to {fields.get('reference')}: {value}", reading))
    return shown


def _findings(scene: Scene, ion: str) -> list[Element]:
    """Only what changes the meaning of the number. Runs lists every finding in full."""
    shown = []
    for finding in scene.instrument.findings:
        if finding.get("ion") != ion:
            continue
        message = str(finding.get("message"))
        if finding.get("single_collision") == "fails":
            shown.append(chip("Not lost in one collision", "warn", message))
        elif finding.get("verdict") == "two_populations":
            shown.append(chip("Two populations", "warn", message))
        elif "plateau_reached" in finding and finding.get("ccs_a2"):
            limit = f"high-energy limit: {words.cross_section(finding)}"
            shown.append(cards.aside(limit, finding.get("flags")))
    return shown


def _pressure_card(scene: Scene, readings: dict[Series, Reading]) -> Element:
    unit, status = scene.viewer.unit, scene.instrument.status
    if not readings:
        waiting = "Waiting for the gauge."
        if not status.get("cell_gauge"):
            waiting = "It needs a [[gauge]], or the line of a [lips] ion."
        note = hint(waiting if scene.is_live else "No value.")
        return cards.readout("Cell pressure", "pressure", cards.large(None), [note])

    def rank(series: Series) -> tuple[bool, bool, bool, bool]:
        # A gauge elsewhere in the system is no stand-in for the cell's own.
        elsewhere = series.method == "gauge" and status.get("cell_gauge") not in (None, series.name)
        missing = readings[series].fields.get("pressure_pa") is None
        return elsewhere, readings[series].stale, missing, series.method != "gauge"

    def other(series: Series) -> Element:
        value = words.pressure(readings[series].fields.get("pressure_pa"), unit)
        return _aside(f"{words.series_label(series)}: {value}", readings[series])

    best, *others = sorted(readings, key=rank)
    reading = readings[best]
    pascal = finite(reading.fields.get("pressure_pa"))
    number = None if pascal is None else words.in_unit(pascal, unit)
    source = words.series_label(best)
    if best.method == "gauge" and status.get("gas"):
        source += f", corrected for {words.formula(status['gas'])}"
    notes = [*cards.flag_chips(reading.fields), hint(source), *map(other, others)]
    figure = cards.large(number, unit, _look(reading))
    return cards.readout("Cell pressure", "pressure", figure, notes, _age(reading))


def _aside(text: str, reading: Reading) -> Element:
    age = f", {words.duration(reading.age_s)} old" if reading.stale else ""
    return cards.aside(text + age, reading.fields.get("flags"))


def _look(reading: Reading) -> str:
    return "faded" if reading.stale else "fades"


def _age(reading: Reading) -> Element:
    if reading.stale:
        age = chip(f"{words.duration(reading.age_s)} old", "warn", "No newer value has come.")
    else:
        age = hint("just now" if reading.age_s < 3 else f"{words.duration(reading.age_s)} ago")
    return html.Span(age, className="age while-served")
