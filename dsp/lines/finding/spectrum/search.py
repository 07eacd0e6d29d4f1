"""Add the lines that the leftover spectrum asks for, until it is only noise."""

import numpy as np

from ....arrays import Indices, Mask, Reals
from ....compiling import kernel
from .candidates import Noise, scan
from .groups import fit, group, membership, near, stirred
from .levels import Levels, Spread
from .rows import HIGHEST_ORDER, LINE, PLAIN, Rows, in_order, joined, nearest, positions, widths

MOST_ROUNDS = 12
_MOST_PASSES = 6
# Fainter lines leave the model. Those up to `DETECTED` stay in it, but are not reported.
_FAINTEST, _LEAST_EVIDENCE = 4.5, 2.5
SIGNIFICANT, _CERTAIN, _ROUGHNESS = 5.3, 12.0, 5e-3
# Without this many widths to the next line, a shape would take that line up.
_ROOM_FOR_A_SHAPE = 2.5
# Within this many widths of a line, a peak in the leftover may be the line's own shape.
_OWN_WIDTHS = 2.5
# Two exponentials 0.66 widths apart make a good Gaussian.
_CLOSEST_WIDTHS = 0.75
_SHAPE_LEAVES = 0.5


class Search:
    """`rows` holds the lines so far, in order of frequency."""

    def __init__(self, levels: Levels, spread: Spread) -> None:
        self.levels, self._spread = levels, spread
        self.rows = np.zeros(0, LINE)
        self._tried = self._kept_plain = np.zeros(0)
        # The peaks that were still untried when the rounds ran out.
        self.waiting = self.rows
        # The clear peaks that no line explained at the last scan.
        self.unexplained = self.rows
        peaks, noise = scan(levels, self.rows, None, spread)
        self._noise: Noise = noise
        self._add(peaks)

    def complete(self) -> None:
        for rounds in range(MOST_ROUNDS + 1):
            if not len(self.rows):
                return
            peaks, noise = scan(self.levels, self.rows, self._noise, self._spread)
            place = positions(self.rows)
            self.rows["stale"] |= noise.at(place) < 0.7 * self._noise.at(place)
            self._noise = noise
            self.unexplained = peaks.compress(peaks["snr"] > _CERTAIN)
            peaks = peaks.compress(~(self._were_tried(peaks) | _are_blurs(peaks, self.rows)))
            owners, close = self._owners(peaks)
            clear, plain = peaks.compress(~close), self.rows["order"] == PLAIN
            if rounds == MOST_ROUNDS:
                self.waiting = peaks.compress((peaks["snr"] > _CERTAIN) & (~close | plain[owners]))
                break
            # A tall neighbour that is not yet in the model bends a line too.
            tall = clear.compress((clear["snr"] > 20) & (rounds < 2))
            ready = plain & ~near(place, positions(tall), 4 * widths(tall))
            close &= ready[owners]
            changed = self._split_or_shape(
                self._bent() & ready, peaks.compress(close), owners[close]
            )
            if not (self._add(clear) or changed or len(tall)):
                break
        self._settle()

    def with_shapes(self, chosen: Mask) -> Rows:
        """Some lines, fitted with the freest shape. The search's own stay as they are."""
        rows = joined(self.rows)
        rows["order"][chosen] = HIGHEST_ORDER
        groups = group(rows, self.levels, self._noise)
        groups = groups[np.logical_or.reduceat(chosen, groups["first"])]
        return fit(rows, groups, self.levels, self._spread).compress(chosen)

    def _add(self, peaks: Rows) -> bool:
        """Whether they brought a line strong enough to have hidden another."""
        before, self.rows = positions(self.rows), in_order(self.rows, peaks)
        self._note(peaks)
        self._settle()
        known = near(positions(self.rows), before, np.ones(len(before)))
        return bool(len(peaks) and ((self.rows["snr"] > _CERTAIN) & ~known).any())

    def _note(self, peaks: Rows) -> None:
        """A clear peak gets a second try, since a neighbour may have spoiled the first."""
        place = positions(peaks)
        self._tried = np.sort(np.concatenate([self._tried, place, place[peaks["snr"] < _CERTAIN]]))

    def _settle(self) -> None:
        """Fit the stale lines, and then those that they disturb."""
        for _ in range(_MOST_PASSES):
            if not self.rows["stale"].any():
                return
            groups = group(self.rows, self.levels, self._noise)
            due = np.logical_or.reduceat(self.rows["stale"], groups["first"])
            rows = fit(self.rows, groups[due], self.levels, self._spread)
            rows = self._tamed(rows, groups[due])
            if not (np.diff(positions(rows)) >= 0).all():
                rows = in_order(rows)
            rows["stale"] |= stirred(rows, groups)
            self.rows = self._pruned(rows)
        self.rows = self.rows.compress(self.rows["evidence"] > _LEAST_EVIDENCE)
        self.rows["stale"] = False

    def _tamed(self, rows: Rows, fitted: Rows) -> Rows:
        """Undo the fits that freedom has spoiled, and take that freedom away: shapes go first."""
        spoiled = ~(rows["evidence"] > _LEAST_EVIDENCE) & (self.rows["order"] > PLAIN)
        spoiled |= rows["evidence"] == 0
        counts = np.concatenate([[0], np.cumsum(spoiled)])
        for one in fitted[counts[fitted["stop"]] > counts[fitted["first"]]]:
            lines = rows[one["first"] : one["stop"]]
            lines[:] = self.rows[one["first"] : one["stop"]]
            lines["stale"], lines["moved"], shaped = True, 0, lines["order"] > PLAIN
            if shaped.any():
                self._kept_plain = np.concatenate([self._kept_plain, positions(lines)])
                lines["order"], lines["pole"] = PLAIN, lines["best"]
                lines["terms"][:, 0] = lines["size"]
            else:
                lines["snr"][np.argmin(lines["snr"] / widths(lines) ** 2)] = 0
        return rows

    def _pruned(self, rows: Rows) -> Rows:
        """Without the lines that came to nothing, or that only mend a stronger one."""
        place, width, snr = positions(rows), widths(rows), rows["snr"]
        size = self.levels.length / 2
        good = (snr > _FAINTEST) & (place > 2) & (place < size) & (width < size / 8)
        good &= np.isfinite(rows["sd"] + snr) & ~_are_blurs(rows, rows)
        # Of lines that share their doubt, the weakest goes first, and the rest are fitted again.
        doubtful = ~(rows["evidence"] > _LEAST_EVIDENCE) & (rows["evidence"] != 0)
        weakest = doubtful.copy()
        weakest[1:] &= ~(doubtful[:-1] & (snr[:-1] < snr[1:]))
        weakest[:-1] &= ~(doubtful[1:] & (snr[1:] < snr[:-1]))
        good &= ~weakest
        twins = np.flatnonzero(_twins(rows) & good[1:] & good[:-1])
        good[twins + (snr[twins + 1] < snr[twins])] = False
        if good.all():
            return rows
        gone = ~good & np.isfinite(place + width)
        rows["stale"] |= near(place, place[gone], 8 * width[gone])
        return rows.compress(good)

    def _were_tried(self, peaks: Rows) -> Mask:
        place, reach = positions(peaks), 0.7 * widths(peaks)
        low, high = np.searchsorted(self._tried, [place - reach, place + reach])
        return np.asarray(high - low >= np.where(peaks["snr"] > 4 * _CERTAIN, 4, 2))

    def _owners(self, peaks: Rows) -> tuple[np.ndarray, Mask]:
        """The line that each peak is closest to, in widths, and whether it may be part of it."""
        place, width = positions(self.rows), widths(self.rows)
        around = nearest(place, positions(peaks))[:, None] + np.arange(-2, 3)
        around = around.clip(0, len(place) - 1)
        gaps = np.abs(place[around] - positions(peaks)[:, None]) / (width[around] + 0.4)
        # A far narrower peak is a line of its own, such as pickup, and so is a far taller one.
        narrow = width[around] > 12 * widths(peaks)[:, None]
        gaps[self.rows["snr"][around] < peaks["snr"][:, None] / 3] += _OWN_WIDTHS - 0.5
        # What a shape leaves of a line that is far from exponential reaches further out.
        left = _SHAPE_LEAVES * (self.rows["snr"] * self.rows["misfit"] ** 2)[around]
        slight = peaks["snr"][:, None] < left
        gaps[slight] /= 3
        gaps[narrow & ~slight] = np.inf
        best = np.arange(len(peaks)), gaps.argmin(axis=1)
        return around[best], gaps[best] < _OWN_WIDTHS

    def _bent(self) -> Mask:
        rows = self.rows
        seen = np.abs(rows["bend"]) > SIGNIFICANT * rows["bend_sd"]
        return np.asarray(seen & (rows["misfit"] > _ROUGHNESS))

    def _split_or_shape(self, bent: Mask, peaks: Rows, owners: np.ndarray) -> bool:
        """A close neighbour and an odd shape look alike: try both, on the same bins.

        Returns whether any line has changed.
        """
        if not (bent.any() or len(peaks)):
            return False
        self._note(peaks)
        shaped = joined(self.rows)
        place, width = positions(shaped), widths(shaped)
        gaps = np.diff(place, prepend=-np.inf, append=np.inf)
        room = np.minimum(gaps[1:], gaps[:-1]) / width
        suspects = bent | np.isin(np.arange(len(bent)), owners)
        suspects &= room > _ROOM_FOR_A_SHAPE
        suspects &= ~near(place, self._kept_plain, np.ones(len(self._kept_plain)))
        shaped["order"][suspects] = np.where(room < 4, 2, 3)[suspects]
        groups = group(shaped, self.levels, self._noise)
        own = membership(groups)
        tallest = np.argsort(-peaks["snr"], kind="stable")
        tallest = tallest[np.unique(owners[tallest], return_index=True)[1]]
        extra, homes = peaks.take(tallest), own[owners[tallest]]
        extra["terms"] = extra["size"] = 0
        extra["best"].real = np.maximum(0.7 * shaped["best"].real[owners[tallest]], 0.5)
        tried = np.unique(homes)
        as_shapes = groups[tried]
        fit(shaped, as_shapes, self.levels, self._spread)

        split, split_own = joined(self.rows, extra), np.concatenate([own, homes])
        order = np.lexsort((positions(split), split_own))
        split, split_own = split.take(order), split_own[order]
        as_lines = groups[tried]
        as_lines["first"] = np.searchsorted(split_own, tried)
        as_lines["stop"] = np.searchsorted(split_own, tried, side="right")
        split = fit(split, as_lines, self.levels, self._spread)

        wins = np.zeros(len(groups), bool)
        for number, lines, shapes in zip(tried, as_lines, as_shapes, strict=True):
            before = self.rows[shapes["first"] : shapes["stop"]]
            after = in_order(split[lines["first"] : lines["stop"]])
            wins[number] = _is_better_split(before, after, lines["chi2"], shapes)
        free = suspects & (room > 6) & (shaped["snr"] * shaped["misfit"] > 15)
        shaped["order"][free] = HIGHEST_ORDER
        shaped["stale"] |= suspects
        split["stale"] = True
        self.rows = in_order(shaped.compress(~wins[own]), split.compress(wins[split_own]))
        return bool(suspects.any() or wins.any())


