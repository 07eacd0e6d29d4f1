import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.dsp.lines import Band, Line, LineEstimator, Target
from crafti.dsp.lines.shapes import DecayPool, Intercept, find_populations, judge_shape
from crafti.firmware_interfaces.simulator import TORR
from tests.support.decays import ClusterTrap, Trap

KNOWN = Intercept(12.0)


def fitted(envelope, noise=1.0, seed=0):
    """A pool of one shot with this envelope, which starts at 1,000 and lasts 25 ms."""
    time_s = np.arange(1 << 15) / 1e6
    samples = 1000 * envelope(time_s) * np.cos(2 * np.pi * 150e3 * time_s)
    samples += np.random.default_rng(seed).normal(0, noise, len(time_s))
    return DecayPool(LineEstimator([Target(150e3)]).fit(samples, 1e6)).profile()


def test_energetic_collisions_pass_both_of_guos_tests():
    shape = judge_shape(Trap(snr=600, shots=4, orbit_shift_hz=80).profile(), KNOWN, 0.5)
    assert (shape.verdict, shape.decay, shape.frequency_steady) == ("holds", "exponential", True)
    assert shape.exponential_sigma > 5


def test_hard_spheres_fail_both():
    trap = Trap(snr=600, shots=4, model="hard_sphere", orbit_shift_hz=80)
    shape = judge_shape(trap.profile())
    assert (shape.verdict, shape.decay, shape.frequency_steady) == ("fails", "hard_sphere", False)
    # The simulator's frequency follows the square of the radius, 1 / (1 + k t).
    track, braking = shape.frequency, trap.decay_per_s - 12
    expected = 80 / (1 + braking * track.time_s) ** 2
    assert track.offset_hz - track.offset_hz[-1] == pytest.approx(expected - expected[-1], abs=5)


def test_langevin_damping_is_exposed_by_its_rate_or_its_frequency():
    trap = Trap(snr=600, model="langevin")
    shape = judge_shape(trap.profile(), KNOWN, langevin_per_s=trap.decay_per_s - 12)
    assert (shape.verdict, shape.decay, shape.langevin_possible) == (
        "doubtful",
        "exponential",
        True,
    )
    shifting = judge_shape(Trap(snr=600, model="langevin", orbit_shift_hz=80).profile(), KNOWN)
    assert (shifting.verdict, shifting.frequency_steady) == ("doubtful", False)


def test_a_steady_drift_is_measured():
    track = judge_shape(Trap(snr=2000, drift_hz_per_s=5000).profile()).frequency
    assert track.shift_hz == pytest.approx(5000 * track.span_s, abs=4 * track.shift_sd_hz)
    assert track.shift_sd_hz < 1


def test_a_weak_short_record_is_undecided():
    shape = judge_shape(Trap(snr=60, length=2500).profile(), KNOWN)
    assert (shape.verdict, shape.decay) == ("undecided", "unknown")


def test_a_packet_that_dephases_is_neither_model_nor_two_populations():
    profile = fitted(lambda t: np.exp(-300 * t - (120 * t) ** 2), noise=50)
    shape = judge_shape(profile)
    assert (shape.verdict, shape.decay) == ("doubtful", "other")
    assert shape.bend < -0.1
    assert find_populations(profile).verdict == "other_shape"


def test_exact_rates_and_shares_come_back_from_a_quiet_record():
    profile = fitted(lambda t: 0.7 * np.exp(-300 * t) + 0.3 * np.exp(-600 * t), noise=0.5)
    slow, fast = find_populations(profile, Intercept(0)).populations
    found = (slow.decay_per_s, fast.decay_per_s, slow.fraction)
    assert found == pytest.approx((300, 600, 0.7), rel=0.005)
    assert judge_shape(profile, Intercept(0)).decay == "two_rates"


def test_a_split_of_25_percent_is_found_at_twice_the_threshold_signal():
    trap = Trap(snr=640, shots=8, split=0.25)
    results = [find_populations(trap.profile(), KNOWN) for _ in range(20)]
    pairs = [found.populations for found in results if found.verdict == "two_populations"]
    assert len(pairs) >= 18
    inside = [
        one.decay_low_per_s <= rate <= one.decay_high_per_s
        for pair in pairs
        for one, rate in zip(pair, trap.rates, strict=True)
    ]
    assert np.mean(inside) >= 0.85


