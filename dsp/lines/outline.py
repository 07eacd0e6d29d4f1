"""A shot's power against time, on a grid that every shot shares: all that a series needs of it."""

import base64
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Reals

FORMAT = 1
# A row of scale s holds the power at these multiples of its hop, which is 2**s seconds.
HOPS = np.arange(2, 34)
# A series compares its shots at the hop that puts this many in the fastest one's decay time.
HOPS_A_DECAY = 12.5
CLEANED, WHOLE = 0, -1


def scale_for(rate_per_s: float) -> int:
    return math.floor(-math.log2(HOPS_A_DECAY * rate_per_s))


@dataclass(frozen=True, eq=False)
class Outline:
    """The power of a line's band over the density of the noise, in 1/s, less the noise's own.

    No shot knows how fast the others of its series will decay, so `power` has a row for each scale
    from `scale` up. A point is the signal filtered by three boxcars of one hop, or NaN where the
    record does not reach. `power[CLEANED]` is the ion's as the fit has it, with the other lines
    taken out, and `power[WHOLE]` all that is there. They are one array where they agree.

    `rate_per_s` says roughly how fast it fades, even if it is no exponential. `bend` is by how many
    standard deviations the shot's own fit curves down.
    """

    scale: int
    power: Reals
    rate_per_s: float
    bend: float = 0.0

    @classmethod
    def as_stored(cls, scale: int, power: Reals, rate_per_s: float, bend: float) -> "Outline":
        """Rounded as the journal will hold it, so that a restart changes no result."""
        peak = _peak(power)
        return cls(scale, _squared(_roots(power, peak), peak), rate_per_s, bend)

    @property
    def fades(self) -> bool:
        """Whether the power is centred clearly earlier than a steady line's."""
        known = np.flatnonzero(np.isfinite(self.power[CLEANED, -1]))
        end_s = HOPS[known[-1]] * 2.0 ** (self.scale + self.power.shape[1] - 1) if len(known) else 0
        return bool(self.rate_per_s * end_s > 1.3)

    def fields(self) -> dict[str, Any]:
        peak = _peak(self.power)
        return {
            "format": FORMAT,
            "scale": self.scale,
            "rows": self.power.shape[1],
            "rate_per_s": self.rate_per_s,
            "bend": self.bend,
            "peak": peak,
            "roots": base64.b64encode(_roots(self.power, peak).tobytes()).decode(),
        }

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any] | None) -> "Outline | None":
        """None for a record from before outlines, or of a later format."""
        if not fields or fields.get("format") != FORMAT:
            return None
        roots = np.frombuffer(base64.b64decode(fields["roots"]), "<f2")
        power = _squared(roots.reshape(-1, fields["rows"], len(HOPS)), fields["peak"])
        return cls(fields["scale"], power, fields["rate_per_s"], fields["bend"])


def _peak(power: Reals) -> float:
    """A power of four, by which rounding a second time changes nothing."""
    largest = float(np.fmax.reduce(np.abs(power), axis=None, initial=1.0))
    return 4.0 ** math.ceil(math.log(largest, 4))


def _roots(power: Reals, peak: float) -> np.typing.NDArray[np.float16]:
    return np.copysign(np.sqrt(np.abs(power) / peak), power).astype("<f2")


def _squared(roots: np.typing.NDArray[np.float16], peak: float) -> Reals:
    wide = roots.astype(np.float64)
    return wide * np.abs(wide) * peak
