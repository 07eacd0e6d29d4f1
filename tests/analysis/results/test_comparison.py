import math

import numpy as np
import pytest
from scipy import stats

from crafti.analysis.results.comparison import compare_samples
from crafti.analysis.results.replicates import group_replicates
from crafti.dsp import InputError

USUAL = {"ion": "NC8+", "mz": 466.53, "gas": "Ar", "method": "slope", "density_source": "gauge"}


def runs(sample, values, **more):
    return [
        {**USUAL, "run": f"{sample}{at}", "sample": sample, "ccs_a2": value, "ccs_sd_a2": 0.3}
        | {"systematic_density_a2": 0.15 * value, **more}
        for at, value in enumerate(values)
    ]


def compared(*rows):
    groups, _ = group_replicates([row for some in rows for row in some], chosen=True)
    (row,) = compare_samples(groups, "A", "B")
    return row


def test_the_interval_is_welchs():
    a, b = [234.1, 236.3, 235.2, 233.0], [238.0, 238.4, 237.9]
    row, welch = compared(runs("A", a), runs("B", b)), stats.ttest_ind(b, a, equal_var=False)
    ends = row["difference_low_a2"], row["difference_high_a2"]
    assert ends == pytest.approx(tuple(welch.confidence_interval()))
    assert row["difference_systematic_a2"] == pytest.approx(0.15 * 3.45)


def test_runs_that_agree_by_chance_are_no_surer_than_their_fits():
    row = compared(runs("A", [231.18, 231.21]), runs("B", [222.26, 222.22]))
    assert row["difference_sd_a2"] == pytest.approx(0.3)
    assert row["difference_high_a2"] == pytest.approx(-8.955 + 1.96 * 0.3, abs=1e-3)


def test_equal_samples_differ_about_once_in_twenty_whatever_the_gauges_error():
    random = np.random.default_rng(0)
    sets = random.normal(235, 1, (1000, 2, 3)) * random.normal(1, 0.15, (1000, 1, 1))
    differ = [compared(runs("A", a), runs("B", b))["differ"] for a, b in sets.tolist()]
    assert 0.02 < np.mean(differ) < 0.065


def test_an_error_that_is_not_shared_does_not_cancel():
    a, b = runs("A", [234, 235, 236]), runs("B", [240, 241, 242], calibration="another.toml")
    row = compared(a, b)
    assert row["difference_sd_a2"] == pytest.approx(math.hypot(35.25, 36.15, math.sqrt(2 / 3)))
    assert "do not differ measurably" in row["message"]
    assert "density is not shared" in row["message"]


def test_single_runs_and_other_energies_are_said():
    row = compared(runs("A", [235], energy_ev=20), runs("B", [237], energy_ev=40, ion="its isomer"))
    assert row["difference_high_a2"] == pytest.approx(2 + 1.96 * 0.3 * math.sqrt(2), abs=1e-3)
    assert "scatter between runs is unknown" in row["message"]
    assert "at 20 and 40 eV" in row["message"]


def test_results_in_two_gases_are_neither_replicates_nor_compared():
    rows = runs("A", [235, 236]) + runs("A", [265], gas="N2")
    assert [group.n for group in group_replicates(rows, chosen=True)[0]] == [2, 1]
    with pytest.raises(InputError, match="in one gas"):
        compared(runs("A", [235]), runs("B", [265], gas="N2"))


def test_an_unnamed_ion_is_known_again_by_its_mz():
    rows = [
        runs("A", [235], ion=f"m/z {mz}", mz=mz, charge=2, number=1)[0]
        for mz in (500.2501, 500.2503, 500.2803)
    ]
    assert [group.n for group in group_replicates(rows, chosen=False)[0]] == [2, 1]
