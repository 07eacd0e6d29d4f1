import numpy as np
import pytest

from crafti.dsp.lines import fit_transient, isotope_clusters
from crafti.dsp.lines.finding.ions.patterns import averagine
from crafti.dsp.physics import ion_from_formula
from crafti.firmware_interfaces.simulator import virtual_mixture
from tests.support.mixtures import HZ_AT_MZ_1, cluster_of, mz_of, peptides
from tests.support.ringing import RATE, ringing


def lines_of(formula, charge, decay, height=1000):
    ion = ion_from_formula(formula, formula, charge)
    return [(HZ_AT_MZ_1 / (ion.mz * mass), decay, height * share) for mass, share in ion.isotopes]


def ions_in(*lines):
    return isotope_clusters(fit_transient(ringing(*lines, length=262_144), RATE), mz_of)


def test_a_mixture_of_peptides_gets_its_charges():
    ions, samples = peptides(200, decay=2, dephasing_s=0.6, length=1 << 20)
    clusters = isotope_clusters(fit_transient(samples, RATE), mz_of)
    right = [(found := cluster_of(ion, clusters)) and found.charge == ion.charge for ion in ions]
    assert sum(map(bool, right)) >= 190
    assert len(clusters) < 230


def test_an_ion_that_is_no_peptide_gets_its_charge_and_one_rate():
    (ion,) = ions_in(*lines_of("C32H68N", 1, 40))
    assert (ion.charge, ion.flags) == (1, ())
    assert ion.mz == pytest.approx(466.5346, abs=1e-3)
    assert abs(ion.decay_per_s - 40) < 4 * ion.decay_sd_per_s < 0.5


def test_interleaved_clusters_keep_their_own_charges_and_rates():
    # Substance P 2+ at m/z 674.37, and an ion of charge 3 that begins at 674.03.
    found = ions_in(*lines_of("C63H100N18O13S", 2, 8), *lines_of("C92H135N25O27", 3, 14, 600))
    rates = {ion.charge: ion.decay_per_s for ion in found if ion.snr > 1000}
    assert rates == pytest.approx({2: 8, 3: 14}, rel=0.1)


def test_a_line_alone_has_no_charge_and_pickup_is_no_isotope():
    ion, pickup = ions_in((HZ_AT_MZ_1 / 500, 40, 1000), (HZ_AT_MZ_1 / 501.003, 0, 60))
    assert (ion.charge, pickup.charge, pickup.flags) == (None, None, ("not_decaying",))


def test_noise_has_no_ions():
    assert ions_in() == []


def test_the_pattern_is_that_of_a_real_protein():
    ubiquitin = ion_from_formula("ubiquitin", "C378H629N105O118S")
    exact = [share for _, share in ubiquitin.isotopes]
    assert np.array(averagine(ubiquitin.mz)[: len(exact)]) == pytest.approx(exact, abs=0.06)


def test_rungs_that_another_ion_hides_do_not_lower_the_charge():
    instrument = virtual_mixture(24)
    # At m/z 799, every third line of the 6+ lies on every second of the taller 4+.
    instrument.ions = [instrument.ions[9], instrument.ions[23]]
    clusters = isotope_clusters(fit_transient(instrument.shot().samples, 1e6), mz_of)
    assert [one.charge for one in clusters if one.charge] == [6, 4]
