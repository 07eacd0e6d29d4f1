"""Give each column its meaning, and account for those that have none."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from ....dsp import InputError
from ..errors import listed, quoted, suggestion
from ..text.numbers import is_number, split_number
from ..text.units import TEMPERATURE, TIME, VOLTAGE, split_unit, squashed, words
from .headers import Column, Vocabulary, error_column, is_bare_error
from .options import UNUSED
from .rows import Body
from .uncertainties import value_and_error

Recognisers = Mapping[str, Callable[[str], bool]]

# What could change a result: its words and units, and the columns that may be meant.
_WEIGHTY = {
    "a voltage": (
        {"voltage", "excitation", "excite", "db", *VOLTAGE},
        ("amplitude_v", "voltage_v"),
    ),
    "a time": ({"duration", *(unit for unit in TIME if TIME[unit] < 1)}, ("duration_us",)),
    "a temperature": ({"temperature", "temp", *TEMPERATURE} - {"c", "oc"}, ("temperature_k",)),
    "a gas": ({"gas"}, ("gas",)),
    "an ion": ({"ion", "species", "mz", "charge", "isomer", "adduct", "sample"}, ("ion",)),
}
_OF_THE_SIGNAL = {"intensity", "signal", "height", "noise", "decay"}


@dataclass(frozen=True)
class Place:
    """A column of the file. One with no `meaning` is not used."""

    at: int
    header: str
    meaning: Column | None = None
    dismissed: bool = False


def name_columns(
    body: Body, vocabulary: Vocabulary, by_content: Recognisers, say: Callable[[str], None]
) -> list[Place]:
    places: list[Place] = []
    matched = set()
    for at in range(max(len(body.headers), *(len(row.cells) for row in body.rows))):
        header, unit = (row[at] if at < len(row) else "" for row in (body.headers, body.units))
        if not header and not any(row.cell(at) for row in body.rows):
            continue
        vocabulary.check_units_agree(header, unit)
        written = f"{header} ({unit.strip('()[]')})" if squashed(unit) else header
        meaning = vocabulary.find(header, unit, at + 1)
        if meaning is None and (in_cells := _unit_in_cells(body, at)):
            meaning = vocabulary.find(header, in_cells)
        matched.add(vocabulary.mapped_as(header, unit, at + 1))
        if meaning is None and places and is_bare_error(written):
            meaning = _error_of(places[-1], written, vocabulary)
        dismissed = meaning is not None and meaning.name == UNUSED
        places.append(
            Place(at, written or f"column {at + 1}", None if dismissed else meaning, dismissed)
        )
    headers = [place.header for place in places]
    for key in vocabulary.mapped.keys() - matched:
        raise InputError(
            f"--map: it has no column {quoted(key)}{suggestion(key, headers)}, "
            f"only {listed(headers)}"
        )
    places = _one_of_each(places, vocabulary)
    for name, fits in by_content.items():
        places = _by_content(places, body, name, fits, say)
    return places


def _unit_in_cells(body: Body, at: int) -> str:
    """The first number's unit, if every number has one. Each cell's own counts in the end."""
    numbers = (split_number(value_and_error(row.cell(at))[0]) for row in body.rows)
    units = [parts[2] for parts in numbers if parts]
    return units[0] if units and all(units) else ""


def _error_of(before: Place, header: str, vocabulary: Vocabulary) -> Column | None:
    if before.meaning is None or error_column(before.meaning.name) not in vocabulary.known:
        return None
    name = error_column(before.meaning.name)
    if unit := re.search(r"[(\[].*", header):
        return vocabulary.find(f"{split_unit(name)[0]} {unit[0]}")
    return Column(name, before.meaning.scale)


def _one_of_each(places: list[Place], vocabulary: Vocabulary) -> list[Place]:
    """A column that is mapped, or else has the very name, wins over another word for it."""

    def rank(place: Place) -> tuple[bool, bool]:
        mapped = vocabulary.mapped_as(place.header, number=place.at + 1) is not None
        return mapped, bool(place.meaning and place.meaning.plain)

    best: dict[str, Place] = {}
    for place in sorted(places, key=rank, reverse=True):
        if place.meaning:
            rival = best.setdefault(place.meaning.name, place)
            if rival is not place and rank(rival) == rank(place):
                raise InputError(
                    f"{quoted(rival.header)} and {quoted(place.header)} are both "
                    f'{place.meaning.name}: keep only one, or give --map "{place.header}=unused"'
                )
    return [place if place in best.values() else replace(place, meaning=None) for place in places]


def _by_content(
    places: list[Place],
    body: Body,
    name: str,
    fits: Callable[[str], bool],
    say: Callable[[str], None],
) -> list[Place]:
    if any(place.meaning and place.meaning.name == name for place in places):
        return places
    for place in places:
        cells = {row.cell(place.at) for row in body.rows if len(row.cells) > 1} - {""}
        if (
            not (place.meaning or place.dismissed)
            and cells
            and 3 * sum(map(fits, cells)) >= len(cells)
        ):
            say(f"the column {quoted(place.header)} was read as `{name}`, for what it holds")
            return [replace(one, meaning=Column(name)) if one is place else one for one in places]
    return places


def is_own_output(places: list[Place]) -> bool:
    """In crafti's own output, no header is a misspelling or a surprise."""
    headers = {place.header for place in places}
    return "flags" in headers and not headers.isdisjoint(("source", "version", "input"))


