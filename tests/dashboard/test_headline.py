"""What leads the Live view, and what the Measure view's forms ask of the daemon."""

import json

import pytest

from crafti.daemon.commands import Answer
from crafti.dashboard import controls
from crafti.dashboard import page as page_module
from tests.support.page import RUN, STATUS, page_for

SWEPT = {"ion": "NC8+", "method": "slope", "gas": "N2", "flags": []}
SWEPT |= {"ccs_a2": 265.1, "ccs_sd_a2": 3.0, "ccs_systematic_a2": 4.0, "systematic_speed_a2": 4.0}
ONE_SHOT = SWEPT | {"ccs_a2": 235.6, "ccs_sd_a2": 7.2, "flags": ["single_pressure"]}
EXPERIMENT = {"gas": "N2", "sample": None}


def ended(minute, result, purpose="sweep", outcome="precise", **more):
    times = dict.fromkeys(("started", "ended"), f"2026-01-15T07:{minute:02}:00Z")
    about = {"id": f"run-{minute}", "purpose": purpose, "outcome": outcome}
    return {**about, **times, "results": [result], **more}


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "_SHARED_FOR_S", 0)
    with page_for(tmp_path) as page:
        page.hear("status", STATUS | {"interval_s": 100, "experiment": EXPERIMENT})
        page.hear("run", ended(10, SWEPT))
        yield page


def headline(page):
    return page.text("readouts").partition(" ± ")[0].split()[-1]


def test_a_sweeps_result_stays_with_both_errors_and_the_running_value_beneath(page):
    page.hear("ccs", ONE_SHOT)
    text = page.text("readouts")
    assert "265.1 ± 3.0 Å² statistical ± 5.0 Å² total" in text
    assert "± 4.0 Å² systematic (chiefly the speed)" in text
    assert "this run so far: 235.6 ± 7.2 Å² (only one pressure)" in text


@pytest.mark.parametrize(
    ("running", "leads"),
    [
        ({"ccs_sd_a2": 2.0}, "250.0"),
        ({"ccs_sd_a2": 4.0}, "265.1"),
        ({"ccs_sd_a2": 2.0, "flags": ["single_pressure"]}, "265.1"),
        ({"ccs_sd_a2": 4.0, "gas": "Ar"}, "250.0"),
    ],
)
def test_only_a_better_running_value_takes_its_place(page, running, leads):
    page.hear("ccs", SWEPT | {"ccs_a2": 250.0} | running)
    assert headline(page) == leads


@pytest.mark.parametrize(
    ("run", "leads"),
    [
        (ended(20, ONE_SHOT, outcome="stopped"), "265.1"),
        (ended(20, ONE_SHOT, "monitor", "ended"), "265.1"),
        (ended(20, SWEPT | {"ccs_a2": 270.0, "ccs_sd_a2": 5.0}), "270.0"),
        (ended(5, SWEPT | {"ccs_a2": 270.0}, name="renamed"), "265.1"),
        (ended(10, SWEPT | {"ccs_a2": 278.6}, revision=1), "278.6"),
    ],
)
def test_a_later_whole_sweep_or_a_revision_takes_its_place(page, run, leads):
    page.hear("run", run)
    assert headline(page) == leads


def test_it_says_when_the_gas_has_changed_since(page):
    page.hear("status", STATUS | {"experiment": EXPERIMENT | {"gas": "He"}})
    assert "Before the gas changed" in page.text("readouts")


def test_an_absent_ion_is_told_what_was_nearby_however_old_the_transient(page):
    page.hear("status", STATUS | {"ions": ["other"], "interval_s": 100})
    line = {"ion": "other", "flags": ["no_signal"], "nearby_hz": 154_700, "nearby_mz": 466.53}
    page.hear("trace", {"lines": [line]}, age_s=300)
    assert "No signal There is a line nearby, at m/z 466.53" in page.text("readouts")


def test_a_ratio_names_the_ion_that_it_is_taken_to(page):
    page.hear("ratio", {"ion": "NC8+", "reference": "NC4+", "ratio": 1.5, "flags": []})
    assert page.text("ratio-trend-title") == "Ratio to NC4+"


def test_a_form_sends_only_what_was_typed(page, monkeypatch):
    sent = []

    def send(config, action, **arguments):
        sent.append((action, arguments))
        return Answer(True, "Done.")

    monkeypatch.setattr(controls, "send_command", send)
    seen = {"gas.temperature": "295.15 K", "sample": "A", "ion.x.ion": "C8H20N", "name": "old"}
    typed = {"sample": "", "ion.x.ion": "130,16"}
    page.press("experiment", **seen | typed, seen=json.dumps(seen))
    page.press(
        "new-run", name="Blank", note="", seen='{"name": "old", "note": ""}', subject=RUN["id"]
    )
    assert sent == [
        ("reload", {"set": {"sample": "", "ion.x.mz": "130,16"}}),
        ("new_run", {"name": "Blank"}),
    ]


@pytest.mark.parametrize("control", ["experiment", "add-ion", "remove-ion"])
def test_the_experiment_is_guarded_like_the_valve(tmp_path, page, control):
    assert page.press(control, origin="http://elsewhere.example").status_code == 403
    with page_for(tmp_path, "controls = false") as watching:
        assert watching.press(control).status_code == 403
