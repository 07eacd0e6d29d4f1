"""Read a band as one ion's isotope cluster. The cluster may have been isolated down to one line."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ..results import Isotope, Target
from .model import Fit, Model, Tone
from .search import DRIFT_SEEN, complete, explains, with_neighbours
from .verdict import Reading

_RESOLVED_WIDTHS = 3.0
# The signal-to-noise ratio from which a resolved line gets a decay rate of its own.
_STANDS_ALONE = 12.0
# Differences in χ²: one that settles a choice, and the most that earlier shots count for.
_DECISIVE, _MOST_EVIDENCE = 9.0, 40.0
# Ion counts scatter, so abundances are off by a misfit of this share even when they are right.
_ABUNDANCE_SCATTER = 3e-3


def spread_hz(isotopes: Sequence[Isotope], frequency_hz: float) -> float:
    """How far the lines that matter lie from the tallest."""
    lines = _around(isotopes, _tallest(isotopes)) if isotopes else ()
    offsets = [abs(line.frequency_ratio - 1) for line in lines if line.abundance > 0.005]
    return frequency_hz * max(offsets, default=0.0)


def read_ion(fit: Fit, frequency_hz: float, target: Target | None, evidence: float) -> Reading:
    """Finish the model, and pick out the ion that has a line near `frequency_hz`."""
    fit = complete(fit)
    tone = fit.nearest(frequency_hz)
    if target is None or len(target.isotopes) < 2:
        return Reading(fit, (tone,))
    ratios = sorted(line.frequency_ratio for line in target.isotopes)
    spacing = frequency_hz * sorted(b - a for a, b in pairwise(ratios))[(len(ratios) - 1) // 2]
    if spacing > _RESOLVED_WIDTHS * fit.width_hz(tone):
        return _resolved(fit, tone, target.isotopes, spacing)
    return _overlapping(fit, tone, target, spacing, evidence)


def _tallest(isotopes: Sequence[Isotope]) -> Isotope:
    return max(isotopes, key=lambda line: line.abundance)


def _around(isotopes: Sequence[Isotope], anchor: Isotope) -> tuple[Isotope, ...]:
    """The other lines, relative to `anchor`."""
    return tuple(
        Isotope(line.frequency_ratio / anchor.frequency_ratio, line.abundance / anchor.abundance)
        for line in isotopes
        if line is not anchor
    )


def _resolved(fit: Fit, tone: int, isotopes: Sequence[Isotope], spacing_hz: float) -> Reading:
    def matches(anchor: Isotope) -> dict[int, Isotope]:
        """The tones that are lines of the cluster, if `tone` is `anchor`."""
        found = {}
        for line in isotopes:
            frequency = fit.frequencies[tone] * line.frequency_ratio / anchor.frequency_ratio
            nearest = fit.nearest(frequency)
            if abs(fit.frequencies[nearest] - frequency) < 0.2 * spacing_hz:
                found[nearest] = line
        return found

    seen = max(
        map(matches, isotopes),
        key=lambda found: sum(fit.snrs[n] * line.abundance for n, line in found.items()),
    )
    lead = max(seen, key=fit.snrs.__getitem__)
    anchor, decay = seen[lead], fit.decays[lead]

    def expected_snr(line: Isotope) -> float:
        return fit.snrs[lead] * line.abundance / anchor.abundance

    # A line far too tall, or of another decay rate altogether, is another ion or pickup.
    seen = {n: line for n, line in seen.items() if fit.snrs[n] < 4 * expected_snr(line) + 5}
    others = [line for line in isotopes if line is not anchor]
    if len(seen) == 1 and max(map(expected_snr, others)) > _STANDS_ALONE:
        return Reading(fit, (lead,), evidence=-_MOST_EVIDENCE)
    strong = [n for n in seen if n != lead and fit.snrs[n] >= _STANDS_ALONE]
    foreign = [n for n in range(len(fit.decays)) if n not in seen]
    alike = [n for n in strong if abs(fit.decays[n] - decay) < abs(decay) + 5 * fit.decay_sd(n)]
    foreign += [n for n in strong if n not in alike]

    def free_of_tones(line: Isotope) -> bool:
        frequency = fit.frequencies[lead] * line.frequency_ratio / anchor.frequency_ratio
        in_band = abs(frequency - fit.grid.centre_hz) * fit.grid.step_s < 0.45
        return in_band and all(
            abs(fit.frequencies[n] - frequency) > 0.2 * spacing_hz for n in (*alike, *foreign)
        )

    # Lines too faint to find would still pull on their neighbours if they were left out.
    faint = [line for line in others if expected_snr(line) > 1 and free_of_tones(line)]
    tones = fit.tones()
    leader = replace(tones[lead], satellites=_around(faint, anchor))
    final = fit.refit([leader, *(tones[n] for n in (*alike, *foreign))])
    evidence = _MOST_EVIDENCE if len(seen) > 1 else 0.0
    return Reading(final, tuple(range(1 + len(alike))), anchor.frequency_ratio, evidence)


def _overlapping(
    fit: Fit, tone: int, target: Target, spacing_hz: float, evidence: float
) -> Reading:
    isotopes, delay = target.isotopes, target.delay_s
    reach = spread_hz(isotopes, fit.frequencies[tone]) + spacing_hz + fit.width_hz(tone)
    tones = fit.tones()
    inside = [
        n
        for n, other in enumerate(tones)
        if n == tone
        or (
            abs(other.frequency_hz - tones[tone].frequency_hz) < reach
            and other.decay_per_s > 0.1 * tones[tone].decay_per_s
        )
    ]
    top = tones[max(inside, key=fit.snrs.__getitem__)]
    seed = Tone(top.frequency_hz, top.decay_per_s, delay_known=delay is not None)
    foreign = [other for n, other in enumerate(tones) if n not in inside]

    def fitted(first: Tone) -> Fit:
        return Model(fit.grid, [first, *foreign], None).fit(fit.band)

    def best(delays: Sequence[float | None]) -> tuple[Fit, Isotope]:
        trials = [
            (fitted(replace(seed, satellites=_around(isotopes, anchor), delay_s=delay)), anchor)
            for anchor in isotopes
            if anchor.abundance > 0.6 * _tallest(isotopes).abundance
            for delay in delays
        ]
        trial, anchor = min(trials, key=lambda trial: trial[0].cost)
        return with_neighbours(trial), anchor

    single = with_neighbours(fitted(seed))
    cluster, anchor = best(
        [turn / spacing_hz for turn in (0, 0.25, 0.5, -0.25)] if delay is None else [delay]
    )
    loose, loose_anchor = best([None])
    variance = min(single.noise, cluster.noise, loose.noise) ** 2

    def badness(trial: Fit) -> float:
        extras = trial.model.drifts + len(trial.decays)
        return float(trial.cost / variance + extras * DRIFT_SEEN**2)

    extra_freedom = 2 * len(isotopes)
    by_chance = extra_freedom + 6 * math.sqrt(2 * extra_freedom)
    allowance = max(by_chance, (_ABUNDANCE_SCATTER * loose.snrs[0]) ** 2)
    if min(badness(single), badness(cluster)) - badness(loose) > allowance:
        cluster, anchor = loose, loose_anchor
    evidence += badness(single) - badness(cluster) + 1
    evidence = max(-_MOST_EVIDENCE, min(evidence, _MOST_EVIDENCE))
    chosen, ratio = (cluster, anchor.frequency_ratio) if evidence > 0 else (single, 1.0)
    if not explains(chosen) and explains(fit) and len(inside) > 1:
        return Reading(fit, (tone,), ambiguous=True)
    lead = chosen.nearest(seed.frequency_hz) if chosen is single else _with_satellites(chosen)
    gap = abs(
        single.decays[single.nearest(seed.frequency_hz)] - cluster.decays[_with_satellites(cluster)]
    )
    ambiguous = abs(evidence) < _DECISIVE and gap > 0.5 * chosen.decay_sd(lead)
    return Reading(chosen, (lead,), ratio, evidence, ambiguous)


def _with_satellites(fit: Fit) -> int:
    return next(n for n, tone in enumerate(fit.model.tones) if tone.satellites)
