import math

import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.dsp.lines import Target, fit_transient
from tests.support.ringing import RATE, assert_decay, line_near, ringing

ION = (154_700, 100, 1000)


@pytest.mark.parametrize("decay", [2, 8, 25, 100, 883, 4000])
def test_decay_rate_from_a_quarter_of_a_decay_time_to_hundreds(decay):
    line = line_near(154_500, ringing((154_700, decay, 1000, 1.0)))
    assert_decay(line, decay)
    assert line.frequency_hz == pytest.approx(154_700, abs=4 * line.frequency_sd_hz)
    assert line.amplitude == pytest.approx(1000, rel=0.03)


def test_fwhm_against_decay_rate_has_slope_one_over_pi():
    """Anupriya et al., Fig. 1."""
    decays = [25, 40, 55, 70, 85]
    widths = [line_near(198_900, ringing((198_900, c, 1000), noise=1)).fwhm_hz for c in decays]
    slope, intercept = np.polyfit(decays, widths, 1)
    assert slope == pytest.approx(1 / math.pi, rel=1e-3)
    assert intercept == pytest.approx(0, abs=0.01)


def test_snr_is_the_norm_of_the_signal_over_the_noise():
    norm = np.linalg.norm(ringing(ION, noise=0))
    assert line_near(154_700, ringing(ION)).snr == pytest.approx(norm / 30, rel=0.1)


def test_a_record_without_noise_gives_one_exact_line():
    (line,) = fit_transient(ringing(ION, noise=0), RATE)
    assert line.decay_per_s == pytest.approx(100, rel=1e-4)
    assert line.flags == ()


@pytest.mark.parametrize("frequency", [1500, 250_000, 333_333, 498_000])
def test_lines_near_zero_and_nyquist(frequency):
    assert_decay(line_near(frequency, ringing((frequency, 100, 1000, 1.0))), 100)


def test_four_ions_with_and_without_targets():
    ions = [(104_500, 60, 300), (154_700, 100, 1000), (156_000, 400, 800), (298_000, 900, 2000)]
    samples = ringing(*ions)
    targeted = fit_transient(samples, RATE, [Target(f + 40, str(f)) for f, *_ in ions])
    for lines in (targeted, fit_transient(samples, RATE)):
        for line, (_, decay, _) in zip(lines, ions, strict=True):
            assert_decay(line, decay)


@pytest.mark.parametrize("gap", [300, 1500, 7812.5, 7900, 20_000])
def test_a_neighbour_a_hundred_times_taller_does_not_pull(gap):
    """The band is 7812.5 Hz wide, so that gap aliases onto the line itself."""
    samples = ringing((154_700, 100, 300), (154_700 + gap, 130, 30_000, 2.0), noise=10)
    assert_decay(line_near(154_700, samples), 100)


@pytest.mark.parametrize("search_hz", [None, 20])
@pytest.mark.parametrize("gap", [-90, 150])
def test_a_line_that_a_taller_one_hides_in_the_spectrum(gap, search_hz):
    samples = ringing((154_700, 100, 300), (154_700 + gap, 60, 3000, 2.0), noise=10)
    assert_decay(line_near(154_700, samples, search_hz=search_hz), 100)


def test_a_close_neighbour_is_modelled_and_flagged():
    samples = ringing(ION, (154_745, 110, 600, 2.0))
    assert_decay(line_near(154_700, samples), 100, flags=("crowded",))


@pytest.mark.parametrize("gap", [4, 8, 12, 20])
@pytest.mark.parametrize("phase", [0.0, 1.5, 3.0])
def test_a_neighbour_within_the_line_never_gives_a_confident_wrong_number(gap, phase):
    line = line_near(154_700, ringing(ION, (154_700 + gap, 100, 500, phase)))
    assert line.flags or line.decay_per_s == pytest.approx(100, rel=0.15)


def test_pickup_beside_the_ion_is_not_an_ion():
    pickup, ion = fit_transient(ringing(ION, (154_500, 0, 200)), RATE)
    assert pickup.flags == ("not_decaying",)
    assert not pickup.usable
    assert_decay(ion, 100)


@pytest.mark.parametrize("drift", [-400.0, 3000.0])
def test_drift_is_fitted_and_flagged(drift):
    line = line_near(154_700, ringing((154_700, 40, 1000), drift=drift))
    assert_decay(line, 40, flags=("drifting",))
    assert line.drift_hz_per_s == pytest.approx(drift, rel=0.02)


