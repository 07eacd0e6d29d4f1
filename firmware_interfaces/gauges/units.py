"""The units in which controllers display a pressure."""

from decimal import Decimal

from ..devices import GaugeReading, GaugeState

PASCALS = {
    "Torr": 101325 / 760,
    "micron": 101.325 / 760,
    "mbar": 100.0,
    "hPa": 100.0,
    "Pa": 1.0,
}


def last_step(number: str, digits: int | None = None) -> float:
    """One step of the last digit of `number`. Zeros after the first `digits` are only padding."""
    value = Decimal(number)
    place = int(value.as_tuple().exponent)
    if digits is not None:
        padded = value.adjusted() + 1 - digits
        if int(value.normalize().as_tuple().exponent) >= padded:
            place = max(place, padded)
    return float(f"1e{place}")


def displayed(value: float, step: float, unit: str, gas: str = "N2") -> GaugeReading:
    """The reading for a number on the display. No gauge can measure zero or less."""
    if value <= 0:
        return GaugeReading(GaugeState.UNDER_RANGE)
    return GaugeReading(GaugeState.OK, value * PASCALS[unit], gas, step * PASCALS[unit])
