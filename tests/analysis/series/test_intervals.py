"""A quick form of `benchmarks.intervals`: a few series of real transients for each method."""

import pytest

from benchmarks.intervals import STUDIES


@pytest.mark.parametrize("study", STUDIES)
def test_each_method_finds_the_virtual_instruments_truth_within_its_error(study):
    outcomes = [outcome for seed in range(8) for outcome in STUDIES[study](seed)]
    assert sum(outcome.covered for outcome in outcomes) >= 0.75 * len(outcomes)
    for outcome in outcomes:
        assert abs(outcome.error) < 2 * outcome.half_width < 0.2, outcome
        assert study != "lips" or abs(outcome.error) < 0.01
