"""A mixture of peptides at several pressures, with each one's true cross section."""

from dataclasses import dataclass

import numpy as np

from crafti.analysis.series import Conditions
from crafti.analysis.spectrum import EveryIon
from crafti.config.experiment import Experiment
from crafti.firmware_interfaces.transients import Transient, TransientHeader

from .mixtures import HZ_AT_MZ_1, Peptide, summed

RADIUS_M = 0.01
CONFIG = """
[analyzer]
kind = "icr"
field = "7 T"
[gas]
species = "N2"
[excitation]
radius = "10 mm"
"""
EXPERIMENT = {
    "analyzer": {"kind": "icr", "field": "7 T"},
    "gas": {"species": "N2"},
    "excitation": {"radius": "10 mm"},
}
# A usual peptide then gains 4 to 24 /s.
DENSITIES_M3 = np.linspace(1e14, 6e14, 6)


@dataclass(frozen=True)
class Mixture:
    """Charges 1 to 6 over a hundredfold range of height. Each ion dephases at its own pace."""

    ions: list
    ccs_a2: np.ndarray
    dephasing_s: np.ndarray
    length: int
    rate_hz: float = 1e6
    noise: float = 30.0

    @classmethod
    def draw(cls, count, seed=0, length=524_288):
        random = np.random.default_rng(seed)
        ions = [
            Peptide.draw(random, n % 6 + 1, 30 * 100 ** random.random(), 0) for n in range(count)
        ]
        masses = np.array([ion.charge * HZ_AT_MZ_1 / ion.frequencies[0] for ion in ions])
        ccs_a2 = 2.8 * masses ** (2 / 3) * random.uniform(0.85, 1.15, count)
        return cls(ions, ccs_a2, random.choice([0.15, 0.22, 0.3], count), length)

    def samples(self, density_m3, random):
        """The ions' number jitters, which moves all lines, and each ion has a phase of its own."""
        load, time_s = (
            random.lognormal(0, 0.1),
            np.arange(self.length, dtype=np.float32) / self.rate_hz,
        )
        samples = random.standard_normal(self.length, np.float32) * np.float32(self.noise)
        for lasts_s in np.unique(self.dephasing_s):
            lines = []
            for n in np.flatnonzero(self.dephasing_s == lasts_s):
                hz, heights = self.ions[n].frequencies, self.ions[n].amplitudes
                decays = 2 + density_m3 * self.ccs_a2[n] * 1e-20 * 2 * np.pi * hz * RADIUS_M
                phases = np.exp(2j * np.pi * (hz * 3e-3 + random.random()))
                lines.append(
                    (
                        hz - 10 * (load - 1),
                        decays,
                        heights * load * random.lognormal(0, 0.05) * phases,
                    )
                )
            hz, decays, sizes = map(np.concatenate, zip(*lines, strict=True))
            envelope = np.exp(-((time_s / np.float32(lasts_s)) ** 2))
            samples += summed(hz, decays, sizes, self.length, self.rate_hz) * envelope
        return samples

    def shots(self, replicates=5, seed=0, densities=DENSITIES_M3):
        random = np.random.default_rng(seed)
        header = TransientHeader("mixture", self.rate_hz, self.length)
        for density_m3 in np.repeat(densities, replicates):
            yield float(density_m3), Transient(header, self.samples(density_m3, random))

    def rows_of(self, rows):
        """For each ion, the result that holds its tallest line, or None."""
        found = []
        for ion in self.ions:
            tallest = ion.frequencies[ion.amplitudes.argmax()]
            gaps = [np.abs(np.array(row["tracking"]["lines_hz"]) - tallest).min() for row in rows]
            found.append(rows[int(np.argmin(gaps))] if min(gaps) < 4 else None)
        return found

    def score(self, rows):
        """The shares with the right charge and within 3%, and of the intervals that hold."""
        good, holding = 0, []
        for ion, truth, row in zip(self.ions, self.ccs_a2, self.rows_of(rows), strict=True):
            if row and row.get("ccs_a2"):
                good += row["charge"] == ion.charge and abs(row["ccs_a2"] / truth - 1) < 0.03
                holding.append(row["ccs_low_a2"] <= truth <= row["ccs_high_a2"])
        return good / len(self.ions), float(np.mean(holding))


def analysed(shots, **tables):
    every_ion = EveryIon(Experiment(**EXPERIMENT | tables))
    for density_m3, transient in shots:
        every_ion.take(every_ion.measure(transient), Conditions(cell_m3=density_m3))
    return every_ion.results()
