"""A paragraph for a paper's methods section, with the results' own numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ...config.experiment import Experiment
from ..numbers import plus_minus

Fields = Mapping[str, Any]

_MOST_QUOTED = 8
_ANALYZERS = {
    "icr": "an FT-ICR mass spectrometer",
    "elit": "an electrostatic linear ion trap",
    "orbitrap": "an Orbitrap",
}
_ESTIMATORS = {
    "shared_envelope": "by fitting all transients with one shared envelope times an exponential",
    "exponential": "with each transient taken for one exponential",
}
_DENSITIES = {
    "gauge": "The density came from a gauge, corrected for the gas",
    "stated_pressure": "The density came from the stated pressure in the cell",
    "stated_density": "The density in the cell was stated",
    "lips": "The density came from the decay of a reference ion in the same transients (LIPS, {})",
    "lips_gauge": "The density came from a gauge calibrated by a reference ion's decay (LIPS, {})",
    "lips_valve": "The density came from the valve's pulse time, calibrated by LIPS ({})",
}
_SYSTEMATIC = {
    "density": "the density",
    "temperature": "the temperature",
    "speed": "the ion's speed",
    "reference": "the reference value",
}


def methods_text(
    rows: Sequence[Fields], views: Sequence[Fields] = (), experiment: Experiment | None = None
) -> str:
    """Of one run's `ccs` records and the views of their fits. Empty if none has a value."""
    rows = [row for row in rows if row.get("ccs_a2") and "ratio" not in row]
    if not rows:
        return ""
    sentences = [_setting(rows, experiment), _motion(rows), _decay_rates(rows)]
    if slopes := [row for row in rows if row.get("method") == "slope"]:
        sentences += _slopes(slopes, views)
    if by_standard := [row for row in rows if row.get("method") == "internal_standard"]:
        sentences.append(
            f"By internal standard ({_listed(row.get('reference') for row in by_standard)}), the "
            "cross section is the standard's times the slope of one decay rate against the "
            "other, over the ratio of their speeds."
        )
    sentences += [_values(rows), _systematic(rows)]
    if flags := _listed(flag for row in rows for flag in row.get("flags") or ()):
        sentences.append(f"Flags that should be dealt with before publishing: {flags}.")
    return " ".join(filter(None, sentences))


def _setting(rows: Sequence[Fields], experiment: Experiment | None) -> str:
    first = rows[0]
    analyzer = _ANALYZERS.get(first.get("analyzer", ""), "an FT mass spectrometer")
    if experiment and (field := experiment.analyzer.field):
        analyzer += f" ({field:.4g} T)"
    if experiment and (length := experiment.analyzer.path_length):
        analyzer += f" (path length {1e3 * length:.5g} mm)"
    temperature = _span(rows, "temperature_k", " at {} K", 4)
    return (
        f"Cross sections in {first.get('gas', 'the gas')}{temperature} were measured from the "
        f"decay of image-current transients in {analyzer}, and worked out with crafti"
        f"{_listed((row.get('version') for row in rows), ' {}')}."
    )


def _motion(rows: Sequence[Fields]) -> str:
    if not (speed := _span(rows, "speed_m_s", "{} km/s", scale=1e-3)):
        return ""
    excitation = (
        _span(rows, "amplitude_v", "{} Vpp"),
        _span(rows, "duration_us", "{} µs", 4),
        _span(rows, "radius_mm", "an orbit radius of {} mm"),
    )
    doubled = any(row.get("convention") == "published" for row in rows)
    return (
        f"The ions moved at {speed}{_listed(excitation, ' (excitation: {})')}"
        f"{_span(rows, 'energy_ev', ', a centre-of-mass energy of {} eV')}"
        f"{', by the equation for the speed as published' * doubled}."
    )


def _decay_rates(rows: Sequence[Fields]) -> str:
    estimators = (_ESTIMATORS.get(row.get("estimator") or "exponential") for row in rows)
    rejected = round(sum(row.get("rejected") or 0 for row in rows))
    return (
        f"Decay rates were found from {_span(rows, 'shots', '{}', 9) or 'the'} transients"
        f"{' for each result' * (len(rows) > 1)}{_listed(estimators, ', {}')}"
        + (f"; outliers left out: {rejected}." if rejected else ".")
    )


def _slopes(rows: Sequence[Fields], views: Sequence[Fields]) -> list[str]:
    densities = [{"n": n} for view in views for n in view.get("density_m3") or ()]
    pressures = _span(rows, "pressures", ", from {} pressures", 9)
    sources = dict.fromkeys(
        _DENSITIES.get(row.get("density_source") or "", "").format(row.get("reference"))
        for row in rows
    )
    return [
        "The cross section is the slope of the decay rate against the gas's number density, "
        f"over the speed{pressures.replace(' 1 pressures', ' one pressure')}"
        f"{_span(densities, 'n', ' ({} × 10⁹ cm⁻³)', scale=1e-15)}.",
        *(f"{source}." for source in sources if source),
    ]


def _values(rows: Sequence[Fields]) -> str:
    if len(rows) > _MOST_QUOTED:
        return f"The {len(rows)} results run from {_span(rows, 'ccs_a2', '{} Å²', 4)}."

    def told_apart(row: Fields) -> str:
        twins = [other for other in rows if other.get("ion") == row.get("ion")]
        energy = len({other.get("energy_ev") for other in twins}) > 1
        method = len({other.get("method") for other in twins}) > 1
        by = f" by {str(row.get('method')).replace('_', ' ')}" * method
        return _span([row], "energy_ev", " at {} eV") * energy + by

    values = (
        f"{plus_minus(row['ccs_a2'], row.get('ccs_sd_a2'), 'Å²')} for {row.get('ion')}"
        + told_apart(row)
        for row in rows
    )
    return f"This gave {_listed(values)} (one statistical standard deviation)."


def _systematic(rows: Sequence[Fields]) -> str:
    def share(key: str) -> str:
        shares = [{key: row[key] / row["ccs_a2"]} for row in rows if row.get(key)]
        return _span(shares, key, "{}%", 2, 100)

    parts = (
        f"{name} ({size})"
        for part, name in _SYSTEMATIC.items()
        if (size := share(f"systematic_{part}_a2"))
    )
    total = share("ccs_systematic_a2")
    return total and f"The systematic standard uncertainty is {total}{_listed(parts, ', from {}')}."


def _span(rows: Sequence[Fields], key: str, form: str, digits: int = 3, scale: float = 1) -> str:
    """The range of a key's values set into `form`, or nothing if no row has one."""
    if not (values := [row[key] * scale for row in rows if row.get(key)]):
        return ""
    ends: tuple[Callable[[list[float]], float], ...] = (min, max)
    texts = (f"{float(f'{end(values):.{digits}g}'):.10g}" for end in ends)
    return form.format(" to ".join(dict.fromkeys(texts)))


def _listed(items: Iterable[str | None], form: str = "{}") -> str:
    *others, last = [item for item in dict.fromkeys(items) if item] or [""]
    return last and form.format(f"{', '.join(others)} and {last}" if others else last)
