"""Numbers, times and keys as an operator reads them."""

import re
from datetime import datetime, tzinfo

from ..analysis.numbers import UNKNOWN, plus_minus, rounded
from ..daemon.records.messages import Fields, parse_time
from ..daemon.records.runs import Run
from ..daemon.records.trends import Series, finite
from .viewer import PASCALS

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_TORR = re.compile(r"\b(\d(?:\.\d+)?e-\d\d?) Torr\b", re.ASCII)
_ACRONYMS = {"ccs": "CCS", "lips": "LIPS", "mqtt": "MQTT", "dsp": "DSP"}
_DENSITY_SOURCES = {
    "gauge": "density by gauge",
    "lips": "density by LIPS",
    "lips_gauge": "gauge calibrated by LIPS",
    "lips_valve": "valve calibrated by LIPS",
}
_OUTCOMES = {
    "precise": "Precision reached",
    "time_limit": "Out of time",
    "tripped": "Interlock tripped",
}


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def formula(gas: object) -> str:
    return str(gas).translate(_SUBSCRIPTS)


def in_unit(pascal: float, unit: str) -> str:
    mantissa, _, exponent = f"{pascal / PASCALS[unit]:.2e}".partition("e")
    return f"{mantissa}\N{THIN SPACE}×\N{THIN SPACE}{power_of_ten(int(exponent))}"


def pressure(pascal: object, unit: str) -> str:
    value = finite(pascal)
    return UNKNOWN if value is None else f"{in_unit(value, unit)} {unit}"


def with_pressures_in(text: str, unit: str) -> str:
    """The daemon writes its messages in Torr."""
    return _TORR.sub(lambda found: pressure(float(found[1]) * PASCALS["Torr"], unit), text)


def cross_section(result: Fields) -> str:
    return plus_minus(finite(result.get("ccs_a2")), finite(result.get("ccs_sd_a2")), "Å²")


def conditions(result: Fields) -> list[str]:
    energy = finite(result.get("energy_ev"))
    gas, source = result.get("gas"), result.get("density_source")
    setting = (f"in {formula(gas)}" if gas else "") + (
        f" at {rounded(energy)} eV" if energy else ""
    )
    basis = _DENSITY_SOURCES.get(source, f"density from {source}") if source else method(result)
    return [setting.strip(), basis] if setting else [basis]


def excitation(fields: Fields) -> str:
    """As it would be typed."""
    units = {"amplitude_v": "V", "duration_us": "µs", "radius_mm": "mm"}
    return ", ".join(f"{fields[key]:.6g} {unit}" for key, unit in units.items() if fields.get(key))


def method(result: Fields) -> str:
    return f"by {str(result.get('method')).replace('_', ' ')}"


def percent(fraction: object) -> str:
    value = finite(fraction)
    return UNKNOWN if value is None else f"{rounded(100 * value, 2)} %"


def count(number: object) -> str:
    value = finite(number)
    return UNKNOWN if value is None else f"{value:,.0f}"


def milliseconds(number: object) -> str:
    value = finite(number)
    return UNKNOWN if value is None else f"{rounded(value, 2)} ms"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def stopwatch(seconds: object) -> str:
    if (value := finite(seconds)) is None:
        return UNKNOWN
    minutes, rest = divmod(round(value), 60)
    if minutes < 60:
        return f"{minutes}:{rest:02d}"
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def moment(time: object, zone: tzinfo, *, seconds: bool = False) -> str:
    local = datetime.fromtimestamp(parse_time(time) // 10**9, zone)
    year = "" if local.year == datetime.now(zone).year else f" {local.year}"
    return f"{local.day} {local:%b}{year} {local:%H:%M}" + (f":{local:%S}" if seconds else "")


def capital(text: str) -> str:
    """A path or a key keeps its case."""
    return text[:1].upper() + text[1:] if text.split(" ")[0].isalpha() else text


def sentence(text: str) -> str:
    text = capital(re.sub(r"`([^`]*)`", r"“\1”", text.strip()))
    return text if text.endswith((".", "!", "?", "…")) else f"{text}."


def from_key(key: str) -> str:
    return capital(" ".join(_ACRONYMS.get(word, word) for word in key.split("_")))


def series_label(series: Series) -> str:
    if series.quantity == "pressure":
        return f"LIPS on {series.name}" if series.method == "lips" else f"Gauge “{series.name}”"
    if series.method == "internal_standard":
        return f"{series.name} by standard"
    return series.name


def valve(status: Fields) -> str:
    if status.get("control") == "manual":
        return "Manual"
    if status.get("closed") is None:
        return "Unknown"
    if status.get("control") == "pulse" and (pulse_ms := finite(status.get("pulse_ms"))):
        return f"Last pulse {rounded(pulse_ms)} ms"
    return "Closed" if status["closed"] else f"{percent(status.get('position'))} open"


def unnamed_run(run: Run) -> str:
    return f"Run {run.id.rpartition('-')[2]}"


def run_label(run: Run) -> str:
    return run.name or unnamed_run(run)


def outcome(run: Run) -> str:
    if not run.ended:
        return "Current"
    return _OUTCOMES.get(run.outcome or "", from_key(run.outcome or "ended"))
