"""A number in large type, with all that has to be said about it."""

import math
from collections.abc import Iterable, Sequence

from dash import html

from ...analysis.flags import explain, label
from ...analysis.numbers import UNKNOWN, rounded, two_digits
from ...analysis.reports import plus_minus
from ...daemon.records.messages import Fields
from ...daemon.records.trends import finite
from .. import words
from ..figures.style import Style
from ..headline import trust
from .parts import Element, attributes, chip, hint

# In hundredths of a card's width, the largest type; and a digit's width in type of height one.
_LARGEST_TYPE, _DIGIT_WIDTH = 15.0, 0.62
_ERRORS = {
    "statistical": "One standard deviation from the scatter of the shots.",
    "total": "One standard deviation, with the errors that no number of shots reduces.",
}
_SYSTEMATIC = ("density", "temperature", "speed", "reference")


def readout(
    title: Element, kind: str, figure: Element, notes: Sequence[Element], age: Element = None
) -> Element:
    return html.Section(
        [html.Header([html.H2(title), age]), figure, html.Footer(list(notes))],
        className="card readout",
        **attributes(data_readout=kind),
    )


def large(number: str | None, unit: str = "", look: str = "") -> Element:
    """`number` may end in " ± error", which is set smaller. Long ones shrink to fit the card."""
    if number is None:
        return html.P(UNKNOWN, className="figure absent")
    value, sign, error = number.partition(" ± ")
    digits = sum(letter in "0123456789" for letter in value)
    width = _DIGIT_WIDTH * (digits + 0.55 * (len(f"{number} {unit}") - digits))
    small = html.Small([sign + error, html.Span(f" {unit}", className="unit")])
    size = {"--fit": f"{min(_LARGEST_TYPE, 100 // width)}cqw"}
    return html.P([value, small], className=f"figure {look}", style=size)


def large_result(result: Fields, look: str = "") -> Element:
    """The value, and beside it both of its errors in the same type."""
    value, sd = finite(result.get("ccs_a2")), finite(result.get("ccs_sd_a2"))
    systematic = finite(result.get("ccs_systematic_a2"))
    text = None if value is None else plus_minus(value, sd)
    if not (text and sd and systematic) or "e" in text:
        return large(text, "Å²", look)
    number, _, statistical = text.partition(" ± ")
    errors = {"statistical": statistical, "total": two_digits(math.hypot(sd, systematic))}
    beside = [
        html.Span([html.B(f"± {error} Å²"), " ", hint(kind), " "], title=_ERRORS[kind])
        for kind, error in errors.items()
    ]
    size = {"--fit": f"{min(_LARGEST_TYPE, 50 // (_DIGIT_WIDTH * len(number)))}cqw"}
    parts: list[Element] = [number, " ", html.Span(beside, className="errors")]
    return html.P(parts, className=f"figure paired {look}", style=size)


def ion_title(style: Style, ion: str) -> list[Element]:
    return [
        html.Span(className="swatch", style={"background": style.colour(ion)}),
        html.Span(ion, className="ion"),
    ]


def flag_chips(fields: Fields) -> list[Element]:
    return [chip(label(flag), "warn", explain(flag)) for flag in fields.get("flags") or ()]


def aside(text: str, flags: Iterable[str] | None) -> Element:
    """A value without a card of its own. It too never appears without its flags."""
    doubts = ", ".join(label(flag).lower() for flag in flags or ())
    return hint([text, html.Span(f" ({doubts})", className="doubts") if doubts else None])


def about(result: Fields) -> list[Element]:
    notes = flag_chips(result)
    notes += map(hint, words.conditions(result))
    if scaled := finite(result.get("ccs_drift_tube_a2")):
        value = plus_minus(scaled, finite(result.get("ccs_drift_tube_sd_a2")), "Å²")
        notes.append(aside(f"drift-tube scale: {value}", result.get("drift_tube_flags")))
    return notes


def errors_explained(result: Fields) -> Element:
    if not (systematic := finite(result.get("ccs_systematic_a2"))):
        return None
    shares = {name: finite(result.get(f"systematic_{name}_a2")) or 0 for name in _SYSTEMATIC}
    largest = max(shares, key=lambda name: shares[name])
    amount = f"± {rounded(systematic, 2)} Å²".replace(" ", "\N{NO-BREAK SPACE}")
    cause = f" (chiefly the {largest})" if shares[largest] else ""
    return html.Span(
        "Statistical: the shots' scatter, for comparing your own runs. "
        f"Total: with {amount} systematic{cause}, for comparing with others.",
        className="hint explained",
    )


def by_other_method(result: Fields) -> Element:
    return aside(f"{words.method(result)}: {words.cross_section(result)}", result.get("flags"))


def grouped(results: Iterable[Fields]) -> list[list[Fields]]:
    """The results of each ion at each excitation, the most trusted first."""
    groups: dict[object, list[Fields]] = {}
    for result in results:
        key = tuple(map(result.get, ("ion", "amplitude_v", "duration_us", "radius_mm")))
        groups.setdefault(key, []).append(result)
    return [sorted(group, key=trust) for group in groups.values()]


def result_cards(style: Style, results: Iterable[Fields]) -> list[Element]:
    """A run's results. They are on record, and so never stale."""
    cards = []
    for best, *others in grouped(results):
        notes = [*about(best), *(by_other_method(it) for it in others if it.get("ccs_a2"))]
        notes.append(errors_explained(best))
        title = ion_title(style, str(best.get("ion")))
        cards.append(readout(title, "result", large_result(best), notes))
    return cards