@pytest.mark.parametrize("case", [{"snr": 640}, {"snr": 3000, "count": 3000, "shots": 2}])
def test_one_population_is_not_taken_for_two_however_few_its_ions(case):
    trap = Trap(**case)
    verdicts = [find_populations(trap.profile(), KNOWN).verdict for _ in range(100)]
    assert verdicts.count("two_populations") <= 2
    assert verdicts.count("one_population") >= 85


@pytest.mark.parametrize(("snr", "split"), [(320, 0.25), (890, 0.15), (2000, 0.10)])
def test_five_sigma_needs_the_signal_that_theory_gives(snr, split):
    # These figures are for white noise alone, which many shots of many ions can show to be so.
    shape = judge_shape(Trap(snr=snr, shots=32, count=1e10, count_scatter=0).profile())
    assert split**2 / shape.bend_sd == pytest.approx(5, rel=0.15)


def test_a_weak_signal_says_so():
    found = find_populations(Trap(snr=50, split=0.25).profile(), KNOWN)
    assert (found.verdict, found.populations) == ("too_weak", ())
    assert found.split_limit > 0.25


@pytest.mark.parametrize("intercept", [KNOWN, None])
def test_a_hard_sphere_decay_is_not_taken_for_two_populations(intercept):
    found = find_populations(Trap(snr=640, model="hard_sphere").profile(), intercept)
    assert (found.verdict, found.populations) == ("hard_sphere", ())


@pytest.mark.parametrize("noise", [0.1, 3])
def test_a_strong_long_hard_sphere_decay_is_seen_whole(noise):
    profile = fitted(lambda t: 1 / (1 + 4000 * t), noise)
    assert judge_shape(profile).verdict == "fails"
    assert find_populations(profile).verdict == "hard_sphere"


def test_rates_far_apart_in_a_strong_signal_are_two_populations():
    found = find_populations(fitted(lambda t: np.exp(-200 * t) / 2 + np.exp(-1500 * t) / 2, 0.3))
    assert [one.decay_per_s for one in found.populations] == pytest.approx([200, 1500], rel=0.02)


def test_pickup_under_the_line_is_not_a_population():
    assert find_populations(fitted(lambda t: np.exp(-600 * t) + 0.1)).populations == ()


def test_shots_at_different_pressures_do_not_make_a_mixture():
    trap, pool = Trap(snr=4000, shots=20), DecayPool()
    for torr in [3.3e-7, 4.7e-7] * 10:
        trap.instrument.chamber.settle_at(torr * TORR)
        pool.add(trap.line())
    assert find_populations(pool.profile(), KNOWN).verdict == "one_population"


@pytest.mark.parametrize("torr", [4.2e-8, 2e-7, 7e-7])
def test_an_isotope_cluster_is_one_population(torr):
    assert find_populations(ClusterTrap(torr).profile(), KNOWN).verdict == "one_population"


@pytest.mark.parametrize("torr", [4.2e-8, 1e-7])
def test_what_a_clusters_fit_takes_up_is_restored(torr):
    trap = ClusterTrap(torr, split=0.3, shots=16)
    found = find_populations(trap.profile(), KNOWN)
    assert [one.decay_per_s for one in found.populations] == pytest.approx(trap.rates, rel=0.04)
    assert found.flags == ()


def test_isotopes_that_overlap_too_far_are_flagged():
    found = find_populations(ClusterTrap(7e-7, split=0.3, shots=16).profile(), KNOWN)
    assert "isotopes_overlap" in found.flags


def test_a_line_without_a_decay_is_refused():
    band = Band(1e5, np.arange(5.0), np.ones(5, complex), np.ones(5, complex), 1.0)
    for line in (Line(), Line(decay_per_s=1.0), Line(decay_per_s=1.0, band=band)):
        with pytest.raises(InputError, match="has a shape"):
            DecayPool([line])
    with pytest.raises(InputError, match="no shot"):
        DecayPool().profile()
