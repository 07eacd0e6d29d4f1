"""The page's layout, and what has to change in it for one viewer."""

import hashlib
import json
import logging
import threading
import time
from dataclasses import dataclass
from typing import Any

from ..config import Config
from .background import Background
from .feed import Feed
from .history import History
from .viewer import Viewer
from .views import frame, health, live, measure, runs, spectrum
from .views.parts import Element, Parts, notice
from .views.scene import Scene

log = logging.getLogger(__name__)

DIGEST_LENGTH = 10
_VIEWS = {
    "live": live.parts,
    "spectrum": spectrum.parts,
    "measure": measure.parts,
    "runs": runs.parts,
    "health": health.parts,
}
# Viewers who ask for the same within this time share one drawing.
_SHARED_FOR_S = 0.4


def as_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=_component)


def _component(element: Any) -> Any:
    return element.to_plotly_json()


def digest_of(text: str) -> str:
    return hashlib.blake2s(text.encode(), digest_size=DIGEST_LENGTH // 2).hexdigest()


def layout(config: Config) -> Element:
    views = {
        "live": live.layout(),
        "spectrum": spectrum.layout(),
        "measure": measure.layout(config),
        "runs": runs.layout(config),
        "health": health.layout(config),
    }
    return frame.layout(config, views)


@dataclass(frozen=True)
class Drawing:
    made_s: float
    title: str
    # By digest: one member of a JSON object, `"id": [digest, properties]`.
    members: dict[str, str]

    def changes(self, have: str, build: str) -> str:
        """The parts whose digests are not in `have`. What stays put keeps its focus and zoom."""
        known = {have[at : at + DIGEST_LENGTH] for at in range(0, len(have), DIGEST_LENGTH)}
        parts = ",".join(text for digest, text in self.members.items() if digest not in known)
        return f'{{"build":"{build}","title":{as_json(self.title)},"parts":{{{parts}}}}}'


class Page:
    def __init__(self, config: Config, feed: Feed, history: History, background: Background):
        self._config, self._feed = config, feed
        self._history, self._background = history, background
        self._recent: dict[object, Drawing] = {}
        self._lock = threading.Lock()
        self._last_failure = ""

    def draw(self, viewer: Viewer, *, has_login: bool, may_control: bool) -> Drawing:
        with self._lock:
            oldest_s = time.monotonic() - _SHARED_FOR_S
            self._recent = {key: it for key, it in self._recent.items() if it.made_s > oldest_s}
            drawing = self._recent.get((viewer, may_control))
        if drawing is None:
            drawing = self._draw(self._scene(viewer, has_login, may_control))
            with self._lock:
                self._recent[viewer, may_control] = drawing
        return drawing

    def _scene(self, viewer: Viewer, has_login: bool, may_control: bool) -> Scene:
        feed = self._feed
        names = sorted({self._config.name, viewer.instrument, *feed.names()})
        return Scene(
            self._config,
            viewer,
            feed.snapshot(viewer.instrument),
            [feed.snapshot(name, brief=True) for name in names],
            feed.problem,
            feed.unreadable.get(viewer.instrument),
            self._history,
            self._background,
            has_login,
            may_control,
        )

    def _draw(self, scene: Scene) -> Drawing:
        made_s = time.monotonic()
        try:
            parts = frame.parts(scene) | _VIEWS[scene.viewer.view](scene)
            return Drawing(made_s, frame.title(scene), _members(parts))
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            # Anyone on the broker can publish nonsense. The close-valve button has to outlive it.
            if (failure := repr(error)) != self._last_failure:
                log.exception("cannot draw the %s view", scene.viewer.view)
            self._last_failure = failure
            text = "This instrument's messages are not as expected. The dashboard's log says more."
            parts = frame.bare_parts(scene, notice("bad", "This view cannot be shown.", text))
            return Drawing(made_s, "crafti", _members(parts))


def _members(parts: Parts) -> dict[str, str]:
    members = {}
    for name, properties in parts.items():
        text = as_json(properties)
        digest = digest_of(name + text)
        members[digest] = f'"{name}":["{digest}",{text}]'
    return members
