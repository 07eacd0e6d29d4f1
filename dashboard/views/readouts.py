"""The large numbers, to be read from across the room."""

import math
from collections.abc import Sequence

from dash import html

from ...daemon.flags import explain, label
from ...daemon.records import Fields, parse_time
from ...daemon.reports import plus_minus
from ...daemon.trends import Series, finite
from .. import words
from ..instrument import Reading
from .parts import Element, attributes, chip, hint
from .scene import Scene

# Of a card's width: the height of the type, and the width of a digit at a height of one.
_LARGEST_TYPE, _DIGIT_WIDTH = 14.0, 0.62


def readouts(scene: Scene) -> list[Element]:
    """A card for each ion's cross section, each ratio, and the pressure."""
    instrument = scene.instrument
    results = instrument.latest("ccs")
    pressures = instrument.latest("pressure")
    lips = {series.name for series in pressures if series.method == "lips"}
    if scene.is_own and scene.config.lips and scene.config.lips.ion:
        lips.add(scene.config.lips.ion)
    ions = scene.style.knowing(series.name for series in results).ions
    cards = []
    for ion in ions:
        own = [reading for series, reading in results.items() if series.name == ion]
        if own or ion not in lips:
            cards.append(_ion_card(scene, ion, own))
    if not cards:
        cure = hint("Add an [[ion]] table to the config to get one.")
        cards.append(_card("Cross section", "ccs", _absent(), [cure]))
    return [*cards, _pressure_card(scene, pressures)]


def result_card(scene: Scene, result: Fields, colour: str) -> Element:
    """A finished run's cross section. It is a record, and so never stale."""
    title = [_swatch(colour), str(result.get("ion"))]
    return _card(title, "result", _cross_section(result, ""), _about(result), flag_chips(result))


def flag_chips(fields: Fields) -> list[Element]:
    return [chip(label(flag), "warn", explain(flag)) for flag in fields.get("flags") or ()]


def caveats(reading: Reading) -> str:
    """What has to be said beside a value that has no card of its own."""
    doubts = [label(flag).lower() for flag in reading.fields.get("flags") or ()]
    doubts += [f"{words.duration(reading.age_s)} old"] if reading.stale else []
    return f" ({', '.join(doubts)})" if doubts else ""


def _ion_card(scene: Scene, ion: str, readings: Sequence[Reading]) -> Element:
    title = [_swatch(scene.style.colour(ion)), ion, html.Span("cross section", className="muted")]
    if not readings:
        return _card(title, "ccs", _absent(), _why_none(scene, ion), _last_sweep(scene, ion))
    best, *others = sorted(readings, key=_trust)
    figure = _cross_section(best.fields, "faded" if best.stale else "fades")
    also = [
        hint(f"{words.method(other.fields)}: {words.cross_section(other.fields)}")
        for other in others
        if other.fields.get("ccs_a2") and not other.stale
    ]
    # The latest transient tells why a value has stopped coming.
    doubts = flag_chips(_line_of(scene, ion)) if best.stale else []
    doubts += [*flag_chips(best.fields), *also, *_last_sweep(scene, ion)]
    return _card(title, "ccs", figure, _about(best.fields), doubts, _age(best))


def _line_of(scene: Scene, ion: str) -> Fields:
    trace = scene.instrument.trace
    lines = (trace.fields.get("lines") or ()) if trace and not trace.stale else ()
    return next((line for line in lines if line.get("ion") == ion), {})


def _why_none(scene: Scene, ion: str) -> list[Element]:
    line = _line_of(scene, ion)
    if decay := finite(line.get("decay_per_s")):
        width = f"Linewidth {words.rounded(decay / math.pi)} Hz. Waiting for a steady pressure."
        return [hint(width), *flag_chips(line)]
    return flag_chips(line) or [hint("Waiting for a transient." if scene.is_live else "No value.")]


def _trust(reading: Reading) -> tuple[bool, bool, bool, str]:
    """Of an ion's results by several methods, a fresh and unflagged one leads."""
    fields = reading.fields
    missing = fields.get("ccs_a2") is None
    return reading.stale, missing, bool(fields.get("flags")), str(fields.get("method"))


def _last_sweep(scene: Scene, ion: str) -> list[Element]:
    run, current = scene.instrument.last_sweep, scene.instrument.run
    if run is None or (current and current.purpose == "sweep"):
        return []
    ago = words.duration((scene.instrument.now_ns - parse_time(run.ended)) / 1e9)
    return [
        chip(
            f"Last sweep: {words.cross_section(result)}"
            + (", flagged" if result.get("flags") else "")
            + f" · {ago} ago",
            "info",
            run.name,
        )
        for result in run.results
        if result.get("ion") == ion and result.get("ccs_a2")
    ][:1]


