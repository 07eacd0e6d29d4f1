"""Every ion at once: the spectrum, the map of cross sections, their table, and one ion's fit."""

import json
from collections.abc import Sequence
from functools import partial

from dash import html

from ...analysis.numbers import plus_minus, two_digits
from ...daemon.records.messages import Fields
from ...daemon.records.runs import Run
from .. import words
from ..figures import fits, spectra
from . import cards
from .parts import (
    Blank,
    Element,
    Parts,
    attributes,
    card,
    control,
    drawn,
    facts,
    hint,
    link,
    notice,
    plot,
    table,
)
from .scene import Scene

_ROWS_A_PAGE = 25
_NEAR = 100e-6
_COLUMNS = {
    "ion": "Ion",
    "mz": "m/z",
    "charge": "z",
    "ccs_a2": "CCS (Å²)",
    "energy_ev": "Energy (eV)",
    "snr": "Signal/noise",
    "flags": "Flags",
}


def layout() -> list[Element]:
    plots = [
        plot("mass-spectrum", "Mass spectrum", "full"),
        plot("ion-map", "Cross section against m/z", "half tall"),
        plot("ion-fit", "Linewidth against density", "half tall"),
    ]
    return [
        html.Div(id="spectrum-problems", className="stack"),
        html.Div(plots[:1], className="plots"),
        html.Div(id="chosen-ion"),
        html.Div(plots[1:], className="plots"),
        html.Div(id="ion-table"),
    ]


def parts(scene: Scene) -> Parts:
    view, (run, rows) = scene.instrument.spectrum, _results(scene)
    seen = _ion_at(view.get("ions") or (), scene.viewer.mz)
    mz = seen["mz"] if seen else scene.viewer.mz
    row = min(rows, key=lambda row: abs(row["mz"] - (mz or 0)), default=None)
    row = row if row and mz and abs(row["mz"] - mz) < _NEAR * mz else None
    shown, count = len(view.get("mz") or ()), view.get("lines") or 0
    about = f"{len(view.get('ions') or ())} ions in {words.count(count)} lines"
    about += f", of which the tallest {words.count(shown)} are drawn" * (shown < count)
    fit = fits.against_density(scene.style, [_fit_view(row)], row["number"]) if row else None
    no_result = Blank("No cross section yet", "Let gas in, or start a sweep under Measure.")
    no_fit = Blank("No fit against density", "") if row else Blank("No ion chosen", "Click one.")
    problems = [notice("warn", "Every ion.", scene.told(it)) for it in view.get("problems") or ()]
    notices = problems or _offer(scene)
    return {
        "spectrum-problems": {"children": notices, "hidden": not notices},
        "chosen-ion": {"children": _chosen(scene, mz, seen, row) if mz else None, "hidden": not mz},
        **drawn(
            "mass-spectrum", spectra.lines(scene.style, view, mz) or _why_empty(scene), fades=True
        ),
        "mass-spectrum-hint": {
            "children": f"{about} · drag to zoom, click a peak" if shown else None
        },
        **drawn("ion-map", spectra.cross_sections(scene.style, rows, mz) or no_result),
        "ion-map-hint": {
            "children": f"{words.run_label(run)} · hollow: flagged" if run and rows else None
        },
        **drawn("ion-fit", fit or no_fit),
        "ion-fit-hint": {"children": row and str(row["ion"])},
        "ion-table": {"children": _table(scene, rows) if rows else None},
    }


def _results(scene: Scene) -> tuple[Run | None, Sequence[Fields]]:
    """The last sweep's stay up until the current run has a slope of its own."""
    instrument, found = scene.instrument, list[tuple[Run | None, Sequence[Fields]]]()
    for run in filter(None, (instrument.run, instrument.last_sweep)):
        rows = scene.recall(("ions", run.id), partial(scene.history.ions, instrument.name, run.id))
        if rows and not isinstance(rows, Blank):
            found.append((run, rows))
            if run.purpose == "sweep" or any(row.get("pressures", 0) > 2 for row in rows):
                return run, rows
    return found[0] if found else (None, ())


