import pytest

from tests.support.page import page_for
from tests.support.runs import Notebook


@pytest.fixture
def lab(tmp_path):
    return Notebook(tmp_path)


@pytest.mark.parametrize("control", ["revise", "try-revision"])
def test_reanalysis_obeys_the_rules_of_every_control(lab, control):
    run = lab.measure()
    form = {"subject": run.id, "temperature": "310"}
    with page_for(lab.folder, "") as page:
        assert page.press(control, **form).status_code == 403
        assert page.parts("runs", run=run.id)["run-shots-card"]["hidden"]
    with page_for(lab.folder) as page:
        assert page.press(control, origin=None, **form).status_code == 403
    assert lab.journal.run(run.id).revision == 0


def test_the_page_revises_without_a_daemon_and_can_go_back(lab):
    run = lab.measure()
    with page_for(lab.folder) as page:
        assert page.press("revise", subject=run.id, amplitude="40", cell_factor="2").json["ok"]
        assert lab.journal.run(run.id).results[0]["ccs_a2"] == pytest.approx(235 / 4, rel=2e-4)
        assert "gauge.cell_factor = 2" in page.client.get(f"/download/report?run={run.id}").text
        assert page.press("revise", subject=run.id, afresh="yes").json["ok"]
    assert lab.journal.run(run.id).results == run.results


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({}, "Nothing was corrected"),
        ({"temperature": "warm"}, "not a quantity"),
        ({"exclude": "12; last"}, "'last' is not the number of a shot"),
        ({"calibration": "../crafti.toml"}, "There is no calibration"),
        ({"ion": "NC9+", "charge": "2"}, "its ions are NC8+"),
    ],
)
def test_a_mistake_in_the_form_is_named(lab, form, message):
    with page_for(lab.folder) as page:
        assert message in page.press("revise", subject=lab.measure().id, **form).json["message"]


def test_downloads_follow_the_search_and_say_what_is_wrong(lab):
    lab.measure(name="Monday")
    lab.measure(name="Friday")
    with page_for(lab.folder) as page:
        table = page.client.get("/download/results.csv?find=friday").text
        assert ("Friday" in table, "Monday" in table) == (True, False)
        for address in ("results.csv?run=none", "series.jpg", "results.pdf", "mz.pdf?find=xenon"):
            assert page.client.get(f"/download/{address}").status_code == 404
