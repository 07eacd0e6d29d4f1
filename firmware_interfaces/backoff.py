"""How long to wait before trying again."""


class Backoff:
    """Delays that double after each failure, up to a limit."""

    def __init__(self, first_s: float = 0.1, longest_s: float = 2.0) -> None:
        self._first_s = first_s
        self._longest_s = longest_s
        self._next_s = first_s

    def next_delay(self) -> float:
        delay = min(self._next_s, self._longest_s)
        self._next_s = 2 * delay
        return delay

    def reset(self) -> None:
        self._next_s = self._first_s
