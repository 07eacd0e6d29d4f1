"""Turn a fitted band into a Line, with the reasons to doubt it."""

import math
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import compress

from ..results import Band, Line, LineFlag, filled
from .bias import decay_bias
from .freedoms import freedoms
from .model import Fit
from .search import SIGNIFICANT

# Signal-to-noise ratios: below the first a line is not reported, below the second it is weak.
DETECTED, _STRONG = 7.0, 12.0
_WORST_PRECISION = 0.2
# A flag needs an effect that is both significant and large enough to matter.
_LEAST_DECAY_TIMES = 0.02
_RATE_CHANGE = 0.03
_MISFIT = 0.02
_DRIFT_IN_WIDTHS = 0.03
# Near zero or the Nyquist frequency, a line meets its own mirror image.
_MIRROR_WIDTHS = 5
_NEIGHBOUR_WIDTHS, _NEIGHBOUR_SHARE = 2.0, 0.05
FLAGS = (
    LineFlag.WEAK,
    LineFlag.CLIPPED,
    LineFlag.NOT_DECAYING,
    LineFlag.NOT_EXPONENTIAL,
    LineFlag.DRIFTING,
    LineFlag.CROWDED,
    LineFlag.HARMONIC,
    LineFlag.SIDEBAND,
    LineFlag.SEARCH_CUT_SHORT,
)


@dataclass(slots=True)
class Reading:
    """Which tones of a fit are one ion. The first leads, at `ratio` times the ion's frequency.

    `evidence` is how much better, in χ², overlapping isotopes fit than one line. An `ambiguous`
    reading has a rival that fits as well and gives another answer.
    """

    fit: Fit
    own: tuple[int, ...]
    ratio: float = 1.0
    evidence: float = 0.0
    ambiguous: bool = False
    snr: float = field(init=False)
    # Of the leading tone.
    frequency_hz: float = field(init=False)

    def __post_init__(self) -> None:
        self.snr = math.hypot(*map(self.fit.snrs.__getitem__, self.own))
        self.frequency_hz = self.fit.frequencies[self.own[0]]

    def decay(self) -> tuple[float, float]:
        """The weighted mean of the tones' decay rates, and its standard deviation."""
        fit, own = self.fit, self.own
        if len(own) == 1:
            return fit.decays[own[0]], fit.decay_sd(own[0])
        # Each line's own variance grows with its rate, and would bias the mean low.
        weights, mean, scatter = [], 0.0, 0.0
        for tone in own:
            weights.append((fit.snrs[tone] / self.snr) ** 2)
            mean += weights[-1] * fit.decays[tone]
        for number, tone in enumerate(own):
            scatter += weights[number] * (fit.decays[tone] - mean) ** 2
        sd, freedom = fit.mean_decay_sd(own, weights), len(own) - 1
        lines_disagree = scatter > (3 * freedom + 8) * sd**2
        return mean, math.sqrt(scatter / freedom) if lines_disagree else sd


def absent(name: str | None, flag: LineFlag = LineFlag.NO_SIGNAL, shots: int = 1) -> Line:
    return Line(name, shots=shots, flags=(flag,))


def line_of(reading: Reading, name: str | None, *, clipped: bool, shots: int = 1) -> Line:
    fit, lead, snr = reading.fit, reading.own[0], reading.snr
    if not snr >= DETECTED:
        return absent(name, shots=shots)
    decay, decay_sd = reading.decay()
    decay -= decay_bias(fit, lead)
    duration = fit.grid.duration_s
    seen_for = duration if decay * duration < 1 else 1 / decay
    drift = None if fit.model.tones[lead].steady else fit.drift_hz_per_s
    decaying = decay > 3 * decay_sd and decay * duration > _LEAST_DECAY_TIMES
    imprecise = decaying and decay_sd > _WORST_PRECISION * decay
    drifting = abs(drift or 0) * 2 * seen_for > _DRIFT_IN_WIDTHS * abs(decay) / math.pi
    flags = flags_of(
        snr < _STRONG or imprecise,
        clipped,
        not decaying,
        _bent(fit, lead, decay, seen_for),
        drifting,
        reading.ambiguous or _crowded(reading),
    )
    return filled(
        Line,
        {
            "name": name,
            "frequency_hz": reading.frequency_hz / reading.ratio,
            "frequency_sd_hz": fit.frequency_sd(lead),
            "decay_per_s": decay,
            "decay_sd_per_s": decay_sd,
            "drift_hz_per_s": drift,
            "amplitude": fit.amplitude(lead),
            "snr": snr,
            "shots": shots,
            "flags": flags,
            "band": _band(reading),
            "outline": None,
        },
    )


@cache
def flags_of(*raised: bool) -> tuple[LineFlag, ...]:
    """From whether each of `FLAGS` is raised, as far as that is known."""
    return tuple(compress(FLAGS, raised))


def _bent(fit: Fit, tone: int, decay_per_s: float, seen_for_s: float) -> bool:
    bend, significance = fit.bend(tone)
    if significance > SIGNIFICANT and 2 * abs(bend) * seen_for_s > _RATE_CHANGE * abs(decay_per_s):
        return True
    limit = max(SIGNIFICANT + 0.5, _MISFIT * fit.snrs[tone])
    return fit.missed_norm > limit * fit.noise and fit.misfit(tone) > limit


def _crowded(reading: Reading) -> bool:
    fit, lead = reading.fit, reading.own[0]
    to_an_edge = min(reading.frequency_hz, fit.grid.rate_hz / 2 - reading.frequency_hz)
    if to_an_edge < _MIRROR_WIDTHS * fit.width_hz(lead):
        return True
    share = _NEIGHBOUR_SHARE * fit.snrs[lead]
    if (
        fit.missed_norm
        > fit.noise * max(SIGNIFICANT + 0.5, 4 * share)
        > fit.noise * fit.misfit(lead)
    ):
        return True
    return len(reading.own) < len(fit.decays) and any(
        abs(frequency - reading.frequency_hz) < _NEIGHBOUR_WIDTHS * fit.width_hz(lead)
        for tone, frequency in enumerate(fit.frequencies)
        if tone not in reading.own and fit.snrs[tone] > share
    )


def _band(reading: Reading) -> Band:
    fit = reading.fit
    model, others = fit.signals[0] if len(fit.decays) == 1 else fit.band - fit.residual, None
    if len(reading.own) < len(fit.decays):
        others = model - fit.signals[list(reading.own)].sum(axis=0)
    slopes = partial(freedoms, fit, reading.own) if len(fit.model.slots) > 1 else None
    return filled(
        Band,
        {
            "centre_hz": fit.grid.centre_hz,
            "time_s": fit.grid.time_s,
            "samples": fit.band,
            "model": model,
            "noise": fit.noise,
            "others": others,
            "freedoms": slopes,
        },
    )