def _ion_at(ions: Sequence[Fields], mz: float | None) -> Fields | None:
    """The ion that begins there, or else the one with an isotope nearest to it."""
    if not mz:
        return None

    def miss(ion: Fields) -> float:
        step, above = 1.003 / (ion["charge"] or 1), mz - ion["mz"]
        last = round(((ion["last_mz"] or ion["mz"]) - ion["mz"]) / step)
        return float(abs(above - step * min(max(round(above / step), 0), last)))

    return min((ion for ion in ions if miss(ion) < _NEAR * mz), key=miss, default=None)


def _fit_view(row: Fields) -> Fields:
    return {"ion": row["ion"], **(row.get("fit") or {})}


def _chosen(scene: Scene, mz: float, seen: Fields | None, row: Fields | None) -> Element:
    ion = row or seen or {"ion": f"m/z {mz:.4f}"}
    charge, result, mz = ion.get("charge"), row or {}, ion.get("mz", mz)
    known = {"m/z": f"{mz:.4f}", "Charge": f"{charge:g}" if charge else "unknown"}
    if result.get("ccs_a2"):
        known["Cross section"] = plus_minus(result["ccs_a2"], result.get("ccs_sd_a2"), "Å²")
        known["Systematic error"] = f"{two_digits(result.get('ccs_systematic_a2'))} Å²"
    if result.get("known_ccs_a2"):
        known["Known value"] = f"{result['known_ccs_a2']:.4g} Å²"
    if result.get("energy_ev"):
        known["Collision energy"] = f"{result['energy_ev']:.3g} eV"
    fields = json.dumps({"mz": f"{mz:.4f}", "charge": f"{charge or 1:g}", "found": "yes"})
    add = control("Add this ion", "add-ion", **attributes(data_fields=fields))
    flags = html.Div(cards.flag_chips(result), className="chips")
    return card(str(ion["ion"]), facts(known), flags, aside=add if scene.controls else None)


def _table(scene: Scene, rows: Sequence[Fields]) -> Element:
    order, viewer = scene.viewer.sort, scene.viewer
    key = order.removeprefix("-") if order.removeprefix("-") in _COLUMNS else "mz"
    falling = order == f"-{key}"
    ranked = sorted(
        (row for row in rows if row.get(key)), key=lambda row: row[key], reverse=falling
    )
    ranked += [row for row in rows if not row.get(key)]
    last = (len(rows) - 1) // _ROWS_A_PAGE
    page = min(viewer.page, last)
    headings = [
        link(
            name + (" ▼" if falling else " ▲") * (column == key),
            scene.address(sort="-" * (column == key and not falling) + column, page=0),
            f"sort-{column}",
        )
        for column, name in _COLUMNS.items()
    ]
    pager = [
        link(text, scene.address(page=other), f"ions-{text}", className="button")
        for text, other in (("Previous", page - 1), ("Next", page + 1))
        if 0 <= other <= last
    ]
    listed = table(
        headings, (_cells(scene, row) for row in ranked[page * _ROWS_A_PAGE :][:_ROWS_A_PAGE])
    )
    return card(
        f"{len(rows)} ions",
        html.Div(listed, className="wide"),
        html.Div([hint(f"Page {page + 1} of {last + 1}"), *pager], className="actions pager"),
    )


def _cells(scene: Scene, row: Fields) -> list[Element]:
    opens = attributes(data_reveal="chosen-ion")
    return [
        link(str(row["ion"]), scene.address(mz=row["mz"]), f"ion-{row['number']}", **opens),
        f"{row['mz']:.4f}",
        f"{row['charge']:g}" if row.get("charge") else "",
        plus_minus(row["ccs_a2"], row.get("ccs_sd_a2")) if row.get("ccs_a2") else "",
        f"{row['energy_ev']:.3g}" if row.get("energy_ev") else "",
        words.count(row.get("snr")),
        html.Div(cards.flag_chips(row), className="chips"),
    ]


def _is_off(scene: Scene) -> bool:
    return scene.is_live and "spectra" not in scene.instrument.part("queues")


def _offer(scene: Scene) -> Element:
    if not (_is_off(scene) and scene.controls):
        return None
    text = "crafti can also find every other ion, and give each a cross section."
    return notice(
        "info", "Only the named ions are measured.", text, control("Find every ion", "every-ion")
    )


def _why_empty(scene: Scene) -> Blank:
    if _is_off(scene):
        return Blank("No spectrum", "Add a [spectrum] table to the config to follow every ion.")
    return Blank("No spectrum yet", "It comes with the first transient that holds a line.")
