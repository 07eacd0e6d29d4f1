"""A cross section for every ion: `python -m benchmarks.mixtures [PART ...]`. Exits 1 on a miss."""

import argparse
import sys
import tempfile
import time

import numpy as np

from crafti.analysis.series import Conditions
from crafti.analysis.spectrum.every_ion import EveryIon
from crafti.config.experiment import Experiment
from crafti.dsp.lines import fit_transient
from crafti.firmware_interfaces.simulator import Detector, Imperfections, virtual_mixture
from crafti.firmware_interfaces.transients import Transient, TransientHeader
from tests.support import peptide_series as peptides
from tests.support.commands import json_rows
from tests.support.mixtures import Separate
from tests.support.needs import SHARED_DATA
from tests.support.real_lines import BRUKER


def told(title, right, holding, rows):
    flagged = np.mean([bool(row["flags"]) for row in rows])
    print(
        f"{title}: {right:.1%} have the right charge and are within 3%, {holding:.1%} of the "
        f"intervals hold; {len(rows)} results, {flagged:.0%} flagged"
    )
    return right >= 0.95 and holding >= 0.9


def series(seeds=(2, 3, 4)):
    """200 peptides, five shots at each of six pressures."""
    met = True
    for title, kind in (("resolved", peptides.RESOLVED), ("crowded", peptides.CROWDED)):
        scores, rows = [], []
        for seed in seeds:
            mixture = peptides.Mixture.draw(200, seed, kind)
            found = peptides.analysed(mixture.shots(seed=seed)).results()
            scores.append(mixture.score(found))
            rows += found
        met &= told(f"{title}, {len(seeds)} mixtures", *np.mean(scores, axis=0), rows)
    return met


def sweep():
    """`crafti measure` on the virtual instrument, with 200 peptides and no ion named."""
    detector = Detector(1e6, 1 << 20, counts_per_charge=2e-4, noise=1.5)
    flaws = Imperfections(other_loss_per_s=2.0, dephasing_s=0.6, space_charge_ppm=20)
    instrument = virtual_mixture(200, detector=detector, flaws=flaws)
    extra = '[sweep]\nhighest_pressure = "8e-9 Torr"\ntransients_per_step = 5'
    with tempfile.TemporaryDirectory() as folder:
        rig = peptides.unnamed_rig(folder, instrument, valve="vat590", period_s=1.1, extra=extra)
        with rig:
            rows = json_rows("measure", rig.config_path, "--precision", "1%", timeout=1500)
    print(f"the sweep took {rows[0]['transients']} transients, and ended {rows[0]['outcome']}")
    return told("sweep", *peptides.score_virtual(instrument, rows), rows)


def real():
    path = SHARED_DATA / BRUKER
    if not path.exists():
        print("the real transient is absent")
        return False
    found = peptides.real_slopes(path, replicates=3)
    for title, flagged in (("unflagged", False), ("flagged", True)):
        own = [(row, truth) for row, truth in found if bool(row["flags"]) == flagged]
        errors = np.abs([row["ccs_a2"] / truth - 1 for row, truth in own])
        holding = np.mean([row["ccs_low_a2"] <= it <= row["ccs_high_a2"] for row, it in own])
        print(
            f"real, {len(own)} {title}: median error {np.median(errors):.1%}, "
            f"{np.mean(errors < 0.03):.0%} within 3%, {holding:.0%} of the intervals hold"
        )
    return True


def speed():
    """1,000 ions from 30 shots, against the fit of every line of those shots."""
    lone = Separate.draw(1000, 524_288)
    time_s, header = np.arange(524_288) / 1e6, TransientHeader("lone", 1e6, 524_288)
    random = np.random.default_rng(0)

    def under_gas(gas):
        left = np.exp(-gas * time_s)
        noise = 300 * np.sqrt(1 - left**2) * random.standard_normal(len(left))
        return Transient(header, (lone.samples * left + noise).astype(np.float32))

    of_lone = [(gas * 1e14, under_gas(gas)) for gas in np.repeat(np.arange(1.0, 7), 5)]
    of_peptides = peptides.Mixture.draw(1000, 0, peptides.RESOLVED).shots()
    peptides.analysed(of_lone[::10]).results()
    met = True
    for title, shots in (("1,000 lone lines", of_lone), ("1,000 peptides", list(of_peptides))):
        every_ion, marks = EveryIon(Experiment(**peptides.EXPERIMENT)), [time.process_time()]
        fitted = [fit_transient(transient.samples, 1e6) for _, transient in shots]
        marks.append(time.process_time())
        lines = [every_ion.measure(it, own) for (_, it), own in zip(shots, fitted, strict=True)]
        marks.append(time.process_time())
        for (density_m3, _), own in zip(shots, lines, strict=True):
            every_ion.take(own, Conditions(cell_m3=density_m3))
        rows = every_ion.results()
        fits, outlines, slopes = np.diff([*marks, time.process_time()])
        print(
            f"{title}: {len(rows)} results take {(outlines + slopes) / fits:.2f} times the fits "
            f"({fits:.1f} s): outlines {outlines:.1f} s, series {slopes:.1f} s"
        )
        met &= outlines + slopes <= fits
    return met


PARTS = {part.__name__: part for part in (series, sweep, real, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    results = [PARTS[name]() for name in parser.parse_args().parts or PARTS]
    sys.exit(not all(results))
