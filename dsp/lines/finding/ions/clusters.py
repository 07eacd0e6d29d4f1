"""Lines grouped into ions."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Reals
from ...results import Line, LineFlag
from .ladders import Ladders

# A tall line's place is doubtful by this share of its width, whatever its fit says.
_SHAPE_SHIFT = 0.04
# A cluster has a flag when the lines that have it hold this share of its energy.
_FLAGGED_SHARE = 0.3


@dataclass(frozen=True)
class Cluster:
    """One ion: the lines of an isotope cluster in order of m/z, or one line alone.

    `mz` is that of the first line found, which for a heavy ion need not be the monoisotopic one.
    `charge` has no sign, and is None for a line alone. The decay rate is the lines' mean, weighted
    by energy, and `snr` is that of them all.
    """

    mz: float
    charge: int | None
    lines: tuple[Line, ...]
    decay_per_s: float
    decay_sd_per_s: float
    snr: float
    flags: tuple[LineFlag, ...]

    @property
    def tallest(self) -> Line:
        return max(self.lines, key=lambda line: line.snr or 0.0)


def isotope_clusters(
    lines: Iterable[Line], mz_of: Callable[[float], float | None]
) -> list[Cluster]:
    """The ions among one record's lines, in order of m/z. `mz_of` takes a frequency in Hz.

    Each line that has an m/z is in one cluster. Sidebands and pickup stay alone with their flags;
    harmonics may form clusters, which are flagged.
    """
    placed = [
        (at, line) for line in lines if line.frequency_hz and (at := mz_of(line.frequency_hz))
    ]
    placed.sort(key=lambda pair: pair[0])
    if not placed:
        return []
    mz, found = np.array([pair[0] for pair in placed]), [pair[1] for pair in placed]
    hz, hz_sd, decays, sds, snrs = _columns(found)
    slopes = np.abs(mz - [(mz_of(f * (1 + 1e-6)) or 0.0) for f in hz.tolist()]) / (1e-6 * hz)
    widths = slopes * np.maximum(decays, 0) / math.pi
    pickup = decays + 3 * sds < 0.2 * _weighted_median(decays, np.log(snrs + 1))
    pickup &= [LineFlag.NOT_DECAYING in line.flags for line in found]
    free = np.flatnonzero(~pickup & [LineFlag.SIDEBAND not in line.flags for line in found])
    errors = np.hypot(slopes * hz_sd, _SHAPE_SHIFT * widths)
    charges: dict[tuple[int, ...], int | None] = {}
    if len(free) > 1:
        ladders = Ladders(mz[free], errors[free], widths[free], snrs[free]).best_first()
        charges = {tuple(free[list(one.members)].tolist()): one.charge for one in ladders}
    grouped = {member for members in charges for member in members}
    charges |= {(number,): None for number in range(len(found)) if number not in grouped}
    return [
        _cluster(mz.item(members[0]), charges[members], [found[n] for n in members])
        for members in sorted(charges)
    ]


def _columns(lines: Sequence[Line]) -> Reals:
    values = [
        (line.frequency_hz, line.frequency_sd_hz, line.decay_per_s, line.decay_sd_per_s, line.snr)
        for line in lines
    ]
    return np.array(values, float).T


def _weighted_median(values: Reals, weights: Reals) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _cluster(mz: float, charge: int | None, lines: Sequence[Line]) -> Cluster:
    _, _, decays, sds, snrs = _columns(lines)
    if len(lines) == 1:
        return Cluster(
            mz, charge, tuple(lines), decays.item(), sds.item(), snrs.item(), lines[0].flags
        )
    # Each line's own variance grows with its rate, and would bias the mean low.
    weights = snrs**2 / np.sum(snrs**2)
    decay, sd = float(weights @ decays), math.sqrt(weights**2 @ sds**2)
    alone = max(float(weights @ weights), 1e-12)
    scatter = float(weights @ (decays - decay) ** 2) * alone / max(1 - alone, 1e-12)
    sd = math.sqrt(scatter) if scatter > 4 * sd**2 else sd
    snr = math.hypot(*snrs)
    shares: Counter[LineFlag] = Counter()
    for weight, line in zip(weights.tolist(), lines, strict=True):
        shares.update(dict.fromkeys(line.flags, weight))
    raised = {flag for flag, share in shares.items() if share > _FLAGGED_SHARE}
    raised |= {LineFlag.SEARCH_CUT_SHORT} if shares[LineFlag.SEARCH_CUT_SHORT] else set()
    if decay > 5 * sd:
        # Lines that are each too weak for a decay rate may give one together.
        raised -= {LineFlag.WEAK} if snr > 12 else set()
        raised -= {LineFlag.NOT_DECAYING} if (decays < 3 * sds)[snrs.argmax()] else set()
    flags = tuple(flag for flag in LineFlag if flag in raised)
    return Cluster(mz, charge, tuple(lines), decay, sd, snr, flags)
