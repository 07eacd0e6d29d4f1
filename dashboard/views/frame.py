"""What surrounds every view: the bar, the notices, and the close-valve button."""

from collections.abc import Mapping

from dash import html

from ...config import Config
from .. import words
from ..instrument import Snapshot
from ..viewer import PASCALS, VIEWS
from .parts import Element, Parts, Tone, attributes, chip, control, link, notice
from .scene import Scene

# With more alarms than this, the notices would push the numbers off the screen.
_MOST_ALARM_NOTICES = 2
_PRESENCE: dict[str, tuple[str, Tone]] = {
    "online": ("Live", "good"),
    "stopped": ("Daemon stopped", "bad"),
    "silent": ("Daemon silent", "bad"),
    "unheard": ("No daemon", "bad"),
}


def layout(config: Config, views: Mapping[str, list[Element]]) -> Element:
    age = html.Span(id="server-age")
    server_gone = notice(
        "bad",
        "The dashboard server is gone.",
        html.Span(["Nothing here is live: the last update was ", age, " ago. Trying again…"]),
    )
    sections = [
        html.Div(children, id=f"view-{name}", className="view", hidden=True)
        for name, children in views.items()
    ]
    notices = [
        html.Div(server_gone, className="when-server-gone", role="alert"),
        html.Div(id="notices", className="while-served"),
    ]
    return html.Div(
        [
            html.A("Skip to the content", href="#content", className="skip"),
            _bar(config),
            html.Main([*notices, *sections], id="content", tabIndex=-1),
            _toast() if config.dashboard.controls else None,
        ],
        id="page",
        className="page",
    )


def _bar(config: Config) -> Element:
    mark = html.Img(src="/assets/icon.svg", alt="")
    menu = html.Details(
        [
            html.Summary(
                html.Span(config.name, id="instrument-name"), title="Choose an instrument"
            ),
            html.Div(id="instrument-menu"),
        ],
        className="menu",
    )
    state = [
        html.Span(id="simulated"),
        html.Span(id="presence", className="while-served", role="status"),
        html.Span(chip("Server gone", "bad"), className="when-server-gone"),
    ]
    theme = attributes(data_choose="theme", aria_label="Switch between light and dark")
    tools = [
        html.Div(id="units", className="segments", role="group", title="Unit of pressure"),
        html.Button(className="button theme", title="Light or dark", **theme),
        html.Div(id="session"),
    ]
    if config.dashboard.controls and config.valve:
        tools.append(control("Close valve", "close-valve", "danger", id="close-valve", hidden=True))
    return html.Header(
        [
            html.Div([mark, html.Span("crafti")], className="brand"),
            menu,
            html.Nav(id="tabs", **attributes(aria_label="Views")),
            html.Div(state, className="state"),
            html.Div(tools, className="tools"),
        ],
        className="bar",
    )


def _toast() -> Element:
    dismiss = html.Button("Dismiss", className="button")
    return html.Div([html.Span(id="answer-text"), dismiss], id="answer", role="alert", hidden=True)


def parts(scene: Scene) -> Parts:
    instrument = scene.instrument
    simulated = chip("Simulated data", "info", "These data come from the virtual instrument.")
    alarms = len(instrument.status.get("alarms") or ()) if scene.is_live else 0
    return bare_parts(scene, *_notices(scene)) | {
        "tabs": {"children": [_tab(scene, view, alarms) for view in VIEWS]},
        "simulated": {"children": simulated if instrument.status.get("simulated") else None},
        f"view-{scene.viewer.view}": {"hidden": False},
    }


def bare_parts(scene: Scene, *notices: Element) -> Parts:
    """The frame with no view in it. Nothing here depends on what a message holds."""
    viewer = scene.viewer
    found: Parts = {
        "page": {"className": "page" if scene.is_live else "page not-live"},
        "instrument-name": {"children": viewer.instrument},
        "instrument-menu": {"children": _instruments(scene)},
        "tabs": {"children": [_tab(scene, view) for view in VIEWS]},
        "presence": {"children": presence_chip(scene, scene.instrument)},
        "units": {"children": [_unit(unit, unit == viewer.unit) for unit in PASCALS]},
        "session": {"children": _session(scene)},
        "notices": {"children": list(notices)},
        **{f"view-{view}": {"hidden": True} for view in VIEWS},
    }
    if scene.config.dashboard.controls and scene.config.valve:
        label = "Close valve" if scene.is_own else f"Close valve of {scene.config.name}"
        found["close-valve"] = {"children": label, "hidden": not scene.may_control}
    return found


