"""The bodies of `energy_limit` records, from `ccs` or `ratio` records at several energies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from ...dsp.methods.energy import EnergyLimit, fit_energy_limit
from ..series.results import unique
from ..version import code_version
from .findings import Fields

Point = Mapping[str, Any]

# Points that differ in one of these never share a curve.
_CURVE_KEYS = ("ion", "method", "gas", "convention", "sample")
_SYSTEMATIC = (
    *("ccs_systematic_a2", "systematic_density_a2", "systematic_temperature_a2"),
    *("systematic_speed_a2", "systematic_reference_a2"),
)


def curve_of(point: Point) -> tuple[Any, ...]:
    reference = point.get("reference") if "ratio" in point else None
    return ("ratio" in point, reference, *(point.get(key) for key in _CURVE_KEYS))


def is_point(fields: Point) -> bool:
    return bool(fields.get("energy_ev") and fields.get("ratio", fields.get("ccs_a2")))


@dataclass(frozen=True)
class Curve:
    """The points of one ion's cross section, or of one ratio."""

    points: Sequence[Point]

    def key(self, part: str = "") -> str:
        return f"ratio{part}" if "ratio" in self.points[0] else f"ccs{part}_a2"

    def column(self, key: str) -> np.typing.NDArray[np.float64]:
        return np.array([point.get(key) for point in self.points], dtype=float)

    @property
    def sd(self) -> np.typing.NDArray[np.float64] | None:
        """None unless every point has one. A point's own interval allows for its few shots."""
        sd = self.column(self.key("_sd"))
        from_interval = (self.column(self.key("_high")) - self.column(self.key("_low"))) / 3.92
        return np.fmax(sd, from_interval) if np.all(sd > 0) else None

    def fit(self) -> EnergyLimit:
        return fit_energy_limit(self.column("energy_ev"), self.column(self.key()), self.sd)

    def fields(self, fit: EnergyLimit) -> Fields:
        first, energies = self.points[0], self.column("energy_ev")
        systematic = ("ratio_systematic",) if "ratio" in first else _SYSTEMATIC
        return {
            **({"sample": first["sample"]} if first.get("sample") else {}),
            "ion": first.get("ion"),
            "method": first.get("method"),
            "reference": self._agreed("reference"),
            self.key(): fit.limit,
            self.key("_sd"): fit.limit_sd,
            self.key("_low"): fit.limit_low,
            self.key("_high"): fit.limit_high,
            **{key: self._scaled_to(fit.limit, key) for key in systematic},
            "tau_ev": fit.scale if fit.shortfall is not None else None,
            "shortfall": fit.shortfall,
            "plateau_reached": fit.plateau_reached,
            "points": len(energies),
            "lowest_energy_ev": float(energies.min()),
            "highest_energy_ev": float(energies.max()),
            **{
                key: self._agreed(key)
                for key in ("gas", "convention", "density_source", "calibration")
            },
            "version": code_version(),
            "message": self._message(fit, float(energies.max())),
            "flags": unique(fit.flags, *(point.get("flags") or () for point in self.points)),
        }

    def _agreed(self, key: str) -> str | None:
        return ", ".join(unique(p[key] for p in self.points if p.get(key))) or None

    def _scaled_to(self, limit: float | None, key: str) -> float | None:
        """A systematic error is common to the points, so the limit has the same share of it."""
        shares = [p[key] / p[self.key()] for p in self.points if p.get(key) is not None]
        return limit * fmean(shares) if limit and shares else None

    def _message(self, fit: EnergyLimit, highest_ev: float) -> str:
        first = self.points[0]
        name = " over ".join(filter(None, (first.get("ion"), curve_of(first)[1]))) or "The curve"
        if fit.plateau_reached:
            return f"{name} reaches its plateau within the {highest_ev:.3g} eV measured."
        start = f"{name} shows no plateau up to {highest_ev:.3g} eV"
        if fit.limit is None:
            bound = f": it is at least {fit.limit_low:.4g}" if fit.limit_low else ""
            return f"{start}, so the data give no limit{bound}."
        if fit.shortfall is None:
            return f"{start}: no trend shows, but the range or the precision could hide one."
        return f"{start}: the limit is extrapolated, by {fit.shortfall:.1%} or maybe much more."
