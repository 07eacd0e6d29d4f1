from crafti.analysis.reports import ccs_report, render_report
from crafti.analysis.series import Analysis, Conditions, Observation
from crafti.dsp.physics import Excitation
from tests.support import energies

# NC8+ of 235 Å2 at 13,913 m/s, for each 1e9 /cm3.
RATE = 235e-20 * 13913 * 1e15


def analysed(amplitudes=(20.0,)):
    analysis = Analysis(energies.experiment())
    for volts in amplitudes:
        for shot, density in enumerate([3, 9, 15, 21, 27] * 4):
            rate = 12 + RATE * density * volts / 20 * (1 + 0.002 * (shot % 3 - 1))
            conditions = Conditions(cell_m3=density * 1e15, excitation=Excitation(volts))
            wild = 1.5 if shot == 7 else 1
            analysis.take(
                [
                    Observation(
                        "NC8+", rate * wild, 0.002 * rate, None, conditions, (), f"row {shot}"
                    ),
                    Observation("NC4+", 0.7 * rate, 0.002 * rate, None, conditions),
                ]
            )
    rows = [fields for _, fields in analysis.results()]
    return ccs_report(rows, analysis.views() + analysis.ratio_views())


def test_each_result_gets_its_own_fit_residuals_and_budget():
    summary, *sections = analysed((10.0, 20.0)).sections
    assert [len(table.rows) for table in summary.tables] == [4, 2]
    assert [len(section.plots) for section in sections] == [1] * 6
    slow, fast = (section.plots[0].series[0].y[-1] for section in sections[:2])
    assert (round(slow), round(fast)) == (453, 895)
    budget = {row["source"]: row["share"] for row in sections[0].tables[0].rows}
    assert (budget["Systematic: density"], budget["Systematic: speed"]) == ("15.00%", "5.00%")


def test_page_names_the_value_its_conditions_and_the_rejected_shot():
    report = analysed()
    assert report.sections[1].headline.startswith(("234.9", "235.0", "235.1"))
    page = render_report(report)
    for text in ("36.91", "physical", "Rejected: row 7", "NC4+ over NC8+"):
        assert text in page


def test_the_methods_paragraph_has_the_runs_own_numbers():
    page = render_report(report := analysed())
    for text in ("Ar at 295 K", "FT-ICR", "20 Vpp", "3 to 27 × 10⁹ cm⁻³", "the density (15%)"):
        assert text in report.methods
    assert f"{report.sections[1].headline} for NC8+" in page


def test_a_run_without_results_says_so():
    assert "No shot gave" in render_report(ccs_report([]))
