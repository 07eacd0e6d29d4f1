"""The active alarms. Only a change is recorded, so an owner may repeat itself."""

import logging
from collections.abc import Callable, Iterable

from ..records.messages import Fields

log = logging.getLogger(__name__)


class AlarmBoard:
    def __init__(self, record: Callable[[Fields], None]) -> None:
        self._record = record
        self._inherited: set[str] = set()
        # Each active alarm's message, by name.
        self.active: dict[str, str] = {}

    def set(self, name: str, active: bool, message: str = "") -> bool:
        """Raise or clear an alarm, and say whether that changed it."""
        self._inherited.discard(name)
        changed = active != (name in self.active)
        if active:
            self.active[name] = message
        elif changed:
            earlier = self.active.pop(name)
            message = message or f"No longer so: {earlier}"
        if changed:
            log.warning("alarm %s, %s: %s", "raised" if active else "cleared", name, message)
            self._record({"name": name, "active": active, "message": message})
        return changed

    def inherit(self, last_records: Iterable[Fields]) -> None:
        """Keep the alarms that were active before a restart, without announcing them again."""
        for fields in last_records:
            if fields.get("active") and fields["name"] not in self.active:
                self.active[fields["name"]] = fields["message"]
                self._inherited.add(fields["name"])

    def clear_unclaimed(self) -> None:
        """Clear the inherited alarms that nothing has raised again, as after a config change."""
        for name in sorted(self._inherited):
            self.set(name, False, "Not seen since the daemon restarted.")
