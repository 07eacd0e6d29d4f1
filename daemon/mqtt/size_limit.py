"""Learn how large a message the broker takes. MQTT 3.1.1 never says: the broker just hangs up."""

import math
import time

from .connection import Message

_HANG_UPS = 3
# Hang-ups further apart than this have other causes.
_IN_A_ROW_S = 20.0
# The broker's limit may have been raised by then.
_TRY_AGAIN_S = 600.0


class SizeLimit:
    """The largest message yet on a connection travels alone, so that it alone is to blame."""

    def __init__(self) -> None:
        self._proven = 0
        self._hang_ups: list[tuple[float, int]] = []
        self._too_large, self._learnt_at = math.inf, 0.0
        self.on_trial: Message | None = None
        self.refused = 0
        # The topic and size of the last message that was left out.
        self.last_refused = "", 0

    @property
    def too_large(self) -> float:
        """The smallest size that the broker has refused lately."""
        return self._too_large if time.monotonic() - self._learnt_at < _TRY_AGAIN_S else math.inf

    def needs_trial(self, message: Message) -> bool:
        return _size(message) > self._proven

    def refuses(self, message: Message) -> bool:
        if refused := _size(message) >= self.too_large:
            self.refused += 1
            self.last_refused = message.topic, _size(message)
        return refused

    def acknowledged(self) -> None:
        if self.on_trial:
            self._proven, self.on_trial = _size(self.on_trial), None
            self._hang_ups = [it for it in self._hang_ups if it[1] > self._proven]

    def disconnected(self) -> bool:
        """True if that has shown a size to be too large."""
        blamed, self.on_trial, self._proven = self.on_trial, None, 0
        if blamed is None:
            return False
        now = time.monotonic()
        self._hang_ups = [it for it in self._hang_ups if now - it[0] < _IN_A_ROW_S]
        self._hang_ups.append((now, _size(blamed)))
        if len(self._hang_ups) < _HANG_UPS:
            return False
        self._too_large, self._learnt_at, self._hang_ups = _size(blamed), now, []
        return True


def _size(message: Message) -> int:
    return len(message.topic) + len(message.payload)
