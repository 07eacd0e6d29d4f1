"""Many ions in few records: the bodies of `ion_list`, `ion_shots` and `ion_results`.

Each is a batch of parts, with `part`, `parts` and a list of `ions`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ...dsp import InputError
from ...dsp.lines.outline import Outline
from ...dsp.lines.results import Line, LineFlag
from ..series.shots import Fields

FORMAT = 1
# So many stay under the 64 kB that InfluxDB holds in a field.
IONS_A_PART = 48
_OF_A_LINE = ("frequency_hz", "decay_per_s", "decay_sd_per_s", "snr")
# The same for every ion, and so said once.
_SHARED = ("analyzer", "gas", "temperature_k", "convention", "version")


def shot_parts(lines: Sequence[Line], about: Fields) -> list[Fields]:
    """`about` has the keys that a `linewidth` record has of its transient and its conditions."""
    ions = [
        {
            "ion": line.name,
            **{key: _short(getattr(line, key), 10) for key in _OF_A_LINE},
            "flags": list(line.flags),
            "outline": line.outline and line.outline.fields(),
        }
        for line in lines
    ]
    return _parts(ions, about)


def recorded_shots(
    parts: Iterable[Mapping[str, Any]],
) -> Iterator[tuple[list[Line], Mapping[str, Any]]]:
    """Each shot's lines and its last part, from `ion_shots` records in the journal's order."""
    lines: list[Line] = []
    for part in map(_understood, parts):
        lines = lines if int(part["part"]) else []
        lines += [
            Line(
                ion["ion"],
                **{key: ion[key] for key in _OF_A_LINE},
                flags=tuple(map(LineFlag, ion["flags"])),
                outline=Outline.from_fields(ion["outline"]),
            )
            for ion in part["ions"]
        ]
        if int(part["part"]) == part["parts"] - 1:
            yield lines, part


def list_parts(ion_list: Sequence[Fields]) -> list[Fields]:
    return _parts([_short(ion, 10) for ion in ion_list], {})


def result_parts(rows: Sequence[Fields], about: Fields) -> list[Fields]:
    ions = [
        {
            key: _short(value)
            for key, value in row.items()
            if key not in _SHARED and value is not None
        }
        | {key: _short(row[key], 9) for key in ("mz", "frequency_hz", "charge", "ccs_a2")}
        for row in rows
    ]
    shared = {key: rows[0][key] for key in _SHARED} if rows else {}
    return _parts(ions, about | shared, IONS_A_PART // 4)


def recorded_ions(parts: Iterable[Mapping[str, Any]]) -> list[Fields]:
    """The ions of the newest `ion_list` or `ion_results`, from its records, oldest first.

    A key that a row lacks is unknown.
    """
    newest = {int(part["part"]): _understood(part) for part in parts}
    count = newest[0]["parts"] if 0 in newest else 0
    return [
        {key: part[key] for key in _SHARED if key in part} | row
        for part in (newest[number] for number in range(count) if number in newest)
        for row in part["ions"]
    ]


def _understood(part: Mapping[str, Any]) -> Mapping[str, Any]:
    if part["format"] > FORMAT:
        raise InputError(f"these ions were recorded in format {part['format']}: upgrade crafti")
    return part


def _parts(ions: list[Fields], shared: Fields, size: int = IONS_A_PART) -> list[Fields]:
    starts = range(0, len(ions) or 1, size)
    return [
        {"format": FORMAT, "part": str(number), "parts": len(starts), **shared}
        | {"ions": ions[start : start + size]}
        for number, start in enumerate(starts)
    ]


def _short(value: Any, digits: int = 6) -> Any:
    if isinstance(value, dict):
        return {key: _short(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_short(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
