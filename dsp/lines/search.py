"""Build a band's model line by line, until only noise is left."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from .model import Fit, Tone
from .residuals import missed_lines

# Noise passes this signal-to-noise ratio in about one band in ten thousand.
SIGNIFICANT = 5.3
# A line this much weaker than the central one cannot move its decay rate by 0.1%.
NEGLIGIBLE = 1e-3
# Ions are lost one by one, so even a true exponential is rough by about this share.
ROUGHNESS = 5e-3
FAINTEST_TONE = 4.0
DRIFT_SEEN = 4.5
_MOST_TONES = 28
# In widths. Nearer than the first, a peak in the residual may be the line's own shape.
_CLEARLY_APART, _TOLD_APART = 2.5, 0.7


def complete(fit: Fit) -> Fit:
    """Add the neighbours and the drift that the residual asks for."""
    fit = with_neighbours(fit)
    if explains(fit) and not fit.model.drifts:
        return fit
    # A close neighbour and an odd shape look alike. Believe in the neighbour only if it explains all.
    plain = fit.with_drift(None) if fit.model.drifts else fit
    for start in (plain, fit) if fit.model.drifts else (fit,):
        split = _grow(start, 0.0, may_drift=start is fit)
        if _better_split(split, fit):
            return split
    return fit


def with_neighbours(fit: Fit) -> Fit:
    """Add the drift, and the lines that stand well clear of those in the model."""
    return _grow(fit, _CLEARLY_APART)


def explains(fit: Fit) -> bool:
    """Whether nothing that matters is left over near the central tone."""
    return fit.misfit(fit.central) < max(SIGNIFICANT, ROUGHNESS * fit.snrs[fit.central])


def told_apart(fit: Fit) -> bool:
    """Whether no two tones describe one line."""
    order = sorted(range(len(fit.decays)), key=fit.frequencies.__getitem__)
    return all(
        fit.frequencies[b] - fit.frequencies[a] > _TOLD_APART * min(map(fit.width_hz, (a, b)))
        for a, b in pairwise(order)
    )


def _better_split(split: Fit, whole: Fit) -> bool:
    if len(split.decays) <= len(whole.decays) or not explains(split):
        return False
    centre, width = split.frequencies[split.central], split.width_hz(split.central)
    decays = [
        decay
        for decay, frequency in zip(split.decays, split.frequencies, strict=True)
        if abs(frequency - centre) < _CLEARLY_APART * width
        and decay > 0.1 * split.decays[split.central]
    ]
    alike = bool(decays) and max(decays) < 2 * min(decays)
    return alike and whole.cost - split.cost > (SIGNIFICANT * split.noise) ** 2


def _grow(fit: Fit, clearance: float, *, may_drift: bool = True) -> Fit:
    refused: list[float] = []
    for _ in range(10):
        wanted = _wanted(fit, clearance, refused)
        drift_wanted = may_drift and not fit.model.drifts and fit.drift_significance() > DRIFT_SEEN
        if wanted:
            decay = fit.decays[fit.central]
            grown = pruned(fit.refit([*fit.tones(), *(Tone(f, decay) for f in wanted)]))
            if len(grown.decays) < len(fit.decays) + len(wanted):
                refused += wanted
            fit = grown if grown.cost < fit.cost and told_apart(grown) else fit
            if fit is not grown:
                refused += wanted
        if drift_wanted:
            fit = _pickup_marked(fit).with_drift(0.0)
        if not wanted and not drift_wanted:
            break
    if fit.model.drifts and fit.drift_significance() < DRIFT_SEEN:
        return fit.with_drift(None)
    return fit


def _wanted(fit: Fit, clearance: float, refused: Sequence[float]) -> list[float]:
    """Where the residual has lines that are worth a tone of their own."""
    floor = fit.noise * max(SIGNIFICANT, NEGLIGIBLE * fit.snrs[fit.central])
    if fit.missed_norm < floor:
        return []
    width = fit.width_hz(fit.central)
    taken = [
        (tone.frequency_hz * ratio, clearance * fit.grid.width_hz(tone.decay_per_s))
        for tone in fit.tones()
        for ratio in (1, *(line.frequency_ratio for line in tone.satellites))
    ] + [(frequency, width / 2) for frequency in refused]
    clear = [
        frequency
        for frequency in missed_lines(fit.missed_norms, fit.grid, width, floor)
        if all(abs(frequency - other) >= distance for other, distance in taken)
    ]
    return clear[: max(0, _MOST_TONES - len(fit.decays)) if clearance else 1]


def pruned(fit: Fit) -> Fit:
    """Without the tones that came to nothing, or that only mend a stronger one's shape."""
    kept: list[int] = []
    for tone in sorted(range(len(fit.decays)), key=lambda n: -fit.snrs[n]):
        real = fit.snrs[tone] > FAINTEST_TONE and fit.decays[tone] * fit.grid.step_s < 0.5
        apart = all(
            abs(fit.frequencies[tone] - fit.frequencies[other])
            > _TOLD_APART * min(fit.width_hz(tone), fit.width_hz(other))
            for other in kept
        )
        if (real and apart) or fit.model.tones[tone].satellites:
            kept.append(tone)
    if len(kept) == len(fit.decays) or not kept:
        return fit
    tones = fit.tones()
    return fit.refit([tones[n] for n in sorted(kept)])


def _pickup_marked(fit: Fit) -> Fit:
    slow = 0.1 * fit.decays[fit.central]
    tones = [replace(tone, steady=tone.decay_per_s < slow > 0) for tone in fit.tones()]
    return fit.refit(tones) if any(tone.steady for tone in tones) else fit