@pytest.mark.parametrize("dtype", ["i2", ">i2", "u2", "i4", "f4", "f8"])
def test_dc_offset_and_sample_type_do_not_matter(dtype):
    samples = np.rint(ringing((154_700, 883, 1000)) + 20_000).astype(dtype)
    assert_decay(line_near(154_700, samples), 883)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    assert_decay(line_near(154_700, ringing(ION) * scale), 100)


@pytest.mark.parametrize("decay", [100, 400, 883])
@pytest.mark.parametrize(("dead", "noise"), [(80, 0), (80, 30), (400, 30), (20_000, 30)])
def test_dead_samples_are_left_out(decay, dead, noise):
    live = ringing((154_700, decay, 1000))
    samples = np.concatenate([ringing(noise=noise, length=dead, seed=1), live])
    assert_decay(line_near(154_700, samples), decay)


@pytest.mark.parametrize(
    "envelope",
    [
        lambda t: np.exp(-((100 * t) ** 2)),
        lambda t: 1 / (1 + 100 * t),
        lambda t: np.exp(-50 * t) + np.exp(-200 * t),
    ],
    ids=["gaussian", "hard sphere", "two rates"],
)
def test_other_decay_shapes_are_one_flagged_line(envelope):
    (line,) = fit_transient(ringing((154_700, 0, 1000), envelope=envelope), RATE)
    assert "not_exponential" in line.flags
    assert line.band.others is None


def test_clipping_is_seen_with_or_without_the_limits():
    samples = np.rint(ringing(ION)).astype(np.int16)
    targets = [Target(154_700)]
    assert "clipped" in fit_transient(samples.clip(-900, 900), RATE, targets)[0].flags
    assert "clipped" in fit_transient(samples.clip(None, 800) * 1e-3, RATE, targets)[0].flags
    touching = (-2048, int(samples.max()))
    assert fit_transient(samples, RATE, targets, clip_limits=touching)[0].flags == ("clipped",)


def test_coarse_steps_are_not_clipping():
    samples = np.rint(ringing((154_700, 10, 20), noise=0.3)).astype(np.int8)
    assert_decay(line_near(154_700, samples), 10)


def test_noise_alone_never_gives_a_usable_number():
    for seed in range(150):
        samples = ringing(length=16_384, seed=seed)
        for line in (*fit_transient(samples, RATE), line_near(154_700, samples)):
            assert not line.usable
            assert line.flags


@pytest.mark.parametrize("level", [0, 7])
def test_a_flat_record_has_no_signal(level):
    (line,) = fit_transient(np.full(4096, level), RATE)
    assert (line.flags, line.decay_per_s, line.fwhm_hz) == (("no_signal",), None, None)


def test_a_spike_is_not_a_line():
    samples = ringing()
    samples[300] = 1e5
    assert not any(line.usable and not line.flags for line in fit_transient(samples, RATE))


def test_an_ion_above_nyquist_is_refused_though_its_alias_is_there():
    assert line_near(1_806_000, ringing((1_806_000, 100, 1000))).flags == ("above_nyquist",)


def test_an_absent_ion_does_not_take_the_line_of_the_next():
    targets = [Target(154_000, "gone"), Target(154_700, "here")]
    gone, here = fit_transient(ringing(ION), RATE, targets)
    assert gone.flags == ("no_signal",)
    assert_decay(here, 100)


@pytest.mark.parametrize(
    ("samples", "rate", "message"),
    [
        (np.append(np.ones(999), np.nan), RATE, "not finite"),
        (np.ones((2, 500)), RATE, "one row"),
        (np.ones(500, complex), RATE, "real numbers"),
        (np.ones(5), RATE, "at least 64"),
        (np.ones(500), 0, "sample rate"),
        (np.ones(500), math.nan, "sample rate"),
    ],
)
def test_what_cannot_be_fitted_is_refused(samples, rate, message):
    with pytest.raises(InputError, match=message):
        fit_transient(samples, rate)


def test_the_lorentzian_option_agrees_on_a_fully_decayed_line():
    (line,) = fit_transient(ringing(ION), RATE, method="lorentzian")
    assert line.decay_per_s == pytest.approx(100, rel=0.01)
    assert line.flags == ()
