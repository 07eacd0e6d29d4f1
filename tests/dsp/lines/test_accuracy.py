"""Quick versions of benchmarks/accuracy.py, and the real transients."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import records
from benchmarks.accuracy import study
from crafti.dsp.lines import Target, fit_transient
from tests.support.needs import shared_data


@pytest.mark.parametrize(("decay_times", "factor"), [(1, 2.05), (2, 1.21), (3, 1.05), (25, 1)])
def test_the_bound_agrees_with_its_closed_form(decay_times, factor):
    point = replace(records.ICR, decay_per_s=decay_times / 0.262144)
    long_record = 4 * 300 / 1000 * math.sqrt(point.decay_per_s**3 / 1e6)
    assert point.bound == pytest.approx(factor * long_record, rel=0.005)


@pytest.mark.parametrize(
    "point",
    [
        replace(records.ICR, rate_hz=4e5, length=36_000),
        replace(records.ICR_HIGH, length=16_384),
        replace(records.ELIT, rate_hz=5e5, length=37_500),
        replace(records.ELIT_HIGH, rate_hz=1e6, length=10_000),
        replace(records.ICR, name="one decay time", length=10_195),
    ],
    ids=lambda point: point.name,
)
def test_error_bias_and_coverage_over_1000_trials(point):
    found = study(point, 1000)
    assert found.over_bound <= 1.10
    assert abs(found.bias) < 0.003
    assert found.coverage == pytest.approx(0.68, abs=0.05)
    assert found.flagged < 0.01


def bruker():
    path = shared_data("bruker", "histonepeptide_ms2_000002.d", "fid")
    rates = {219_211: 3.26, 221_304: 3.24, 220_252: 3.27, 222_365: 3.30, 219_137: 3.59}
    return np.fromfile(path, "<i4"), 1_071_428.571, rates


def icr2ls():
    path = shared_data("icr2ls", "ICR2LSRawData_Samplefile1_RSPH_PtoA_.02210")
    return np.fromfile(path, "<f4", offset=499), 740_740.74, {176_039: 3.09, 129_638: 3.34}


@pytest.mark.parametrize("real", [bruker, icr2ls])
@pytest.mark.parametrize("targeted", [True, False])
def test_real_transients_give_their_reference_rates(real, targeted):
    samples, rate, references = real()
    lines = fit_transient(samples, rate, [Target(f) for f in references if targeted])
    for frequency, reference in references.items():
        (line,) = [line for line in lines if abs(line.frequency_hz - frequency) < 2]
        assert line.decay_per_s == pytest.approx(reference, rel=0.05)
        assert "drifting" in line.flags


def test_the_lorentzian_option_is_inflated_by_a_short_record_and_says_so():
    samples, rate, references = bruker()
    lines = fit_transient(samples, rate, list(map(Target, references)), method="lorentzian")
    assert [line.decay_per_s for line in lines] == pytest.approx(
        [5.32, 5.37, 5.36, 5.45, 5.52], rel=0.05
    )
    assert all("short_record" in line.flags for line in lines)
