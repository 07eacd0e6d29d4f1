"""Devices, the interlock, alarms, throughput, and the other instruments on the broker."""

from dash import html

from ...analysis.numbers import UNKNOWN
from ...config import Config
from ...daemon.records.messages import Fields, parse_time
from ...daemon.records.trends import finite
from .. import words
from .frame import presence_chip
from .parts import (
    Blank,
    Element,
    Parts,
    Tone,
    card,
    chip,
    control,
    facts,
    hint,
    link,
    notice,
    number,
    table,
)
from .scene import Scene

_MOST_ALARMS = 50
_MOST_REJECTED = 5
_COUNTS = {
    "received": "Received",
    "fitted": "Fitted",
    "dropped": "Dropped",
    "rejected": "Unreadable",
    "unpaired": "No steady pressure",
}
_NO_STATUS = Blank("No status", "This fills in when the daemon is heard.")


def layout(config: Config) -> list[Element]:
    reset = control("Reset interlock", "reset-interlock", "primary", id="reset", hidden=True)
    left = [
        card(
            "Interlock",
            html.Div(id="interlock", className="stack fades"),
            aside=reset if config.dashboard.controls else None,
        ),
        card("Devices", html.Div(id="devices", className="fades")),
        card(
            "Alarms",
            html.Div(id="alarms", className="stack fades"),
            html.Div(id="alarm-history", className="scrolls", tabIndex=0),
        ),
    ]
    right = [
        card(
            "Transients",
            html.Div(id="throughput", className="fades"),
            aside=hint(None, id="uptime"),
        ),
        card("Skipped files", html.Div(id="rejected", className="scrolls"), id="rejected-card"),
        card("Delivery", html.Div(id="delivery", className="stack fades")),
        card("Instruments on the broker", html.Div(id="instruments", className="while-served")),
    ]
    columns = [html.Div(left, className="stack"), html.Div(right, className="stack")]
    return [html.Div(columns, className="columns")]


def parts(scene: Scene) -> Parts:
    heard = "devices" in scene.instrument.status
    drawings = {
        "interlock": _interlock,
        "devices": _devices,
        "throughput": _throughput,
        "delivery": _delivery,
    }
    found: Parts = {
        name: {"children": draw(scene) if heard else _NO_STATUS.element}
        for name, draw in drawings.items()
    }
    if scene.config.dashboard.controls:
        tripped = scene.instrument.part("interlock").get("tripped")
        found["reset"] = {"hidden": not (scene.controls and tripped)}
    rejected = _rejected(scene)
    return found | {
        "rejected": {"children": table(["When", "Why"], rejected)},
        "rejected-card": {"hidden": not rejected},
        "uptime": {"children": _uptime(scene)},
        "alarms": {"children": _active_alarms(scene), "hidden": not heard},
        "alarm-history": {"children": _alarm_history(scene)},
        "instruments": {"children": _instruments(scene)},
    }


def _uptime(scene: Scene) -> str | None:
    status = scene.instrument.status
    if not status.get("started"):
        return None
    started = words.moment(status["started"], scene.viewer.zone)
    return f"since {started} · crafti {status.get('version')}"


def _interlock(scene: Scene) -> Element:
    interlock, valve = scene.instrument.part("interlock"), scene.instrument.part("valve")
    if not interlock:
        return Blank("No valve to guard", "The config has no [valve].").element
    tripped, refusal = interlock.get("tripped"), interlock.get("refusal")
    shown = {
        "State": "Tripped" if tripped else "Holding shut" if refusal else "Armed",
        "Valve": words.valve(valve),
        "Trips above": words.pressure(interlock.get("max_pressure_pa"), scene.viewer.unit),
        "Watches": f"Gauge “{interlock.get('gauge')}”",
    }
    tone: Tone | None = "bad" if tripped else "warn" if refusal else None
    detail = None
    if tripped:
        since = words.moment(interlock.get("since"), scene.viewer.zone)
        how = "reset it here" if scene.controls else "run “crafti valve reset”"
        reason = scene.told(interlock.get("reason"))
        detail = html.P(f"{reason} That was on {since}. Find the cause, then {how}.")
    elif refusal:
        detail = html.P(scene.told(f"The valve may not open: {refusal}"))
    return [facts(shown, {"State": tone}), detail]


def _devices(scene: Scene) -> Element:
    pressures = {s.name: r for s, r in scene.instrument.latest("pressure").items()}

    def detail(name: str, device: Fields) -> Element:
        if message := device.get("message"):
            return scene.told(message)
        if device.get("role") == "valve":
            return words.valve(scene.instrument.part("valve"))
        if device.get("role") == "digitizer":
            trace = scene.instrument.trace
            return _last_transient(trace.age_s) if trace else "No transient yet"
        fields = pressures[name].fields if name in pressures else {}
        return number(words.pressure(fields.get("pressure_pa"), scene.viewer.unit))

    def state(device: Fields) -> Element:
        text = str(device.get("state"))
        if text == "ok":
            return chip("Working", "good")
        mild = text in ("waiting", "starting", "connecting", "under_range")
        return chip(words.from_key(text), "warn" if mild else "bad")

    rows = [
        [[html.B(name), " ", hint(str(device.get("kind")))], state(device), detail(name, device)]
        for name, device in scene.instrument.part("devices").items()
    ]
    if not rows:
        return Blank("No devices", "Add a [digitizer] and a [[gauge]] to the config.").element
    return table(["Device", "State", "Latest"], rows)


