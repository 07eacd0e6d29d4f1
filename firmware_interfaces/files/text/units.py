"""Names and units in headers, compared without regard to case, spacing or punctuation."""

import re
import unicodedata

_TORR = 101325 / 760

# Each dimension's spellings, squashed, in SI. With case gone, "m" is mega only before Hz,
# unless `size_of` sees otherwise.
TIME = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "usec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanosecond", "nanoseconds"], 1e-9),
    "ps": 1e-12,
}
FREQUENCY = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
VOLTAGE = {"v": 1.0, "volt": 1.0, "volts": 1.0, "vpp": 1.0, "mv": 1e-3, "mvpp": 1e-3, "kv": 1e3}
CELSIUS = ("c", "degc", "oc", "celsius")
TEMPERATURE = dict.fromkeys(["k", "kelvin", *CELSIUS], 1.0)
DIMENSIONS = (
    TIME,
    FREQUENCY,
    {"torr": _TORR, "mtorr": _TORR / 1e3, "utorr": _TORR / 1e6, "mmhg": 133.322387415}
    | {"pa": 1.0, "pascal": 1.0, "hpa": 100.0, "kpa": 1e3, "mpa": 1e-3, "upa": 1e-6}
    | {"mbar": 100.0, "ubar": 0.1, "bar": 1e5},
    VOLTAGE,
    {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6},
    dict.fromkeys(["cm3", "1cm3", "percm3"], 1e6) | dict.fromkeys(["m3", "1m3", "perm3"], 1.0),
    dict.fromkeys(["pers", "1s", "s1"], 1.0) | dict.fromkeys(["perms", "1ms", "ms1"], 1e3),
    dict.fromkeys(["a2", "ang2", "angstrom2", "sqa"], 1e-20)
    | {"nm2": 1e-18, "cm2": 1e-4, "m2": 1.0},
    {"ev": 1.0, "kev": 1e3},
    TEMPERATURE,
)
_BY_CASE = {"mHz": 1e-3, "MHz": 1e6, "MPa": 1e6}
_MULTIPLIER = re.compile(
    r"(?:[x×*·]\s*|(?<![^\W_]))"
    r"(?:1(?:[.,]0+)?[eE]|[eE](?=-)|10\s*(?:\^|\*\*|(?=-))\s*)\{?([-+]?\d{1,2})(?!\d)\}?"
)


def words(text: str) -> list[str]:
    """The lower-case words of a header: `Arrival Time [µs]` gives arrival, time, us."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    # "æ" is the µ of a DOS code page read as a Windows one, and "âµ" is UTF-8's read that way.
    plain = plain.replace("âμ", "u").translate({0x3BC: "u", 0xE6: "u", 0xE5: "a"})
    return re.findall(r"(?:[^\W_]|(?<=\d)\.(?=\d)|[?\ufffd])+", plain)


def squashed(text: str) -> str:
    return "".join(words(text))


def is_unit(text: str) -> bool:
    spelling = squashed(text)
    return any(spelling in dimension for dimension in DIMENSIONS)


def size_of(unit: str, dimension: dict[str, float], written: str, stem: str) -> float:
    """The SI size of a squashed `unit` of `stem`, by its letter case in the `written` text."""
    for spelling, size in _BY_CASE.items():
        if unit == spelling.lower() and spelling in written:
            return size
    # No line is megahertz wide.
    return 1e-3 if unit == "mhz" and stem.startswith("fwhm") else dimension[unit]


def without_multiplier(header: str) -> tuple[str, int, bool]:
    """`P (1e-7 Torr)` as `P ( Torr)` and -7, and whether that power stands with the unit."""
    plain = re.sub("(?<=10)(?=[⁰¹²³⁴-⁹])", "^", header[:200])
    plain = unicodedata.normalize("NFKC", plain).translate({0x2212: "-", 0x2013: "-"})
    found = _MULTIPLIER.search(plain)
    if found is None:
        return header, 0, True
    before, after = plain[: found.start()], plain[found.end() :]
    with_unit = bool(before) and not re.match(r"[)\]]?\s*[(\[/]", after)
    return f"{before} {after}", int(found[1]), with_unit


def split_unit(column: str) -> tuple[str, str, dict[str, float]]:
    """`arrival_time_us` as its stem, its unit and that unit's dimension, which may be empty."""
    parts = words(column)
    for count in (2, 1):
        unit = "".join(parts[-count:])
        for dimension in DIMENSIONS:
            if len(parts) > count and unit in dimension:
                return "".join(parts[:-count]), unit, dimension
    return "".join(parts), "", {}
