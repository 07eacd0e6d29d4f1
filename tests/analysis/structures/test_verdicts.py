from dataclasses import replace

import pytest

from crafti.analysis.reports import Report, render_report
from crafti.analysis.structures import Candidate, PredictionOptions, judge, predict, verdict_section
from crafti.dsp import InputError
from tests.support.structures import DATA


@pytest.fixture(scope="module")
def candidate():
    made = predict(Candidate([DATA / "NC1.xyz"]), PredictionOptions())
    return lambda name, area, **more: replace(made, source=name, ccs_a2=area, ccs_sd_a2=0.0, **more)


def test_the_models_error_joins_the_measurements(candidate):
    (verdict,) = judge([candidate("a", 80.0)], 89.0, 3.0).verdicts
    assert (verdict.sigma, verdict.excluded) == (pytest.approx(-9 / 5), False)
    (verdict,) = judge([candidate("a", 80.0)], 89.0, 3.0, model_sd=0).verdicts
    assert (verdict.sigma, verdict.excluded) == (pytest.approx(-3), True)


def test_a_wide_spread_or_a_rough_search_makes_a_candidate_harder_to_exclude(candidate):
    candidates = [
        candidate("a", 100.0),
        candidate("b", 100.0, conformer_sd_a2=12.0),
        candidate("c", 100.0, flags=["rough_conformers"]),
    ]
    verdicts = judge(candidates, 120.0, 1.0).verdicts
    assert [verdict.predicted_sd_a2 for verdict in verdicts] == pytest.approx([5, 13, 20])
    assert [verdict.excluded for verdict in verdicts] == [True, False, False]


@pytest.mark.parametrize(
    ("measured", "headline"),
    [
        (95, "Only a is consistent"),
        (108, "Undecided: 2 candidates remain"),
        (150, "No candidate is consistent"),
    ],
)
def test_the_headline_claims_no_more_than_is_known(candidate, measured, headline):
    assert judge([candidate("a", 100.0), candidate("b", 115.0)], measured, 2).headline == headline


def test_values_in_another_gas_are_not_compared(candidate):
    with pytest.raises(InputError, match="in Ar and He cannot be compared"):
        judge([candidate("a", 100.0)], 100, 1, gas="argon")


def test_a_candidates_name_stays_text_in_the_report(candidate):
    section = verdict_section(judge([candidate("<b>a", 100.0), candidate("z", 140.0)], 100, 1))
    page = render_report(Report("", [section]))
    assert "<b>" not in page
    assert "z is excluded: 140.0 ± 7.0 Å² lies 5.7 standard deviations above it." in page
