"""Which part of a record a band keeps, and how finely."""

import math

import numpy as np

from ...arrays import NOT_FINITE, Complexes
from ...errors import InputError
from .reduction import LONGEST_BLOCK, Mixer, join_blocks, triple_boxcar

# The error grows as exp(decay × step), because the filter's run-in takes the strongest signal.
_DECAY_PER_STEP = 0.036
_DECAY_TIMES = 8
_FEWEST_STEPS = 240
SHORTEST_BAND = 24


def plan(rate_hz: float, length: int, decay_per_s: float, spread_hz: float) -> tuple[int, int]:
    """The step and the span, in samples, for lines within `spread_hz` of the centre."""
    decay_time = rate_hz / max(decay_per_s, 1e-9)
    span = int(min(length, max(_DECAY_TIMES * decay_time, 2 * SHORTEST_BAND)))
    step = min(_DECAY_PER_STEP * decay_time, length / _FEWEST_STEPS)
    if spread_hz > 0:
        step = min(step, rate_hz / (3 * spread_hz))
    if step >= LONGEST_BLOCK:
        return int(step) // LONGEST_BLOCK * LONGEST_BLOCK, span
    return 2 ** int(math.log2(max(step, 2))), span


class Grid:
    """The times of a band's samples: every `step` of the raw samples `kept`, out of `length`."""

    def __init__(self, mixer: Mixer, rate_hz: float, step: int, kept: range, length: int) -> None:
        self.mixer, self.rate_hz, self.step = mixer, rate_hz, step
        self.start, self.stop = start, stop = kept.start, kept.stop
        self._length, self.to_the_end = length, stop >= length
        self.centre_hz = mixer.centre_hz
        self.step_s = step / rate_hz
        stride = step // mixer.width
        self._taps = triple_boxcar(stride)
        self.first_block = -(-start // mixer.width)
        self.size = max(0, (stop // mixer.width - self.first_block - 3 * stride) // stride + 1)
        middle = self.first_block * mixer.width + (3 * step - 1) / 2
        self.time_s = (middle + step * np.arange(self.size)) / rate_hz
        self.time_s.flags.writeable = False
        # The fit counts time from the first sample kept, so that a late start cannot overflow it.
        self.origin_s = start / rate_hz
        self.elapsed_s = self.time_s - self.origin_s
        self.duration_s = self.size * self.step_s
        # White noise comes out this correlated with the next sample, and with the one after.
        inverse = 1 / step**2
        self.next_lag = (26 - 10 * inverse - 16 * inverse**2) / 120
        self.second_lag = (1 - 5 * inverse + 4 * inverse**2) / 120

    def samples(self) -> Complexes:
        band = np.empty(self.size, np.complex128)
        mixer = self.mixer
        if not join_blocks(
            mixer.sums, mixer.width, mixer.cycles_per_sample, self.first_block, self._taps, band
        ):
            raise InputError(NOT_FINITE)
        return band

    def gain(self, frequency_hz: float) -> float:
        """What the filter leaves of a line's amplitude."""
        angle = math.pi * (frequency_hz - self.centre_hz) / self.rate_hz
        if abs(angle) < 1e-12:
            return 1.0
        return (math.sin(angle * self.step) / (self.step * math.sin(angle))) ** 3

    def colour(self, frequency_hz: float) -> float:
        """The noise power at a frequency over that at the centre."""
        angle = 2 * math.pi * (frequency_hz - self.centre_hz) * self.step_s
        cos = math.cos(angle)
        return 1 - 2 * self.next_lag * (1 - cos) - 4 * self.second_lag * (1 - cos * cos)

    def width_hz(self, decay_per_s: float) -> float:
        """How wide a line looks: by its decay, or by the end of the record."""
        return max(decay_per_s / math.pi, 1 / self.duration_s)

    def mean_time_s(self, decay_per_s: float) -> float:
        """Where a line's energy is centred, from the origin."""
        falls = min(2 * decay_per_s * self.duration_s, 100)
        share = 1 / falls - 1 / math.expm1(falls) if abs(falls) > 1e-3 else 0.5
        return share * self.duration_s

    def as_planned(self, decay_per_s: float, spread_hz: float) -> bool:
        """Whether the grid suits this decay rate, and is no finer than it has to be."""
        step, _ = plan(self.rate_hz, self._length - self.start, decay_per_s, spread_hz)
        return self.suits(decay_per_s) and self.step > 0.7 * step

    def suits(self, decay_per_s: float) -> bool:
        """Whether a line of this decay rate loses next to nothing on this grid."""
        decay_times = decay_per_s * self.duration_s
        fine_enough = decay_per_s * self.step_s < 1.3 * _DECAY_PER_STEP or self.step == 2
        long_enough = self.to_the_end or decay_times > 0.7 * _DECAY_TIMES
        compact = decay_times < 2 * _DECAY_TIMES or self.size <= 2 * SHORTEST_BAND
        return fine_enough and long_enough and compact
