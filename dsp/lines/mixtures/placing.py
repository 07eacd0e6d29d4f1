"""How far a shot's lines have moved: all alike by space charge, in proportion by a supply."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Indices, Reals
from ..finding.spectrum.rows import nearest
from .bands import Transform

# From one shot to the next.
_MOST_SHIFT = 1e-3
_STEPS_A_WIDTH = 4
_CLEARLY = 1.5


class Shift(NamedTuple):
    hz: float = 0.0
    share: float = 0.0

    def at(self, hz: Reals) -> Reals:
        return self.hz + self.share * hz

    def followed(
        self, transform: Transform, hz: Reals, amplitude: Reals, ion: Indices, width_hz: float
    ) -> "Shift":
        """Slide some ions' lines along a shot's spectrum, to where they meet it best."""
        tops = np.zeros(ion.max() + 1)
        np.maximum.at(tops, ion, amplitude)
        weights = (ion[:, None] == np.arange(len(tops))) * (amplitude / tops[ion] ** 2)[:, None]
        middle, step = float(np.median(hz)), width_hz / _STEPS_A_WIDTH

        def met(shift: "Shift", moves: Reals, lever: Reals | float = 1.0) -> Reals:
            heights = transform.heights_at(hz + shift.at(hz) + moves[:, None] * lever)
            return np.array(heights @ weights)

        reach = math.ceil(_MOST_SHIFT * middle / step) + 2 * _STEPS_A_WIDTH
        moves = np.linspace(-reach * step, reach * step, 2 * reach + 1)
        # By their geometric mean, or one faint line that met a tall one would outvote the rest.
        logs = [
            np.log(met(self, moves, lever) + 1e-300).mean(axis=1) for lever in (1.0, hz / middle)
        ]
        # Of two places that are nearly as good, the nearer is right.
        kind, best = divmod(int(np.argmax(logs - 0.1 * np.abs(moves / moves[0]))), len(moves))
        if logs[kind][best] < np.median(logs) + math.log(_CLEARLY):
            return self
        move = moves.item(best)
        shift = Shift(self.hz + move * (1 - kind), self.share + move / middle * kind)

        # Any further, and a highly charged ion would meet its own next isotope.
        near = np.linspace(-0.75, 0.75, 13) * width_hz
        of_ions = met(shift, near)
        above = np.maximum(of_ions - 0.8 * of_ions.max(axis=0), 1e-300)
        own, places = near @ above / above.sum(axis=0), hz @ weights / weights.sum(axis=0)
        # An ion that is absent has no say, nor has one whose lines have merged.
        standing = np.ptp(of_ions, axis=0) / (weights.T @ amplitude)
        return shift._moved(places, own, standing, step)

    def refined(self, found_hz: Reals, hz: Reals, width_hz: float) -> "Shift":
        """By a shot's fitted lines, which unlike its peaks are not drawn aside by neighbours."""
        expected = hz + self.at(hz)
        moves = found_hz[nearest(found_hz, expected)] - expected
        near = np.abs(moves) < 2 * width_hz
        return self._moved(hz, moves, near.astype(float), width_hz / 8) if near.any() else self

    def _moved(self, hz: Reals, moves: Reals, standing: Reals, scatter_hz: float) -> "Shift":
        """By the straight line through the moves that most of them agree on."""
        standing = trust = standing + 1e-300
        for _ in range(5):
            centre, mean = (float(np.average(it, weights=trust)) for it in (hz, moves))
            lever = hz - centre
            share = float(trust @ (lever * moves) / (trust @ (lever**2 + (0.02 * centre) ** 2)))
            trust = standing / (1 + ((moves - mean - share * lever) / scatter_hz) ** 2)
        return Shift(self.hz + mean - share * centre, self.share + share)
