"""An energy scan as it forms: its steps, its curve and its limits."""

from dash import html

from ...daemon.records.messages import Fields
from ...dsp.methods.energy import FEWEST_ENERGIES
from .. import words
from ..figures.scan import against_energy
from . import cards
from .parts import Blank, Element, Parts, Tone, chip, drawn, hint, plot
from .scene import Scene


def layout() -> Element:
    about = html.Section(id="scan", className="card")
    curve = plot("scan-energy", "Cross section against energy", "tall")
    return html.Div([about, curve], id="scan-cards", className="columns", hidden=True)


def parts(scene: Scene) -> Parts:
    if not (scan := scene.instrument.part("scan")):
        return {"scan-cards": {"hidden": True}}
    figure = against_energy(scene.style, scan["points"], scan["limits"], scan["scan"])
    waiting = Blank("No point yet", "Each sweep adds one as it finishes.")
    return {
        "scan-cards": {"hidden": False},
        "scan": {"children": _about(scene, scan)},
        **drawn("scan-energy", figure or waiting),
        "scan-energy-hint": {"children": "dashed: the limit ± 1 sd" if scan["limits"] else None},
    }


def _about(scene: Scene, scan: Fields) -> list[Element]:
    steps = scan["excitations"]
    state = words.from_key(scan["outcome"] or f"step {scan['step']} of {len(steps)}")
    told = scene.told(scan["message"]) if scan["message"] else None
    if not (told or scan["limits"]):
        told = f"The limit appears once {FEWEST_ENERGIES} energies are measured."
    return [
        html.Div([hint(f"Energy scan · {state}"), html.P(scan["name"], className="headline")]),
        html.Div([_step(scan, *step) for step in enumerate(steps, 1)], className="chips"),
        html.P(told, className="muted") if told else None,
        *(_limit(scene, limit) for limit in scan["limits"]),
    ]


def _step(scan: Fields, number: int, label: str) -> Element:
    done = number < scan["step"] or scan["outcome"] == "completed"
    tone: Tone = "info" if number == scan["step"] and not scan["outcome"] else "neutral"
    return chip(label, "good" if done else tone)


def _limit(scene: Scene, limit: Fields) -> Element:
    title = [*cards.ion_title(scene.style, limit["ion"]), hint("high-energy limit")]
    plateau = [chip("Plateau reached", "good")] * bool(limit["plateau_reached"])
    notes = [*plateau, *cards.flag_chips(limit), hint(limit["message"])]
    if limit["method"] != "slope":
        notes.append(hint(words.method(limit)))
    shown = cards.readout(title, "limit", cards.large_result(limit), notes)
    return html.Div(shown, className="compact inset")
