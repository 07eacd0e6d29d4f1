"""All that a view may draw on."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ...config import Config
from ...dsp import CraftiError
from ..background import Background, StillLoadingError
from ..figures.style import Style
from ..history import History
from ..instrument import Snapshot
from ..viewer import Viewer
from ..words import sentence, with_pressures_in
from .parts import Blank

T = TypeVar("T")


@dataclass(frozen=True)
class Scene:
    config: Config
    viewer: Viewer
    instrument: Snapshot
    instruments: Sequence[Snapshot]
    broker_problem: str | None
    # Why this instrument's messages cannot be read, such as a newer format.
    unreadable: str | None
    history: History
    background: Background
    has_login: bool
    may_control: bool

    @property
    def is_live(self) -> bool:
        return self.broker_problem is None and self.instrument.presence == "online"

    @property
    def is_own(self) -> bool:
        """Commands are signed with one instrument's secret, so only that one obeys."""
        return self.viewer.instrument == self.config.name

    @property
    def controls(self) -> bool:
        return self.may_control and self.is_own

    @property
    def style(self) -> Style:
        configured = self.config.ions if self.is_own else ()
        return Style(self.viewer).knowing(self.instrument.status.get("ions", configured) or ())

    def told(self, message: object) -> str:
        """A message of the daemon's as a sentence, in the viewer's unit of pressure."""
        return sentence(with_pressures_in(str(message), self.viewer.unit))

    def address(self, **changes: Any) -> str:
        return replace(self.viewer, **changes).address

    def recall(self, key: Hashable, read: Callable[[], T], fresh_s: float = 3) -> T | Blank:
        """What `read` finds in the history, or what to show in its place."""
        try:
            return self.background.get((self.viewer.instrument, key), read, fresh_s)
        except StillLoadingError:
            return Blank("Loading…")
        except CraftiError as error:
            return Blank("The history cannot be read", sentence(str(error)))
