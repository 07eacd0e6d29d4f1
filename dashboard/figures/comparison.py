"""The results of several runs."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from ...daemon.records import Fields
from ...daemon.runs import Run
from ...daemon.trends import finite
from .. import words
from .style import Figure, Style, Trace, as_text, hover

_MOST_LABELS = 6
_LONGEST_LABEL = 14


def by_run(style: Style, runs: Sequence[Run], revision: object) -> Figure | None:
    measured = [run for run in runs if any(result.get("ccs_a2") for result in run.results)]
    places = {run.id: place for place, run in enumerate(measured)}
    if not (traces := _points(style, measured, lambda run, _: places[run.id])):
        return None
    labelled = measured[:: math.ceil(len(measured) / _MOST_LABELS)]
    labels: dict[str, Any] = {
        "tickvals": [places[run.id] for run in labelled],
        "ticktext": [as_text(_shortened(words.run_label(run))) for run in labelled],
    }
    axes = {"xaxis": style.axis(showgrid=False, **labels), "yaxis": style.axis("CCS (Å²)")}
    return style.figure(traces, revision, **axes)


def by_energy(style: Style, runs: Sequence[Run], revision: object) -> Figure | None:
    if not (traces := _points(style, runs, lambda _, result: finite(result.get("energy_ev")))):
        return None
    energy = style.axis("Centre-of-mass energy (eV)", rangemode="tozero")
    return style.figure(traces, revision, xaxis=energy, yaxis=style.axis("CCS (Å²)"))


def difference(runs: Sequence[Run], run: Run, result: Fields) -> str:
    """Against the first of `runs` that measured the same thing."""
    same = (
        (other, earlier)
        for other in runs
        for earlier in other.results
        if _kind(earlier) == _kind(result) and earlier.get("ccs_a2")
    )
    first_run, first = next(same, (run, result))
    if first_run is run or not result.get("ccs_a2"):
        return words.UNKNOWN
    change = result["ccs_a2"] - first["ccs_a2"]
    sd = math.hypot(result.get("ccs_sd_a2") or 0, first.get("ccs_sd_a2") or 0)
    text = f"{100 * change / first['ccs_a2']:+.2f} %".replace("-", "−")
    return f"{text} ({abs(change) / sd:.1f} σ)" if sd else text


def _kind(result: Fields) -> tuple[str, ...]:
    """Results in different gases, or under different conventions, are not one quantity."""
    return tuple(str(result.get(key) or "") for key in ("ion", "gas", "method", "convention"))


def _points(
    style: Style, runs: Sequence[Run], place: Callable[[Run, Fields], float | None]
) -> list[Trace]:
    groups: dict[tuple[str, ...], list[tuple[float, Run, Fields]]] = defaultdict(list)
    for run in runs:
        for result in run.results:
            if finite(result.get("ccs_a2")) and (x := place(run, result)) is not None:
                groups[_kind(result)].append((x, run, result))
    traces = []
    for kind, points in groups.items():
        telling = [part for n, part in enumerate(kind) if n == 0 or len({k[n] for k in groups}) > 1]
        name = ", ".join(telling[:1] + [part.replace("_", " ") for part in telling[1:]])
        # The second kind of result for one ion takes a colour of its own.
        first = next(other for other in groups if other[0] == kind[0]) == kind
        style = style.knowing([key := kind[0] if first else name])
        marker: dict[str, Any] = style.marker(key)
        marker["symbol"] = [
            style.marker(key, hollow=bool(result.get("flags")))["symbol"] for *_, result in points
        ]
        traces.append(
            {
                "x": [x for x, *_ in points],
                "y": [result["ccs_a2"] for *_, result in points],
                "error_y": style.error_bars(key, [it.get("ccs_sd_a2") for *_, it in points]),
                "text": [_caption(run, result) for _, run, result in points],
                "name": as_text(name),
                "mode": "markers",
                "marker": marker,
                "hovertemplate": hover("%{text}"),
            }
        )
    return traces


def _caption(run: Run, result: Fields) -> str:
    lines = words.run_label(run), words.cross_section(result), words.conditions(result)
    return "<br>".join(map(as_text, lines))


def _shortened(label: str) -> str:
    """Names in a series tend to differ at their ends."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL + 1 else f"{label[:half]}…{label[-half:]}"
