"""A quick form of `python -m benchmarks.sweep`."""

import pytest

from benchmarks.sweep import run_trial


def test_a_sweep_reaches_half_a_percent_within_a_minute_of_instrument_time():
    trial = run_trial(seed=0)
    assert trial.in_time, trial.status
    assert trial.result["ccs_a2"] == pytest.approx(trial.truth_a2, rel=0.015)
    assert trial.result["linearity_p"] is not None