def _are_blurs(broad: Rows, rows: Rows) -> Mask:
    """Which of `broad` lie over a far narrower and taller ion's line, whose misfit they are."""
    ions = np.flatnonzero(rows["best"].real > 0.1 + 2 * rows["sd"])
    if not (len(ions) and len(broad)):
        return np.zeros(len(broad), bool)
    place, spots = positions(rows)[ions], positions(broad)
    narrow = place, widths(rows)[ions], rows["snr"][ions]
    return _lie_over(spots, widths(broad), broad["snr"].copy(), nearest(place, spots), *narrow)


@kernel
def _lie_over(
    spots: Reals, own: Reals, snr: Reals, middle: Indices, place: Reals, width: Reals, rival: Reals
) -> Mask:
    over = np.zeros(len(spots), np.bool_)
    for n in range(len(spots)):
        for k in range(max(middle[n] - 2, 0), min(middle[n] + 3, len(place))):
            if abs(place[k] - spots[n]) < own[n] and own[n] > 2.5 * width[k]:
                over[n] |= rival[k] ** 2 / width[k] > 0.5 * snr[n] ** 2 / own[n]
    return over


def _twins(rows: Rows) -> Mask:
    """Whether each line and the next are too alike to be two."""
    width = widths(rows)
    narrow, broad = np.minimum(width[1:], width[:-1]), np.maximum(width[1:], width[:-1])
    return np.asarray((np.diff(positions(rows)) < _CLOSEST_WIDTHS * narrow) & (broad < 8 * narrow))


def _is_better_split(before: Rows, after: Rows, chi2: float, shaped: Rows) -> bool:
    """Whether more lines describe a group better than its own lines do with shapes."""
    energy, width = float(np.sum(before["snr"] ** 2)), widths(after)
    # Exponentials mimic a smooth shape with large sizes that cancel, or with unlike rates.
    close = np.diff(positions(after)) < _OWN_WIDTHS * np.maximum(width[1:], width[:-1])
    ions = (after["best"].real[1:] > 0.1) & (after["best"].real[:-1] > 0.1)
    unlike = np.abs(np.diff(np.log(width))) > 1.1
    if _twins(after).any() or (close & ions & unlike).any():
        return False
    if np.sum(after["snr"] ** 2) > 3 * energy or not after["evidence"].min() > _LEAST_EVIDENCE:
        return False
    noise = 2.0 * (shaped["high"] - shaped["low"])
    if shaped["chi2"] < 1.5 * noise + 0.05**2 * energy:
        return bool(chi2 < min(shaped["chi2"] - 10, 1.5 * noise + 0.02 * shaped["chi2"]))
    return bool(chi2 < 3 * shaped["chi2"])
