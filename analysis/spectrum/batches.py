"""Many ions in few records: the bodies of `ion_shots`, `ion_results` and `spectrum` messages."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...dsp.lines import Line, LineFlag
from ...dsp.lines.mixtures.peaks import Peaks
from ...dsp.lines.outline import Outline
from ..series import Conditions
from ..series.shots import Fields

# So many stay under the 64 kB that InfluxDB holds in a field.
IONS_A_PART = 48
MOST_LINES_SHOWN = 4000
_OF_A_LINE = ("frequency_hz", "decay_per_s", "decay_sd_per_s", "snr")
# The same for every ion, and so said once.
_SHARED = ("analyzer", "gas", "temperature_k", "convention", "version")


def shot_parts(lines: Sequence[Line], conditions: Conditions) -> list[Fields]:
    ions = [
        {
            "ion": line.name,
            **{key: _short(getattr(line, key), 10) for key in _OF_A_LINE},
            "flags": list(line.flags),
            "outline": line.outline and line.outline.fields(),
        }
        for line in lines
    ]
    return _parts(ions, conditions.fields())


def recorded_shots(parts: Iterable[Mapping[str, Any]]) -> Iterator[tuple[list[Line], Conditions]]:
    """From `ion_shots` records in the journal's order."""
    lines: list[Line] = []
    for part in parts:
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
            yield lines, Conditions.from_fields(part)


def result_parts(rows: Sequence[Fields]) -> list[Fields]:
    ions = [
        {
            key: _short(value)
            for key, value in row.items()
            if key not in _SHARED and value is not None
        }
        | {key: row[key] for key in ("mz", "charge", "tracking")}
        for row in rows
    ]
    return _parts(ions, {key: rows[0][key] for key in _SHARED} if rows else {}, IONS_A_PART // 2)


def recorded_results(parts: Iterable[Mapping[str, Any]]) -> list[Fields]:
    """The rows of the newest batch, from each part's newest record, oldest first.

    A key that a row lacks is unknown.
    """
    newest = {int(part["part"]): part for part in parts}
    count = newest[0]["parts"] if 0 in newest else 0
    return [
        {key: part.get(key) for key in _SHARED} | row
        for part in (newest[number] for number in range(count) if number in newest)
        for row in part["ions"]
    ]


def spectrum_view(peaks: Peaks, mz_of: Callable[[float], float | None]) -> Fields:
    """The tallest lines in rising m/z. `lines` counts them all."""
    shown = np.argsort(-peaks.snr)[:MOST_LINES_SHOWN]
    placed = sorted(
        (mz, abs((mz_of(hz + width) or mz) - mz), amplitude)
        for hz, width, amplitude in np.transpose([peaks.hz, peaks.width_hz, peaks.amplitude])[
            shown
        ].tolist()
        if (mz := mz_of(hz))
    )
    return {
        "lines": len(peaks.hz),
        "mz": [_short(mz, 9) for mz, _, _ in placed],
        "width_mz": [_short(width, 3) for _, width, _ in placed],
        "amplitude": [_short(amplitude, 4) for *_, amplitude in placed],
    }


def _parts(ions: list[Fields], shared: Fields, size: int = IONS_A_PART) -> list[Fields]:
    starts = range(0, len(ions), size)
    return [
        {"part": str(number), "parts": len(starts), **shared, "ions": ions[start : start + size]}
        for number, start in enumerate(starts)
    ]


def _short(value: Any, digits: int = 6) -> Any:
    if isinstance(value, dict):
        return {key: _short(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_short(item) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
