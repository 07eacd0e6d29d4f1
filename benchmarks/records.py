"""Records of known decay in white noise, and the best precision that any method can reach."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crafti.dsp.lines import Isotope, Target
from crafti.dsp.physics import ion_from_formula

AMPLITUDE = 1000.0


@dataclass(frozen=True)
class WorkingPoint:
    name: str
    rate_hz: float
    length: int
    frequency_hz: float
    decay_per_s: float
    isotopes: tuple[Isotope, ...] = ()
    delay_known: bool = False

    @property
    def noise(self):
        return 30.0 if self.decay_per_s > 500 else 300.0

    @property
    def target(self):
        delay_s = 0.0 if self.delay_known else None
        return Target(self.frequency_hz, self.name, self.isotopes, delay_s=delay_s)

    def lines(self, time):
        """Each isotope's complex signal, about the ion's own frequency."""
        return np.array(
            [
                AMPLITUDE
                * line.abundance
                * np.exp(
                    (2j * np.pi * self.frequency_hz * (line.frequency_ratio - 1) - self.decay_per_s)
                    * time
                )
                for line in self.isotopes or [Isotope(1, 1)]
            ]
        )

    @cached_property
    def _signal(self):
        pieces = np.array_split(np.arange(self.length) / self.rate_hz, 64)
        signal = [
            self.lines(t).sum(axis=0) * np.exp(2j * np.pi * self.frequency_hz * t) for t in pieces
        ]
        return np.concatenate(signal).astype(np.complex64)

    def record(self, random):
        """One transient of 16-bit counts, at a random phase."""
        samples = random.standard_normal(self.length, np.float32) * np.float32(self.noise)
        samples += (self._signal * np.complex64(np.exp(2j * np.pi * random.random()))).real
        return np.rint(samples).astype(np.int16)

    @cached_property
    def bound(self):
        """The Cramér-Rao bound on the decay rate, from the Fisher information.

        Unknown are the amplitude, phase, frequency and decay rate, and for a cluster its delay
        unless that is given. Spacing and abundances are known.
        """
        stride = max(1, self.length // 100_000)
        time = (np.arange(0, self.length, stride) + (stride - 1) / 2) / self.rate_hz
        lines = self.lines(time)
        signal = lines.sum(axis=0)
        slopes = [-time * signal, 1j * time * signal, signal, 1j * signal]
        if self.isotopes and not self.delay_known:
            slopes.append(
                1j * np.array([line.frequency_ratio - 1 for line in self.isotopes]) @ lines
            )
        information = (np.conj(slopes) @ np.transpose(slopes)).real * stride / (2 * self.noise**2)
        return float(np.sqrt(np.linalg.inv(information)[0, 0]))


def _cluster(formula, charge, power):
    ion = ion_from_formula(formula, formula, charge)
    return tuple(Isotope(mass**-power, abundance) for mass, abundance in ion.isotopes)


_NC8 = _cluster("C32H68N", 1, 0.5)
_UBIQUITIN = _cluster("C378H637N105O118S", 8, 1)

ICR = WorkingPoint("4.7 T, low pressure", 1e6, 262_144, 154_700.0, 98.09)
ELIT = WorkingPoint("ELIT, low pressure", 10e6, 750_000, 185_200.0, 83.0, _NC8)
# The paper gives no decay rate: this one spans three decay times.
HIGH_FIELD = WorkingPoint("9.4 T", 8_388_608 / 6.115, 8_388_608, 134_700.0, 0.5, _UBIQUITIN)
ICR_HIGH = replace(ICR, name="4.7 T, high pressure", decay_per_s=882.8)
ELIT_HIGH = replace(ELIT, name="ELIT, high pressure", decay_per_s=1390.0)
ELIT_HIGH_TIMED = replace(ELIT_HIGH, name="ELIT, high pressure, delay given", delay_known=True)
ELIT_HIGH_ISOLATED = replace(ELIT_HIGH, name="ELIT, high pressure, one line", isotopes=())
ONE_DECAY_TIME = replace(ICR, name="one decay time", decay_per_s=1e6 / 262_144)
