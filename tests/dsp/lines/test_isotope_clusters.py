import numpy as np
import pytest

from crafti.dsp.lines import Isotope, LineEstimator, Target
from crafti.dsp.physics import ion_from_formula
from tests.support.ringing import CLUSTER, RATE, assert_decay, cluster, line_near, ringing

DECAYS = [40, 150, 300, 700, 1390]


def nc8(samples, frequency=185_200, **target):
    return line_near(frequency, samples, name="NC8+", isotopes=CLUSTER, **target)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("delay", [0, 3e-4, 2.2e-3])
def test_resolved_or_overlapping_after_any_delay(decay, delay):
    line = nc8(ringing(*cluster(decay, delay=delay), noise=10))
    assert_decay(line, decay)
    assert line.frequency_hz == pytest.approx(185_200, abs=5)


@pytest.mark.parametrize("decay", DECAYS)
def test_an_ion_isolated_from_its_isotopes(decay):
    assert_decay(nc8(ringing((185_200, decay, 1000), noise=10)), decay)


@pytest.mark.parametrize("decay", [300, 1390])
def test_abundances_that_differ_from_the_formula(decay):
    lines = [(185_200, decay, 1000), (185_001.4, decay, 150, 1.0), (184_802.8, decay, 80, 4.0)]
    assert_decay(nc8(ringing(*lines, noise=2)), decay)


@pytest.mark.parametrize("decay", [40, 700])
def test_a_nominal_frequency_nearer_to_an_isotope(decay):
    line = nc8(ringing(*cluster(decay), noise=10), frequency=184_790)
    assert_decay(line, decay)
    assert line.frequency_hz == pytest.approx(185_200, abs=5)


def test_a_known_delay_halves_the_error_of_overlapping_lines():
    samples = ringing(*cluster(1390, delay=1e-4), noise=10)
    known = nc8(samples, delay_s=1e-4)
    assert_decay(known, 1390)
    assert known.decay_sd_per_s < 0.6 * nc8(samples).decay_sd_per_s


def test_overlapping_lines_without_a_formula_are_flagged():
    assert line_near(185_200, ringing(*cluster(1390), noise=10)).flags


def test_too_weak_to_tell_a_cluster_from_one_line_is_flagged_until_shots_add_up():
    estimator = LineEstimator([Target(185_200, "NC8+", CLUSTER)])
    shots = [ringing(*cluster(1390), noise=400, length=16_384, seed=n) for n in range(1, 40)]
    lines = [estimator.fit(samples, RATE)[0] for samples in shots]
    assert lines[0].flags == ("crowded",)
    assert_decay(lines[-1], 1390, precision=0.2)


def test_weak_overlapping_shots_average_to_the_truth():
    """Plain least squares is 0.8% high here."""
    estimator, random = LineEstimator([Target(185_200, "NC8+", CLUSTER)]), np.random.default_rng(0)
    signal = ringing(*cluster(1390), noise=0, length=8000)
    lines = [estimator.fit(random.normal(signal, 180), RATE)[0] for _ in range(2000)]
    assert np.mean([line.decay_per_s for line in lines]) == pytest.approx(1390, rel=0.004)


def test_resolved_lines_give_their_weighted_mean():
    lines = [(185_200, 20, 1000), (185_001.4, 24, 358), (184_802.8, 18, 62)]
    weights = [amplitude**2 / decay for _, decay, amplitude in lines]
    line = nc8(ringing(*lines, length=262_144))
    assert line.decay_per_s == pytest.approx(np.average([20, 24, 18], weights=weights), rel=2e-3)
    # The lines disagree by far more than their errors, and the mean's error shows it.
    assert line.decay_sd_per_s > 0.5


def test_another_ion_beside_the_cluster_stays_out_of_it():
    line = nc8(ringing(*cluster(300), (186_100, 500, 900)))
    assert_decay(line, 300)
    assert abs(line.band.others[0]) == pytest.approx(900, rel=0.2)


@pytest.mark.parametrize("decay", [4, 30])
def test_a_protein_whose_tallest_lines_are_nearly_equal(decay):
    ubiquitin = ion_from_formula("ubiquitin", "C378H637N105O118S", 8)
    isotopes = tuple(Isotope(1 / mass, abundance) for mass, abundance in ubiquitin.isotopes)
    lines = cluster(decay, isotopes=isotopes, frequency=34_700 * 4)
    samples = ringing(*lines, rate=4e5, length=262_144)
    line = line_near(138_830, samples, rate=4e5, isotopes=isotopes)
    assert_decay(line, decay)
    assert line.frequency_hz == pytest.approx(138_800, abs=1)
