"""The results of several runs."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any

from ...analysis.numbers import UNKNOWN
from ...daemon.records.messages import Fields
from ...daemon.records.runs import Run
from ...daemon.records.trends import finite
from .. import words
from .style import Figure, Style, Trace, as_text, hover

_MOST_LABELS = 6
_LONGEST_LABEL = 14
# With more ions than colours, only the pointer tells them apart.
_MOST_NAMED = 6
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star", "pentagon")


def by_run(style: Style, runs: Sequence[Run], revision: object) -> Figure | None:
    measured = [run for run in runs if any(result.get("ccs_a2") for result in run.results)]
    places = {run.id: place for place, run in enumerate(measured)}
    if not (traces := _points(style, measured, lambda run, _: places[run.id], 0.3)):
        return None
    labelled = measured[:: math.ceil(len(measured) / _MOST_LABELS)]
    room = _LONGEST_LABEL * _MOST_LABELS // len(labelled)
    labels: dict[str, Any] = {
        "autorangeoptions": {"include": [-0.5, len(measured) - 0.5]},
        "ticklabeloverflow": "allow",
        "tickvals": [places[run.id] for run in labelled],
        "ticktext": [as_text(_shortened(words.run_label(run), room)) for run in labelled],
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
        if kind_of(earlier) == kind_of(result) and earlier.get("ccs_a2")
    )
    first_run, first = next(same, (run, result))
    if first_run is run or not result.get("ccs_a2"):
        return UNKNOWN
    change = result["ccs_a2"] - first["ccs_a2"]
    sd = math.hypot(result.get("ccs_sd_a2") or 0, first.get("ccs_sd_a2") or 0)
    text = f"{100 * change / first['ccs_a2']:+.2f} %".replace("-", "−")
    return f"{text} ({abs(change) / sd:.1f} σ)" if sd else text


def kind_of(result: Fields) -> tuple[str, ...]:
    """Results in different gases, or under different conventions, are not one quantity."""
    return tuple(str(result.get(key) or "") for key in ("ion", "gas", "method", "convention"))


def _points(
    style: Style,
    runs: Sequence[Run],
    place: Callable[[Run, Fields], float | None],
    spread: float = 0.0,
) -> list[Trace]:
    groups: dict[tuple[str, ...], list[tuple[float, Run, Fields]]] = defaultdict(list)
    for run in runs:
        for result in run.results:
            if finite(result.get("ccs_a2")) and (x := place(run, result)) is not None:
                groups[kind_of(result)].append((x, run, result))
    style = style.knowing(sorted(ion for ion, *_ in groups))
    # Sorted, and of all the runs, so that a gas has one symbol in every plot of them.
    variants = sorted({kind_of(it)[1:] for run in runs for it in run.results if it.get("ccs_a2")})
    ions = list(dict.fromkeys(ion for ion, *_ in groups))
    traces, named = [], set(ions) if len(ions) > _MOST_NAMED else set()
    for order, (kind, points) in enumerate(groups.items()):
        ion = kind[0]
        marker = style.marker(ion)
        symbol = _symbol(variants, kind[1:]) if len(variants) > 1 else marker["symbol"]
        marker["symbol"] = [symbol + "-open" * bool(it.get("flags")) for *_, it in points]
        shift = spread * ((order + 0.5) / len(groups) - 0.5)
        traces.append(
            {
                "x": [x + shift for x, *_ in points],
                "y": [result["ccs_a2"] for *_, result in points],
                "error_y": style.error_bars(ion, [it.get("ccs_sd_a2") for *_, it in points]),
                "text": [_caption(run, result) for _, run, result in points],
                "name": as_text(ion),
                "legendgroup": ion,
                "showlegend": ion not in named,
                "mode": "markers",
                "marker": marker,
                "hovertemplate": hover("%{text}"),
            }
        )
        named.add(ion)
    # Colour tells the ion and shape the conditions, so the legend is their sum, not their product.
    keys = [
        {
            "x": [None],
            "y": [None],
            "name": as_text(_name(variant, variants)),
            "mode": "markers",
            "marker": {"color": style.muted, "symbol": _symbol(variants, variant)},
        }
        for variant in variants
    ]
    return traces + keys if traces and len(keys) > 1 else traces


def _symbol(variants: Sequence[tuple[str, ...]], variant: tuple[str, ...]) -> str:
    return _SYMBOLS[variants.index(variant) % len(_SYMBOLS)]


def _name(variant: tuple[str, ...], variants: Collection[tuple[str, ...]]) -> str:
    """Whatever tells these conditions from the others."""
    gas, method, convention = variant
    texts = f"in {words.formula(gas)}", words.method({"method": method}), f"{convention} speed"
    differing = (len({other[place] for other in variants}) > 1 for place in range(len(texts)))
    return ", ".join(text for text, differs in zip(texts, differing, strict=True) if differs)


def _caption(run: Run, result: Fields) -> str:
    lines = words.run_label(run), words.cross_section(result), *words.conditions(result)
    return "<br>".join(map(as_text, lines))


def _shortened(label: str, room: int) -> str:
    """Names in a series tend to differ at their ends."""
    half = room // 2
    return label if len(label) <= room + 1 else f"{label[:half]}…{label[-half:]}"
