"""Match a table's headers, as a person wrote them, to the columns that a command knows."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from ....dsp import InputError
from ..errors import quoted, suggestion
from ..text.units import (
    CELSIUS,
    is_unit,
    size_of,
    split_unit,
    squashed,
    without_multiplier,
    words,
)
from .options import UNUSED

_SYNONYMS = {
    "amplitude": (
        *("excitation", "excite", "exc", "excitationamplitude", "exciteamplitude"),
        *("excitationvoltage", "excitevoltage", "vexc", "vpp", "excitationvpp"),
    ),
    "arrivaltime": ("meanarrivaltime", "drifttime"),
    "ccs": ("crosssection", "collisioncrosssection"),
    "charge": ("z", "chargestate"),
    "decay": ("decayrate", "decayconstant"),
    "density": ("numberdensity", "n"),
    "duration": (
        *("excitation", "excite", "excitationduration", "exciteduration"),
        *("excitationtime", "excitetime", "texc", "burst"),
    ),
    "energy": ("collisionenergy", "ecm"),
    "file": ("filename", "files", "path"),
    "formula": ("molecularformula", "sumformula"),
    "frequency": ("freq",),
    "fwhm": ("linewidth", "fwhmlinewidth", "width", "peakwidth"),
    "gas": ("collisiongas", "buffergas", "driftgas"),
    "gauge": ("gaugepressure", "gaugereading"),
    "ion": ("ionname", "species", "analyte", "compound"),
    "pressure": ("p", "cellpressure"),
    "radius": ("orbitradius",),
    "reference": ("ref", "literature", "lit", "literatureccs", "referenceccs", "drifttube"),
    "temperature": ("t", "temp", "gastemperature", "celltemperature"),
    "time": ("t", "x"),
    "valve": ("valvetime", "valvepulse", "pulsetime"),
    "voltage": ("driftvoltage",),
}
# With no unit, these words may head anything.
_VAGUE = {"n", "p", "t", "x", "ref", "reference", "lit", "literature", "width", "burst", "time"}
_QUALIFIERS = {"mean", "average", "avg", "measured", "observed", "corrected", "true", "gas"}
_QUALIFIERS |= {"ar", "argon", "he", "helium", "n2", "nitrogen", "xe", "xenon"}
_ERRORS = ("sd", "std", "stdev", "stddev", "err", "error", "sigma", "unc", "uncertainty")
_OTHER_THINGS = {*_ERRORS, "id", "no"}
PLUS_MINUS = r"(?:±|\+\s?/\s?[-−]|\+[-−])"


@dataclass(frozen=True)
class Column:
    """A header's meaning. `scale`, then `offset`, take its numbers to the unit of `name`.

    `doubt` says what was assumed. A column that is `plain` was headed by its own name.
    """

    name: str
    scale: float = 1.0
    offset: float = 0.0
    plain: bool = True
    doubt: str = ""


def error_column(name: str) -> str:
    """`fwhm_sd_hz` for `fwhm_hz`."""
    parts, (_, unit, _) = name.split("_"), split_unit(name)
    at = len(parts) - (0 if not unit else 1 if parts[-1] == unit else 2)
    return "_".join([*parts[:at], "sd", *parts[at:]])


def is_bare_error(header: str) -> bool:
    """Whether it is like `±` or `SD (Hz)`, and so belongs to the column before it."""
    stem = squashed(re.sub(r"[(\[].*", "", header))
    return stem in _ERRORS or (not stem and re.match(PLUS_MINUS, header) is not None)


def in_unit(name: str, unit: str, written: str) -> Column:
    """The column `name`, for numbers in the squashed `unit` that the text `written` ends with."""
    stem, own, dimension = split_unit(name)
    if not dimension:
        return Column(name)
    is_celsius = unit in CELSIUS and not stem.endswith("sd")
    return Column(
        name, size_of(unit, dimension, written, stem) / dimension[own], 273.15 * is_celsius
    )


def _synonyms(stem: str) -> list[str]:
    if not stem.endswith("sd"):
        return [stem, *_SYNONYMS.get(stem, ())]
    pairs = [(name, word) for name in _synonyms(stem[:-2]) for word in _ERRORS]
    return [joined for name, word in pairs for joined in (name + word, word + name)]


@cache
def _spellings_of(
    known: tuple[str, ...],
) -> tuple[dict[str, str], dict[str, tuple[str, str, bool]]]:
    """The column of each stem; and of each spelling its column, its unit, and if it is `plain`."""
    stems: dict[str, str] = {}
    spellings: dict[str, tuple[str, str, bool]] = {}
    for name in known:
        stem, unit, dimension = split_unit(name)
        for synonym in _synonyms(stem):
            if dimension and synonym not in _VAGUE:
                stems.setdefault(synonym, name)
            for written in dimension or [""]:
                for spelling in (synonym + written, f"{synonym}in{written}"):
                    if written == unit or spelling not in spellings:
                        spellings[spelling] = name, written, synonym == stem
            if dimension and synonym.endswith("vpp"):
                spellings[synonym] = name, "vpp", False
    return stems, spellings


class Vocabulary:
    """Every accepted spelling of the known columns, and those that the user has `mapped`."""

    def __init__(self, known: Sequence[str], mapped: Mapping[str, str]) -> None:
        self.known = known
        self._stems, self._spellings = _spellings_of(tuple(known))
        self.mapped = dict(self._in_order(*pair) for pair in mapped.items())

    def _in_order(self, header: str, meaning: str) -> tuple[str, str]:
        """`amplitude_v=U` is as clear as `U=amplitude_v`."""
        if meaning in ("", UNUSED) or self._spelled(meaning) or squashed(meaning) in self._stems:
            return header, meaning or UNUSED
        if self._spelled(header):
            return meaning, header
        raise InputError(
            f"--map: there is no column {quoted(meaning)}{suggestion(meaning, self.known)}: "
            f"choose from {', '.join(self.known)} or {UNUSED}"
        )

    def mapped_as(self, header: str, unit: str = "", number: int = 0) -> str | None:
        """The key of `mapped` that names this header, whole or without its unit, or its number."""
        forms = {squashed(header), squashed(header + unit), squashed(re.split(r"[(\[]", header)[0])}
        for key in self.mapped:
            if key == header or squashed(key) in forms - {""} or key == f"column {number}":
                return key
        return None

    def name_of(self, header: str, unit: str) -> str | None:
        """Enough to tell a header from other lines, which must raise nothing."""
        column = self._with_unit(header, unit)
        key = self.mapped_as(header, unit)
        if key is not None:
            return (
                key
                if self.mapped[key] == UNUSED
                else self._stems.get(self.mapped[key], self.mapped[key])
            )
        return column.name if column else None

    def find(self, header: str, unit: str = "", number: int = 0) -> Column | None:
        """The column that `header` means, with `unit` from the row beneath it."""
        if (key := self.mapped_as(header, unit, number)) is None:
            return self._with_unit(header, unit)
        meaning = self.mapped[key]
        if meaning == UNUSED:
            return Column(UNUSED)
        # A unit in the table is never overruled by the one in a column's name.
        own = re.search(r"[(\[/].*|(?<=[_ ])[^_ ]+$", f"{header} ({unit})" if unit else header)
        stem = split_unit(meaning)[0]
        found = self._spelled(f"{stem} {own[0]}") if own else None
        bracket = re.search(r"[(\[].*", header)
        doubt = (
            f"was read as {meaning}, whatever {bracket[0]} means" if bracket and not found else ""
        )
        if not (found := found or self._spelled(meaning)):
            raise InputError(f"--map: give {quoted(meaning)} its unit, as in {self._stems[stem]}")
        return replace(found, plain=True, doubt=doubt if split_unit(found.name)[2] else "")

    def _with_unit(self, header: str, unit: str) -> Column | None:
        return (self._spelled(header) or self._spelled(f"{header} ({unit})")) if header else None

    def _spelled(self, header: str) -> Column | None:
        text, power, with_unit = without_multiplier(header)
        parts, doubt = words(re.sub(PLUS_MINUS, " sd ", text)), ""
        found = self._spellings.get("".join(parts))
        if not found and parts and parts[0] in _QUALIFIERS:
            found = self._spellings.get("".join(parts[1:]))
            found = found and (*found[:2], False)
            doubt = f"was read as {found[0]}" if found else ""
        if found is None:
            return None
        name, unit, plain = found
        column = in_unit(name, unit, text)
        if not with_unit:
            # "P × 10^7" and "P × 10^-7" are both written for the same small pressures.
            if not name.startswith(("pressure", "gauge", "density")):
                return None
            power = abs(power) if "density" in name else -abs(power)
            doubt = f"was read as {name}, with its numbers multiplied by 1e{power}"
        return replace(column, scale=column.scale * 10.0**power, plain=plain, doubt=doubt)

    def check_units_agree(self, header: str, unit: str) -> None:
        own, bare = self._spelled(header), without_multiplier(unit)[0]
        stem, _, dimension = split_unit(own.name if own else "")
        if own and dimension and is_unit(bare):
            other = self._spelled(f"{stem} ({unit})")
            sizes = {
                (one.scale * dimension[split_unit(one.name)[1]], one.offset)
                for one in (own, other)
                if one
            }
            if other is None or len({(f"{size:.9g}", offset) for size, offset in sizes}) > 1:
                raise InputError(
                    f"the header {quoted(header)} and its unit {quoted(unit)} disagree: correct one"
                )

    def meant_by(self, header: str) -> str | None:
        """The column that an unmatched header was surely meant for: it lacks a usable unit."""
        parts = words(header.split("(")[0].split("[")[0])
        # With a unit of another kind, as in "Decay time (ms)", it is something else.
        if not _OTHER_THINGS.isdisjoint(parts) or is_unit(header.partition("(")[2]):
            return None
        whole, shorter = "".join(parts), "".join(parts[:-1])
        # "Excitation mode" is something else, but "pressure psi" is a pressure.
        by_name = self._stems.get(shorter)
        return self._stems.get(whole) or (
            by_name if split_unit(by_name or "")[0] == shorter else None
        )

    def nearest(self, header: str, cutoff: float = 0.86) -> str | None:
        """The column that `header` may be a misspelling of."""
        if "hwhm" in words(header):  # half the width, and no slip
            return None
        is_error = not _OTHER_THINGS.isdisjoint(words(header))
        choices = [
            key for key, (name, *_) in self._spellings.items() if ("_sd" in name) == is_error
        ]
        close = difflib.get_close_matches(squashed(header)[:60], choices, 1, cutoff)
        return self._spellings[close[0]][0] if close else None