def _about(result: Fields) -> list[Element]:
    systematic = finite(result.get("ccs_systematic_a2"))
    parts = [
        systematic and f"± {words.rounded(systematic, 2)} Å² systematic",
        words.conditions(result),
        result.get("method") != "slope" and words.method(result),
    ]
    notes = [hint(" · ".join(part for part in parts if part))]
    if scaled := finite(result.get("ccs_drift_tube_a2")):
        value = plus_minus(scaled, finite(result.get("ccs_drift_tube_sd_a2")), "Å²")
        doubts = Reading({"flags": result.get("drift_tube_flags")}, 0.0, False)
        notes.append(hint(f"On the drift-tube scale: {value}{caveats(doubts)}"))
    return notes


def _pressure_card(scene: Scene, readings: dict[Series, Reading]) -> Element:
    unit = scene.viewer.unit
    if not readings:
        devices = scene.instrument.part("devices").values()
        gauged = any(device.get("role") == "gauge" for device in devices)
        cure = "Waiting for the gauge." if gauged else "Add a [[gauge]] or [lips] to the config."
        note = hint(cure if scene.is_live else "No value.")
        return _card("Cell pressure", "pressure", _absent(), [note])
    paired = scene.instrument.status.get("cell_gauge")

    def rank(series: Series) -> tuple[bool, bool, bool, bool]:
        # A gauge elsewhere in the system is no stand-in for the cell's own.
        reading = readings[series]
        elsewhere = series.method == "gauge" and paired not in (None, series.name)
        missing = reading.fields.get("pressure_pa") is None
        return elsewhere, reading.stale, missing, series.method != "gauge"

    best, *others = sorted(readings, key=rank)
    reading = readings[best]
    pascal = finite(reading.fields.get("pressure_pa"))
    look = "faded" if reading.stale else "fades"
    figure = _absent() if pascal is None else _figure(words.in_unit(pascal, unit), "", unit, look)
    gas = scene.instrument.status.get("gas")
    source = words.series_label(best) + (f" · {words.formula(gas)}" if gas else "")
    also = [hint(_other_pressure(series, readings[series], unit)) for series in others]
    doubts = [*flag_chips(reading.fields), *also]
    return _card("Cell pressure", "pressure", figure, [hint(source)], doubts, _age(reading))


def _other_pressure(series: Series, reading: Reading, unit: str) -> str:
    value = words.pressure(reading.fields.get("pressure_pa"), unit)
    return f"{words.series_label(series)}: {value}{caveats(reading)}"


def _age(reading: Reading) -> Element:
    if reading.stale:
        age = chip(f"{words.duration(reading.age_s)} old", "warn", "No newer value has come.")
    else:
        age = hint("just now" if reading.age_s < 3 else f"{words.duration(reading.age_s)} ago")
    return html.Span(age, className="while-served")


def _cross_section(result: Fields, look: str) -> Element:
    if (value := finite(result.get("ccs_a2"))) is None:
        return _absent()
    text = plus_minus(value, finite(result.get("ccs_sd_a2")))
    number, sign, error = text.partition(" ± ")
    return _figure(number, sign + error, "Å²", look)


def _figure(number: str, error: str, unit: str, look: str) -> Element:
    wide = sum(letter.isascii() and letter.isdigit() for letter in number)
    width = _DIGIT_WIDTH * (wide + 0.55 * (len(f"{number}{error} {unit}") - wide))
    small = html.Small([error, html.Span(f" {unit}", className="unit")])
    size = {"--fit": f"{min(_LARGEST_TYPE, 100 // width)}cqw"}
    return html.P([number, small], className=f"figure {look}", style=size)


def _absent() -> Element:
    return html.P("—", className="figure absent")


def _swatch(colour: str) -> Element:
    return html.Span(className="swatch", style={"background": colour})


def _card(
    title: Element,
    kind: str,
    figure: Element,
    about: Sequence[Element],
    doubts: Sequence[Element] = (),
    age: Element = None,
) -> Element:
    return html.Section(
        [html.Header([html.H2(title), age]), figure, html.Footer([*about, *doubts])],
        className="card readout",
        **attributes(data_readout=kind),
    )
