"""A mixture of peptides at several pressures, with each one's true cross section."""

from dataclasses import dataclass

import numpy as np

from crafti.analysis.series import Conditions
from crafti.analysis.spectrum.every_ion import EveryIon
from crafti.config.experiment import Experiment
from crafti.firmware_interfaces.files import read_transients
from crafti.firmware_interfaces.simulator import TORR
from crafti.firmware_interfaces.simulator.valves import LeakCurve
from crafti.firmware_interfaces.transients import Transient, TransientHeader

from .mixtures import HZ_AT_MZ_1, Peptide, summed
from .real_lines import with_gas
from .rig import Rig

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
# The record's length, the ions' dephasing times, and the highest density. A usual peptide gains
# 4 /s for each 1e14 /m³. In the short record the lines of a fifth of the ions overlap another's.
RESOLVED = 1_048_576, (0.4, 0.6, 0.8), 2.4e14
CROWDED = 524_288, (0.15, 0.22, 0.3), 6e14


@dataclass(frozen=True)
class Mixture:
    """Charges 1 to 6 over a hundredfold range of height. Each ion dephases at its own pace."""

    ions: list
    ccs_a2: np.ndarray
    dephasing_s: np.ndarray
    length: int
    highest_m3: float
    rate_hz: float = 1e6
    noise: float = 30.0

    @classmethod
    def draw(cls, count, seed=0, kind=CROWDED):
        length, dephasing_s, highest_m3 = kind
        random = np.random.default_rng(seed)
        ions = [
            Peptide.draw(random, n % 6 + 1, 30 * 100 ** random.random(), 0) for n in range(count)
        ]
        masses = np.array([ion.charge * HZ_AT_MZ_1 / ion.frequencies[0] for ion in ions])
        ccs_a2 = 2.8 * masses ** (2 / 3) * random.uniform(0.85, 1.15, count)
        return cls(ions, ccs_a2, random.choice(dephasing_s, count), length, highest_m3)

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

    def shots(self, replicates=5, seed=0):
        random = np.random.default_rng(seed)
        header = TransientHeader("mixture", self.rate_hz, self.length)
        for density_m3 in np.repeat(np.arange(1, 7) / 6 * self.highest_m3, replicates):
            yield float(density_m3), Transient(header, self.samples(density_m3, random))

    def score(self, rows):
        ions = [(ion.charge, ion.frequencies, ion.amplitudes) for ion in self.ions]
        return score(ions, self.ccs_a2, rows)


def score(ions, truths, rows, leeway_hz=4.0):
    """The share of the ions with the right charge and within 3%, and of the intervals that hold.

    An ion is its charge and its lines' frequencies and heights. Its result is the one that was
    measured on its tallest line, or on the next tallest.
    """
    good, holding, probes = 0, [], np.array([row["frequency_hz"] for row in rows])
    for (charge, hz, heights), truth in zip(ions, truths, strict=True):
        near = np.abs(probes[:, None] - hz) < leeway_hz
        same = np.array([row["charge"] == charge for row in rows])
        fitting = (near * heights).max(axis=1) * (1 + 100 * same)
        row = rows[fitting.argmax()]
        if fitting.any() and row.get("ccs_a2"):
            good += row["charge"] == charge and abs(row["ccs_a2"] / truth - 1) < 0.03
            holding.append(row["ccs_low_a2"] <= truth <= row["ccs_high_a2"])
    return good / len(ions), float(np.mean(holding))


def score_virtual(instrument, rows):
    ions = []
    for ion in instrument.ions:
        masses, shares = np.array(ion.isotopes).T
        first_hz = instrument.truth(ion).motion.frequency_hz
        ions.append((ion.charge, first_hz * masses[0] / masses, shares))
    return score(ions, [ion.ccs_a2 for ion in instrument.ions], rows)


def analysed(shots, **tables):
    every_ion = EveryIon(Experiment(**EXPERIMENT | tables))
    for density_m3, transient in shots:
        every_ion.take(every_ion.measure(transient), Conditions(cell_m3=density_m3))
    return every_ion


def real_slopes(path, replicates):
    """Each result of the real transient under a gas of arithmetic, with its true cross section."""
    header = next(iter(read_transients(path))).header
    records = with_gas(path, seed=0, most_per_s=12.0, replicates=replicates, fresh=0.3)
    # The file's calibration gives its magnet's field, which is 7.05 T.
    analyzer = {"kind": "icr", "field": f"{7 * 2e5 * header.mz_of(2e5) / HZ_AT_MZ_1} T"}
    shots = ((gas * 1e14, Transient(header, it)) for gas, it in records)
    rows = analysed(shots, analyzer=analyzer).results()
    truths = [1e6 / (2 * np.pi * row["frequency_hz"] * RADIUS_M) for row in rows]
    return [(row, truth) for row, truth in zip(rows, truths, strict=True) if row["ccs_a2"]]


def unnamed_rig(folder, instrument, extra="", **more):
    """Its config names no ion, and its leak suits the low pressures that peptides need."""
    rig = Rig(folder, instrument, extra=f'[excitation]\nradius = "10 mm"\n{extra}', **more)
    rig.names_ions, rig.chamber.time_constant_s = False, 0.1
    if rig.valve:
        rig.valve.curve = LeakCurve(full_pa=1e-7 * TORR)
    return rig
