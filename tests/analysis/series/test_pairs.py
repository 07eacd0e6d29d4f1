from dataclasses import replace

import pytest

from crafti.analysis.series import Analysis, Conditions
from crafti.dsp.lines import Line
from tests.support.series import DENSITIES, ICR, NC4, NC8, NC12, ORBITRAP, PUBLISHED, config_of


def together(config, *ions, densities=DENSITIES):
    """The last shot's records, by kind and ion. No pressure is given."""
    analysis = Analysis(config)
    for density in densities:
        records = analysis.add([ion.line(density) for ion in ions], Conditions())
    return {(kind, row["ion"]): row for kind, row in records}


@pytest.mark.parametrize("analyzer", [ICR, PUBLISHED])
def test_ratios_need_no_pressure_and_no_convention(analyzer):
    found = together(config_of(analyzer, NC8.toml(), NC12.toml(), NC4.toml()), NC8, NC12, NC4)
    assert {key: (row["reference"], row["ratio"], row["flags"]) for key, row in found.items()} == {
        ("ratio", "NC12+"): ("NC8+", pytest.approx(260 / 235), []),
        ("ratio", "NC4+"): ("NC8+", pytest.approx(155 / 235), []),
    }


def test_a_standard_gives_an_absolute_value_that_carries_its_uncertainty():
    standard = NC8.standard() + 'reference_ccs_sd = "4.7 Å2"\n'
    row = together(config_of(ICR, NC12.toml(), standard), NC8, NC12)["ccs", "NC12+"]
    assert (row["method"], row["ccs_a2"]) == ("internal_standard", pytest.approx(260))
    assert (row["systematic_reference_a2"], row["systematic_density_a2"]) == pytest.approx((5.2, 0))
    assert row["reference"] == "NC8+ = 235 Å2"


def test_standards_that_disagree_are_flagged_and_widen_the_budget():
    too_large = replace(NC4, ccs_a2=186).standard()
    found = together(config_of(ICR, NC12.toml(), NC8.standard(), too_large), NC8, NC12, NC4)
    row = found["ccs", "NC12+"]
    assert row["ccs_a2"] == pytest.approx((260 + 312) / 2)
    spreads = [row["standards_spread_a2"], row["systematic_reference_a2"]]
    assert spreads == pytest.approx([52 / 2**0.5] * 2)
    assert row["flags"] == ["standards_disagree"]
    assert found["ccs", "NC4+"]["ccs_a2"] == pytest.approx(155)


def test_unequal_collision_energies_are_flagged():
    slow = replace(NC12, duration_us=450)
    row = together(config_of(ICR, NC8.standard(), slow.toml()), NC8, slow)["ccs", "NC12+"]
    assert (row["ccs_a2"], row["flags"]) == (pytest.approx(260), ["energies_differ"])


def test_a_published_speed_is_never_set_against_one_from_a_radius():
    by_radius = '[[ion]]\nname = "NC8+"\nmz = 466.5346\nexcitation = { radius = "14.3138 mm" }\n'
    found = together(config_of(ICR, by_radius, NC12.toml()), NC8, NC12)["ratio", "NC12+"]
    assert found["ratio"] == pytest.approx(260 / 235, rel=1e-4)
    found = together(config_of(PUBLISHED, by_radius, NC12.toml()), NC8, NC12)["ratio", "NC12+"]
    assert (found["ratio"], found["flags"][-1]) == (None, "mixed_speeds")


def test_a_standard_within_reach_of_the_ions_burst_is_flagged():
    near = replace(NC8, name="near", formula="C33H70N", mass_u=480.5503, duration_us=463)
    row = together(config_of(ICR, NC8.toml(), near.toml()), NC8, near)["ratio", "near"]
    assert row["flags"] == ["standard_too_close"]


def test_at_one_pressure_a_ratio_uses_both_intercepts_or_neither():
    def ratio(own, other):
        config = config_of(ICR, NC8.toml(other), NC12.toml(own))
        row = together(config, NC8, NC12, densities=[3e15] * 3)["ratio", "NC12+"]
        return row["ratio"], row["flags"][1]

    assert ratio('intercept = "30 /s"', 'intercept = "12 /s"') == (
        pytest.approx(260 / 235),
        "assumed_intercept",
    )
    assert ratio('intercept = "30 /s"', "") == ratio("", "")
    assert ratio("", "")[1] == "zero_intercept"


def test_an_orbitrap_is_measured_against_its_reference_ion_even_with_a_gauge():
    ions = '[[ion]]\nname = "a"\nmz = 400\n[[ion]]\nname = "b"\nmz = 100\nreference_ccs = "120 Å2"'
    analysis = Analysis(config_of(ORBITRAP, ions))
    for density in DENSITIES:
        a = Line("a", 300e3, None, 2 + 2e-22 * density * 210 * 300e3, 0.1)
        b = Line("b", 600e3, None, 5 + 2e-22 * density * 120 * 600e3, 0.1)
        records = analysis.add([a, b], Conditions(density))
    assert [kind for kind, _ in records] == ["ratio", "ccs"]
    assert (records[1][1]["ccs_a2"], records[1][1]["flags"]) == (pytest.approx(210), [])