def title(scene: Scene) -> str:
    """A tab in the background still tells of trouble."""
    trouble = "Alarm · " if scene.instrument.status.get("alarms") else ""
    return f"{trouble if scene.is_live else 'Not live · '}{scene.viewer.instrument} · crafti"


def presence_chip(scene: Scene, instrument: Snapshot) -> Element:
    if scene.broker_problem and scene.config.mqtt:
        return chip("Broker gone", "bad")
    if scene.broker_problem and instrument.presence != "unheard":
        return chip(*_PRESENCE["stopped"])
    return chip(*_PRESENCE[instrument.presence])


def _instruments(scene: Scene) -> list[Element]:
    return [
        link(
            [html.Span(other.name), presence_chip(scene, other)],
            scene.address(instrument=other.name, runs=(), page=0),
            f"instrument {other.name}",
            other.name == scene.viewer.instrument,
        )
        for other in scene.instruments
    ]


def _tab(scene: Scene, view: str, alarms: int = 0) -> Element:
    label = [view.title(), chip(str(alarms), "bad") if view == "health" and alarms else None]
    address = scene.address(view=view, runs=(), page=0, period="hour")
    shortcut = f"Key {VIEWS.index(view) + 1}"
    return link(label, address, f"tab {view}", view == scene.viewer.view, title=shortcut)


def _unit(unit: str, chosen: bool) -> Element:
    marks = attributes(
        data_choose="unit", data_value=unit, data_key=unit, aria_pressed=str(chosen).lower()
    )
    return html.Button(unit, **marks)


def _session(scene: Scene) -> Element:
    if not scene.has_login:
        return None
    if not scene.may_control:
        return html.A("Log in to control", href="/login", className="button")
    return html.Form(html.Button("Log out", className="button"), action="/logout", method="post")


def _notices(scene: Scene) -> list[Element]:
    if scene.unreadable:
        return [notice("bad", "Messages cannot be read.", words.sentence(scene.unreadable))]
    if not scene.is_live:
        return [_absence(scene)]
    instrument = scene.instrument
    interlock, notices = instrument.part("interlock"), []
    alarms = list(instrument.status.get("alarms") or ())
    if interlock.get("tripped"):
        alarms = [alarm for alarm in alarms if alarm.get("name") != "interlock"]
        notices.append(_trip(scene))
    if prompt := instrument.part("scan").get("prompt") or instrument.part("sweep").get("prompt"):
        done = [control("Done", "confirm", "primary")] if scene.controls else []
        notices.append(notice("info", "Your turn.", scene.told(prompt), *done))
    if scene.viewer.view != "health":
        alarms.sort(key=lambda alarm: not str(alarm.get("name")).startswith("valve"))
        shown, more = alarms[:_MOST_ALARM_NOTICES], len(alarms) - _MOST_ALARM_NOTICES
        for alarm in shown:
            text = scene.told(alarm.get("message"))
            rest = f" And {more} more under Health." if more > 0 and alarm is shown[-1] else ""
            notices.append(notice("bad", "Alarm.", text + rest))
    return notices


def _trip(scene: Scene) -> Element:
    reason = scene.told(scene.instrument.part("interlock").get("reason"))
    manual = scene.instrument.part("valve").get("control") == "manual"
    text = reason + (" Close the leak valve by hand." if manual else "")
    review = link("Review", scene.address(view="health"), "review", className="button")
    return notice(
        "bad", "Interlock tripped.", text, review if scene.viewer.view != "health" else None
    )


def _absence(scene: Scene) -> Element:
    """Says which of the broker and the daemon is gone, as far as that can be told."""
    instrument = scene.instrument
    heard = instrument.heard_s
    age = "" if heard is None else f"It was last heard {words.duration(heard)} ago. "
    if scene.broker_problem and scene.config.mqtt:
        problem = words.sentence(scene.broker_problem)
        age = age.replace("It was", "The daemon was")
        return notice("bad", "The broker is gone.", f"{problem} {age}It may still be measuring.")
    if instrument.presence == "silent" and not scene.broker_problem:
        cure = "It may have hung, or lost its network. Check the valve."
        return notice("bad", "The daemon is silent.", age + cure)
    command = html.Code("crafti run")
    cure_text: list[Element] = [age, "Start it with ", command, "; this page then carries on."]
    valve = instrument.part("valve")
    if valve and not valve.get("closed") and valve.get("control") == "position":
        cure_text.append(html.B(" The valve was open when last heard."))
    return notice("bad", "The daemon is not running.", html.Span(cure_text))