def refuse_near_misses(places: list[Place], body: Body, vocabulary: Vocabulary) -> None:
    """Passing over a column that was meant to count would change the result."""
    stems = {split_unit(place.meaning.name)[0] for place in places if place.meaning}
    for place in places:
        if (
            place.meaning
            or place.dismissed
            or not any(is_number(row.cell(place.at)) for row in body.rows)
        ):
            continue
        meant = vocabulary.meant_by(place.header)
        problem = "has no unit that crafti knows" if meant else "is not one that crafti knows"
        meant = meant or vocabulary.nearest(place.header)
        if (
            meant
            and split_unit(meant)[2]
            and "_sd" not in meant
            and split_unit(meant)[0] not in stems
        ):
            raise InputError(
                f"the column {quoted(place.header)} {problem}: did you mean {meant}? If its "
                f'numbers are in that unit, head it so or give --map "{place.header}={meant}". '
                f'If it does not count, give --map "{place.header}=unused"'
            )


def doubts(places: list[Place], body: Body, vocabulary: Vocabulary) -> Iterator[tuple[Place, str]]:
    """The unused columns that could change the result, each with what to say of it."""
    used = {place.meaning.name for place in places if place.meaning}
    for place in places:
        cells = {row.cell(place.at) for row in body.rows} - {""}
        if place.meaning or place.dismissed or not cells:
            continue
        header = place.header.replace("°C", "celsius").replace("m/z", "mz")
        tokens, problem = set(words("temperature" if header == "T" else header)), ""
        if tokens & _OF_THE_SIGNAL:
            continue
        meant = vocabulary.nearest(place.header, 0.8)
        is_count = meant in ("ion", "gas") and all(map(is_number, cells))
        if meant and meant not in used and not is_count:
            problem = f"did you mean {meant}?"
        for kind, (signs, names) in _WEIGHTY.items():
            free = [name for name in names if name in vocabulary.known and name not in used]
            # The config names the ion, so only a column that parts the rows into groups matters.
            matters = kind != "an ion" or 1 < len(cells) <= len(body.rows) / 2
            if not problem and free and tokens & signs and matters:
                problem, meant = f"it seems to hold {kind}, which could change the result.", free[0]
        if problem:
            yield (
                place,
                (
                    f"the column {quoted(place.header)} is not used: {problem} To use it, head it "
                    f'{meant} or give --map "{place.header}={meant}". To dismiss it, give '
                    f'--map "{place.header}=unused"'
                ),
            )
