"""The forms that change the running experiment. A field's name is the key that it sets."""

import json

from dash import dcc, html

from ...daemon.records.messages import Fields
from ...dsp.physics.gases import GASES
from .. import words
from .cards import ion_title
from .parts import Element, Parts, attributes, card, control, field, hint
from .scene import Scene


def layout() -> Element:
    fields = html.Fieldset(
        html.Div(id="experiment-forms", className="form"), id="experiment", className="form"
    )
    return card(
        "Experiment", fields, hint(None, id="experiment-why-not"), id="experiment-card", hidden=True
    )


def parts(scene: Scene, *, busy: bool) -> Parts:
    """The forms are drawn anew only when the experiment changes, so what is typed stays."""
    experiment = scene.instrument.part("experiment")
    obstacle = "It cannot change during a sweep." if busy else None
    obstacle = obstacle if scene.is_live else "A change needs the daemon."
    promise = "Changes are saved in the config file, and start a new run."
    return {
        "experiment-card": {"hidden": not (scene.controls and experiment.get("editable"))},
        "experiment": {"disabled": obstacle is not None},
        "experiment-forms": {"children": _forms(scene, experiment) if experiment else None},
        "experiment-why-not": {"children": obstacle or promise},
    }


class _Fields:
    """Remembers what each field showed, so that only what is then typed gets changed."""

    def __init__(self) -> None:
        self.seen: dict[str, str] = {}

    def text(self, label: str, key: str, value: object = None, placeholder: str = "") -> Element:
        self.seen[key] = shown = "" if value is None else str(value)
        entry = dcc.Input(name=key, value=shown, placeholder=placeholder, autoComplete="off")
        return field(label, entry)

    def choice(self, label: str, key: str, value: str, options: dict[str, str]) -> Element:
        self.seen[key] = value
        listed = [html.Option(text, value=it, selected=it == value) for it, text in options.items()]
        return field(label, html.Select(listed, name=key, key=value))


def _forms(scene: Scene, experiment: Fields) -> list[Element]:
    fields, ions = _Fields(), experiment["ions"]
    analyzer = scene.instrument.status.get("analyzer")
    gases = {gas: words.formula(gas) for gas in GASES}
    gas = [
        fields.choice("Gas", "gas.species", experiment["gas"], gases),
        fields.text("Temperature", "gas.temperature", f"{experiment['temperature_k']:.5g} K"),
    ]
    entries = [
        fields.text("Sample", "sample", experiment["sample"], "Runs of one sample are replicates"),
        html.Div(gas, className="pair"),
    ]
    shared = words.excitation(experiment["excitation"])
    if analyzer == "icr" and (shared or not any(ion["own_excitation"] for ion in ions)):
        entries.append(fields.text("Excitation", "excitation", shared, "20 V, 450 us"))
    if analyzer != "orbitrap" and len(ions) > 1:
        probes = {"": "None"} | {ion["name"]: ion["name"] for ion in ions}
        entries.append(fields.choice("LIPS ion", "lips.ion", experiment["lips_ion"] or "", probes))
    if ions:
        whose = {"true": "Every ion of the spectrum", "false": "Only the named ions"}
        every = json.dumps(bool(experiment.get("every_ion")))
        entries.append(fields.choice("Cross sections of", "spectrum.every_ion", every, whose))
    entries += [_ion(scene, fields, ion, shared if analyzer == "icr" else None) for ion in ions]
    entries.append(html.Button("Apply changes", className="button"))
    marks = attributes(data_control="experiment", data_seen=json.dumps(fields.seen))
    return [html.Form(entries, className="form", **marks), _new_ion(analyzer == "icr")]


def _ion(scene: Scene, fields: _Fields, ion: Fields, shared: str | None) -> Element:
    """`shared` is the excitation of every ion, or None where the analyzer has none."""
    name, known = ion["name"], ion["reference_ccs_a2"]
    own = words.excitation(ion) if ion["own_excitation"] else ""
    key = f"ion.{name}"
    entries = [
        fields.text("Name", f"{key}.name", name),
        fields.text("Charge", f"{key}.charge", ion["charge"]),
        fields.text("Formula or m/z", f"{key}.ion", ion["formula"] or f"{ion['mz']:.9g}"),
        fields.text("Known CCS", f"{key}.reference_ccs", known and f"{known:g} Å2"),
    ]
    if shared is not None:
        entries.append(fields.text("Its own excitation", f"{key}.excitation", own, shared))
    remove = control("Remove", "remove-ion", **attributes(data_fields=json.dumps({"name": name})))
    about = " · ".join(it for it in (f"m/z {ion['mz']:.2f}", own) if it not in ("", name))
    summary = html.Summary([*ion_title(scene.style, name), hint(about)])
    return html.Details(
        [summary, html.Div([*entries, remove], className="pair")], className="ion-row", key=name
    )


def _new_ion(has_excitation: bool) -> Element:
    fields = _Fields()
    entries = [
        fields.text("Formula or m/z", "ion", placeholder="[C16H36N]+"),
        fields.text("Charge", "charge", placeholder="1+"),
        fields.text("Name", "name", placeholder="Optional"),
        fields.text("Excitation", "excitation", placeholder="As the others")
        if has_excitation
        else fields.text("Frequency", "frequency", placeholder="Optional"),
        html.Button("Add the ion", className="button"),
    ]
    form = html.Form(entries, className="pair", **attributes(data_control="add-ion"))
    return html.Details([html.Summary("Add an ion"), form], className="editor")
