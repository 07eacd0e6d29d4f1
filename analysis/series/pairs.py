"""Two ions in the same transients: their ratio, and cross sections from internal standards."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from ...config.experiment import Experiment
from ...dsp.methods.budget import Budget
from ...dsp.methods.level_fit import SeriesFit
from ...dsp.methods.levels import USUAL_SCATTER
from ...dsp.methods.ratios import combine_standards, energies_differ, too_close
from ...dsp.methods.series import DecaySeries
from ...dsp.methods.slope import Estimate, slope_of
from ...dsp.physics.constants import ANGSTROM2, ELECTRON_VOLT
from ..calibrations.values import ScaleCalibration
from .assumptions import speed_ratio_error, stated_reference
from .intercepts import Intercepts
from .results import ccs_fields, context_fields, count_fields, estimate_fields, unique, view_fields
from .shots import Fields, Observation, excitation_fields, scaled
from .tracks import Track


class Pair:
    def __init__(
        self, experiment: Experiment, track: Track, reference: Track, intercepts: Intercepts
    ) -> None:
        self._experiment, self._intercepts = experiment, intercepts
        self.track, self.reference = track, reference
        self.series = DecaySeries(paired=True)
        self._variances = [0.0, 0.0]

    def add(self, seen: Observation, reference: Observation) -> None:
        self.series.add(
            reference.decay_per_s,
            seen.decay_per_s,
            reference.decay_sd_per_s,
            seen.decay_sd_per_s,
            unique(seen.flags, reference.flags),
            seen.label,
            seen.snr,
            reference.snr,
            outline=seen.outline,
            x_outline=reference.outline,
        )
        for index, one in enumerate((seen, reference)):
            stated = (one.decay_sd_per_s or 0.0) / one.decay_per_s
            self._variances[index] += stated**2 + USUAL_SCATTER

    @property
    def own_share(self) -> float:
        """The part of the ratio's variance that is due to the ion, not its reference."""
        return self._variances[0] / sum(self._variances)

    def fit(self) -> SeriesFit:
        own, other = (self._intercepts.known(one.key) for one in (self.track, self.reference))
        # Correcting one rate and not the other would be worse than correcting neither.
        origin = own and other and replace(own, x=other.y, x_sd=other.y_sd, x_excess=other.excess)
        self.series.missed = self.track.missed + self.reference.missed
        return self.series.fit(origin)

    def ratio(self) -> Estimate:
        own, other, fit = self.track.motion, self.reference.motion, self.fit()
        flags = tuple(unique(fit.flags, own.flags, other.flags, self._warnings(fit)))
        if own.pace is None or other.pace is None:
            return Estimate(flags=flags)
        if own.doubled != other.doubled:
            return Estimate(flags=(*flags, "mixed_speeds"))
        return replace(slope_of(fit).times(other.pace / own.pace), flags=flags)

    def _warnings(self, fit: SeriesFit) -> list[str]:
        tracks = (self.track, self.reference)
        own, other = (track.motion.energy_j for track in tracks)
        warnings = []
        # Only an ICR lets its user choose each ion's energy.
        if (
            self._experiment.analyzer.kind == "icr"
            and own
            and other
            and energies_differ(own, other)
        ):
            warnings.append("energies_differ")
        own, other = (track.frequency_hz for track in tracks)
        burst = min(
            filter(None, (track.key.excitation.duration_s for track in tracks)), default=None
        )
        widest = float(max(fit.x.max(), fit.y.max())) / math.pi
        if own and other and too_close(own - other, widest, burst):
            warnings.append("standard_too_close")
        return warnings

    def fields(self) -> Fields:
        """The body of a `ratio` record."""
        ratio, known = self.ratio(), self.reference.table.reference_ccs
        ccs = ratio.times(known / ANGSTROM2) if known else Estimate()
        return {
            "ion": self.track.key.ion,
            "reference": self.reference.key.ion,
            "method": "ratio",
            **estimate_fields(ratio, "ratio"),
            "ratio_systematic": scaled(ratio.value, speed_ratio_error(self._experiment)),
            "ccs_a2": ccs.value,
            "ccs_sd_a2": ccs.sd,
            **count_fields(self.series, self.fit()),
            **context_fields(self._experiment, self.track),
            "reference_energy_ev": scaled(self.reference.motion.energy_j, 1 / ELECTRON_VOLT),
            "flags": list(ratio.flags),
        }

    def view(self, *, brief: bool = False) -> Fields:
        return {
            "ion": self.track.key.ion,
            "method": "ratio",
            "reference": self.reference.key.ion,
            **excitation_fields(self.track.key.excitation),
            **view_fields(self.series, self.fit(), "reference_decay_per_s", brief=brief),
        }


def standard_fields(
    experiment: Experiment, pairs: Sequence[Pair], scale: ScaleCalibration | None
) -> Fields | None:
    """The body of a `ccs` record, from one ion's pairs with those whose cross section is known."""
    known = [
        (pair, standard)
        for pair in pairs
        if (standard := stated_reference(experiment, pair.reference.table))
    ]
    if not known:
        return None
    consensus = combine_standards(
        [pair.ratio().times(standard.ccs_m2) for pair, standard in known],
        [pair.own_share for pair, _ in known],
    )
    ccs = consensus.estimate
    # Standards tend to share their source, and so their error: it does not average out.
    of_reference = fmean(standard.relative_sd for _, standard in known)
    spread = consensus.spread / ccs.value if consensus.spread and ccs.value else 0.0
    if ccs.value and spread > 2 * math.hypot(of_reference, 2 * (ccs.sd or 0.0) / ccs.value):
        ccs = replace(ccs, flags=(*ccs.flags, "standards_disagree"))
    budget = Budget(speed=speed_ratio_error(experiment), reference=max(of_reference, spread))
    fullest = max((pair for pair, _ in known), key=lambda pair: pair.series.count)
    details = {
        **count_fields(fullest.series, fullest.fit()),
        "reference": ", ".join(unique(standard.name for _, standard in known)),
        "standards_spread_a2": scaled(consensus.spread, 1 / ANGSTROM2),
    }
    return ccs_fields(experiment, fullest.track, "internal_standard", ccs, budget, details, scale)