def _last_transient(age_s: float) -> str:
    return "Transients are arriving" if age_s < 3 else f"Transient {words.duration(age_s)} ago"


def _throughput(scene: Scene) -> Element:
    counts, latency = scene.instrument.part("counts"), scene.instrument.part("latency_ms")
    shown = {label: words.count(counts.get(key)) for key, label in _COUNTS.items()}
    shown["Latency, median"] = words.milliseconds(latency.get("median"))
    shown["Latency, 99 %"] = words.milliseconds(latency.get("p99"))
    return facts(
        shown, {_COUNTS[key]: "warn" for key in ("dropped", "rejected") if counts.get(key)}
    )


def _rejected(scene: Scene) -> list[list[Element]]:
    name, zone = scene.viewer.instrument, scene.viewer.zone
    stored = scene.recall("rejected", lambda: scene.history.newest(name, "rejected"), 10)
    return [
        [number(words.moment(it["time"], zone, seconds=True)), str(it.get("message"))]
        for it in ([] if isinstance(stored, Blank) else stored[:_MOST_REJECTED])
    ]


def _bridge(status: Fields) -> str:
    if status.get("backlog") is None:
        return "No InfluxDB is configured: the journal holds the history."
    silent_s = finite(status.get("bridge_silent_s"))
    if silent_s is None:
        return "The bridge to InfluxDB has not been heard. Start it with “crafti bridge”."
    return f"The bridge to InfluxDB was last heard {words.duration(silent_s)} ago."


def _delivery(scene: Scene) -> Element:
    status = scene.instrument.status
    backlog = status.get("backlog")
    losses = {
        "Not journaled": status.get("unjournaled"),
        "Set aside": status.get("set_aside"),
        "Never delivered": status.get("lost"),
        "Results removed": status.get("results_removed"),
    }
    shown = {"Backlog": words.count(backlog)}
    shown |= {label: words.count(count or 0) for label, count in losses.items()}
    rows = [
        [
            words.from_key(name),
            number(f"{words.count(queue.get('size'))} of {words.count(queue.get('limit'))}"),
            chip(words.count(queue["dropped"]), "warn") if queue.get("dropped") else "0",
        ]
        for name, queue in scene.instrument.part("queues").items()
    ]
    return [
        facts(shown, {label: "warn" for label, count in losses.items() if count}),
        hint(_bridge(status)),
        table(["Queue", "Waiting", "Dropped"], rows),
    ]


def _active_alarms(scene: Scene) -> list[Element]:
    return [
        notice(
            "bad",
            f"{words.from_key(str(alarm.get('name')))}.",
            scene.told(alarm.get("message")),
        )
        for alarm in scene.instrument.status.get("alarms") or ()
    ] or [html.Div(chip("None active", "good"))]


def _alarm_history(scene: Scene) -> Element:
    name = scene.viewer.instrument
    stored = scene.recall("alarms", lambda: scene.history.newest(name, "alarm"), 10)
    heard = [*([] if isinstance(stored, Blank) else stored), *scene.instrument.alarms]
    alarms = {(parse_time(alarm["time"]), str(alarm.get("name"))): alarm for alarm in heard}
    if not alarms:
        return stored.element if isinstance(stored, Blank) else hint("No alarm has been raised.")
    rows = [
        [
            number(words.moment(alarm["time"], scene.viewer.zone, seconds=True)),
            chip("Raised", "bad") if alarm.get("active") else chip("Cleared", "good"),
            scene.told(alarm.get("message") or alarm.get("name")),
        ]
        for alarm in (alarms[key] for key in sorted(alarms, reverse=True)[:_MOST_ALARMS])
    ]
    return table(["When", "Change", "Alarm"], rows)


def _instruments(scene: Scene) -> Element:
    rows = []
    for other in scene.instruments:
        shown = other.name == scene.viewer.instrument
        name = link(other.name, scene.address(instrument=other.name), f"other {other.name}", shown)
        alarms = len(other.status.get("alarms") or ())
        analyzer = str(other.status.get("analyzer") or UNKNOWN)
        rows.append(
            [
                [html.B(name), " ", hint("shown") if shown else None],
                analyzer.title() if analyzer == "orbitrap" else analyzer.upper(),
                presence_chip(scene, other),
                chip(str(alarms), "bad") if alarms else "0" if other.status else UNKNOWN,
            ]
        )
    return table(["Instrument", "Analyzer", "State", "Alarms"], rows)
