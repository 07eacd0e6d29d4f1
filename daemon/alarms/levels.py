"""Turn a number that wanders into an alarm that does not flap."""

from ...config.alarms import Ceiling, Floor


class Hold:
    """Lets a change through once the reason for it has lasted without a break."""

    def __init__(self, hold_s: float) -> None:
        self._hold_s = hold_s
        self._since: float | None = None

    def passes(self, wanted: bool, now_s: float) -> bool:
        if not wanted:
            self._since = None
            return False
        if self._since is None:
            self._since = now_s
        if now_s - self._since < self._hold_s:
            return False
        self._since = None
        return True


def calls_for_change(rule: Ceiling | Floor, value: float | None, active: bool) -> bool:
    """Between the two levels, and while the value is unknown, an alarm stays as it is."""
    if value is None:
        return False
    if isinstance(rule, Ceiling):
        return value < rule.clear_level if active else value > rule.raise_above
    return value > rule.clear_level if active else value < rule.raise_below
