"""Build a band's model line by line, until only noise is left."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from .model import Fit, Tone
from .residuals import missed_lines

# Noise passes this signal-to-noise ratio in about one band in ten thousand.
SIGNIFICANT = 5.3
# Ions are lost one by one, so even a true exponential is rough by about this share.
ROUGHNESS = 5e-3
FAINTEST_TONE = 4.0
DRIFT_SEEN = 4.5
# A line this much weaker than the central one cannot move its decay rate by 0.1%.
_NEGLIGIBLE = 1e-3
_MOST_TONES = 28
# Within this many widths of a line, a peak in the residual may be the line's own shape.
_OWN_WIDTHS = 2.5


def complete(fit: Fit) -> Fit:
    """Add the neighbours and the drift that the residual asks for."""
    fit = with_neighbours(fit)
    if explains(fit) and not fit.model.drifts:
        return fit
    # A close neighbour and an odd shape look alike: believe in the neighbour if it explains all.
    for start in (fit.with_drift(None), fit) if fit.model.drifts else (fit,):
        split = _split(start)
        if split and fit.cost - split.cost > (SIGNIFICANT * split.noise) ** 2:
            return split
    return fit


def with_neighbours(fit: Fit) -> Fit:
    """Add the drift, and the lines that stand well clear of those in the model."""
    fit = _pruned(_drifting_if_seen(fit))
    refused: list[float] = []
    for _ in range(8):
        wanted = _clear_of(_missed(fit), fit, refused)[: max(0, _MOST_TONES - len(fit.decays))]
        if not wanted:
            break
        refused += wanted
        grown = _pruned(_drifting_if_seen(_with_tones_at(fit, wanted)))
        fit = grown if grown.cost < fit.cost else fit
    if fit.model.drifts and fit.drift_significance() < DRIFT_SEEN:
        return fit.with_drift(None)
    return fit


def explains(fit: Fit) -> bool:
    """Whether nothing that matters is left over near the central tone."""
    return fit.misfit(fit.central) < max(SIGNIFICANT, ROUGHNESS * fit.snrs[fit.central])


def told_apart(fit: Fit) -> bool:
    """Whether no two tones describe one line."""
    order = sorted(range(len(fit.decays)), key=fit.frequencies.__getitem__)
    return not any(_coincide(fit, a, b) for a, b in pairwise(order))


def _coincide(fit: Fit, a: int, b: int) -> bool:
    least_gap = max(0.7 * min(fit.width_hz(a), fit.width_hz(b)), 1.5 / fit.grid.duration_s)
    return abs(fit.frequencies[a] - fit.frequencies[b]) < least_gap


def _split(fit: Fit) -> Fit | None:
    """The fit with up to three more lines close to the central one, if they are all it lacks."""
    centre, reach = fit.frequencies[fit.central], 2 * _OWN_WIDTHS * fit.width_hz(fit.central)
    for _ in range(3):
        close = [frequency for frequency in _missed(fit) if abs(frequency - centre) < reach]
        if not close:
            break
        fit = _with_tones_at(fit, close[:1])
        if not told_apart(fit):
            break
        if explains(fit):
            ion_rates = [
                tone.decay_per_s
                for tone in fit.tones()
                if abs(tone.frequency_hz - centre) < reach
                and abs(tone.decay_per_s) > 0.05 * max(fit.decays)
            ]
            return fit if ion_rates and max(ion_rates) < 3 * min(ion_rates) else None
    return None


def _with_tones_at(fit: Fit, frequencies: Sequence[float]) -> Fit:
    decay = fit.decays[fit.central]
    return fit.refit([*fit.tones(), *(Tone(frequency, decay) for frequency in frequencies)])


def _missed(fit: Fit) -> list[float]:
    floor = fit.noise * max(SIGNIFICANT, _NEGLIGIBLE * fit.snrs[fit.central])
    if fit.missed_norm < floor:
        return []
    return missed_lines(fit.missed_norms, fit.grid, fit.width_hz(fit.central), floor)


def _clear_of(frequencies: Sequence[float], fit: Fit, refused: Sequence[float]) -> list[float]:
    width = fit.width_hz(fit.central)
    taken = [(frequency, width) for frequency in refused] + [
        (tone.frequency_hz * ratio, _OWN_WIDTHS * fit.grid.width_hz(tone.decay_per_s))
        for tone in fit.tones()
        for ratio in (1, *(line.frequency_ratio for line in tone.satellites))
    ]
    return [f for f in frequencies if all(abs(f - other) >= gap for other, gap in taken)]


def _pruned(fit: Fit) -> Fit:
    """Without the tones that came to nothing, or that only mend a stronger one's shape."""

    def mends(tone: int, stronger: int) -> bool:
        gap = abs(fit.frequencies[tone] - fit.frequencies[stronger])
        narrow, broad = sorted(map(fit.width_hz, (tone, stronger)))
        # Pickup has no shape to mend, and a far narrower tone is pickup itself.
        rings_down = fit.decays[stronger] * fit.grid.duration_s > 0.1
        width = broad if rings_down and fit.decays[tone] > 0.1 * fit.decays[stronger] else narrow
        beside = gap < max(_OWN_WIDTHS * width, 4 / fit.grid.duration_s)
        return _coincide(fit, tone, stronger) or (
            beside and fit.snrs[tone] < 0.3 * fit.snrs[stronger]
        )

    for _ in range(3):
        kept: list[int] = []
        for tone in sorted(range(len(fit.decays)), key=lambda n: -fit.snrs[n]):
            real = fit.snrs[tone] > FAINTEST_TONE and fit.decays[tone] * fit.grid.step_s < 0.5
            own = real and not any(mends(tone, stronger) for stronger in kept)
            if own or fit.model.tones[tone].satellites:
                kept.append(tone)
        if len(kept) == len(fit.decays):
            break
        tones = fit.tones()
        fit = fit.refit([tones[n] for n in sorted(kept or [fit.central])])
    return fit


def _drifting_if_seen(fit: Fit) -> Fit:
    if fit.model.drifts or fit.drift_significance() < DRIFT_SEEN:
        return fit
    slow = 0.1 * fit.decays[fit.central]
    tones = [replace(tone, steady=tone.decay_per_s < slow > 0) for tone in fit.tones()]
    return fit.with_drift(0.0, tones)
