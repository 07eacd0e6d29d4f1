"""The units in which controllers display a pressure."""

from ..devices import GaugeReading, GaugeState

PASCALS = {
    "Torr": 101325 / 760,
    "micron": 101.325 / 760,
    "mbar": 100.0,
    "hPa": 100.0,
    "Pa": 1.0,
}


def displayed(value: float, unit: str, gas: str = "N2") -> GaugeReading:
    """The reading for a number on the display. No gauge can measure zero or less."""
    if value <= 0:
        return GaugeReading(GaugeState.UNDER_RANGE)
    return GaugeReading(GaugeState.OK, value * PASCALS[unit], gas)
