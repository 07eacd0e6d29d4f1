"""When the gas has changed too much for shots to be averaged, live and offline alike."""

_SAME = 0.03


class Steady:
    def __init__(self) -> None:
        self._level: float | None = None

    def level(self, gas: float | None) -> float | None:
        """The first of the readings that `gas` continues, in any unit. A slow drift ends them."""
        if not (gas and self._level and abs(gas / self._level - 1) <= _SAME):
            self._level = gas
        return self._level
