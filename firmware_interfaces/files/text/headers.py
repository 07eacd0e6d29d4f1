"""Match a table's headers, as a person wrote them, to the columns that a command knows."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

from ....dsp import InputError
from ..errors import quoted
from .units import is_unit, split_unit, squashed, words

_SYNONYMS = {
    "amplitude": ("excitationamplitude", "exciteamplitude"),
    "arrivaltime": ("meanarrivaltime", "drifttime"),
    "decay": ("decayrate",),
    "density": ("numberdensity", "n"),
    "duration": ("excitationduration", "exciteduration"),
    "file": ("filename", "files", "path"),
    "fwhm": ("linewidth", "fwhmlinewidth"),
    "gauge": ("gaugepressure", "gaugereading"),
    "ion": ("ionname",),
    "pressure": ("p", "cellpressure"),
    "radius": ("orbitradius",),
    "valve": ("valvetime", "valvepulse", "pulsetime"),
    "voltage": ("driftvoltage",),
}
_ERROR_WORDS = {"sd", "std", "err", "error", "sigma", "id", "no"}


@dataclass(frozen=True)
class Column:
    """A header's meaning. `scale` takes its numbers to the unit of `name`."""

    name: str
    scale: float = 1.0


class Vocabulary:
    """Every accepted spelling of the known columns."""

    def __init__(self, known: Sequence[str]) -> None:
        self._stems: dict[str, str] = {}
        self._spellings: dict[str, Column] = {}
        for name in known:
            stem, unit, dimension = split_unit(name)
            for synonym in (stem, *_SYNONYMS.get(stem, ())):
                if dimension and len(synonym) > 1:  # a bare P or N may be anything
                    self._stems.setdefault(synonym, name)
                for written, size in (dimension or {"": 1.0}).items():
                    column = Column(name, size / dimension.get(unit, 1.0))
                    for spelling in (synonym + written, f"{synonym}in{written}"):
                        if written == unit or spelling not in self._spellings:
                            self._spellings[spelling] = column

    def find(self, header: str, unit: str = "") -> Column | None:
        """The column that `header` means, with `unit` from the row beneath it."""
        alone = self._spellings.get(squashed(header))
        return alone or self._spellings.get(squashed(header) + squashed(unit))

    def check_units_agree(self, header: str, unit: str) -> None:
        _, own, dimension = split_unit(header)
        both_given = self.find(header) and dimension and is_unit(unit)
        if both_given and dimension.get(squashed(unit)) != dimension[own]:
            raise InputError(
                f"the header {quoted(header)} and its unit {quoted(unit)} disagree: correct one"
            )

    def meant_by(self, header: str) -> str | None:
        """The column that an unmatched header was surely meant for: it lacks a usable unit."""
        parts = words(header.split("(")[0].split("[")[0])
        if not _ERROR_WORDS.isdisjoint(parts):
            return None
        return self._stems.get("".join(parts)) or self._stems.get("".join(parts[:-1]))

    def nearest(self, header: str) -> str | None:
        """The column that `header` may be a misspelling of."""
        if not _ERROR_WORDS.isdisjoint(words(header)):
            return None
        close = difflib.get_close_matches(squashed(header)[:60], self._spellings, 1, 0.86)
        return self._spellings[close[0]].name if close else None
