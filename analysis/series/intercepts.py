"""Each ion's last known decay rate without gas."""

from collections.abc import Mapping
from typing import Any

from ...config.experiment import Experiment
from ...dsp.methods.level_fit import Origin, SeriesFit
from .shots import excitation_of
from .tracks import Key

_REMEMBERED = 256
_UNSOUND = {
    "zero_intercept",
    "negative_slope",
    "nonlinear",
    "imprecise",
    "no_error_estimate",
    "no_calibration",
}


class Intercepts:
    """A measured intercept takes precedence over the one in the config."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._measured: dict[Key, Origin] = {}

    def known(self, key: Key) -> Origin | None:
        stated = self.experiment.ion_table(key.ion).intercept
        return self._measured.get(key) or (None if stated is None else Origin(stated))

    def learn(self, key: Key, fit: SeriesFit, x: float = 0.0) -> None:
        """Keep the fit's rate at `x`, the place on its axis where there is no gas."""
        if not fit.anchored and _UNSOUND.isdisjoint(fit.flags):
            excess = fit.shared.y.excess if fit.shared else ()
            self._keep(key, Origin(fit.line.at(x), fit.line.sd_at(x), excess=excess))

    def recall(self, fields: Mapping[str, Any]) -> None:
        """Take the intercept of a `ccs` or `fit` record, or of a LIPS `pressure` record."""
        ion, flags = fields.get("ion"), fields.get("flags", ())
        intercept = fields.get("intercept_per_s")
        if ion not in self.experiment.ions or intercept is None or not _UNSOUND.isdisjoint(flags):
            return
        if "assumed_intercept" in flags and not fields.get("intercept_sd_per_s"):
            return  # It came from the config, which may have changed since.
        key = Key.of(self.experiment, ion, excitation_of(fields))
        if "assumed_intercept" in flags and key in self._measured:
            return  # The series that it came from has told more.
        excess = tuple(map(tuple, fields.get("excess_per_s") or ()))
        self._keep(key, Origin(intercept, fields.get("intercept_sd_per_s") or 0.0, excess=excess))

    def _keep(self, key: Key, origin: Origin) -> None:
        self._measured.pop(key, None)
        self._measured[key] = origin
        if len(self._measured) > _REMEMBERED:
            del self._measured[next(iter(self._measured))]
