import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from crafti.daemon.mqtt import Message
from crafti.dashboard import page as page_module
from crafti.dashboard.instrument import KINDS
from crafti.dashboard.viewer import VIEWS
from tests.support.page import RUN, STATUS, page_for

CCS = {"ion": "NC8+", "method": "slope", "ccs_a2": 265.04, "ccs_sd_a2": 1.23, "flags": []}
GAUGE = {"source": "cell", "method": "gauge", "pressure_pa": 2.66645e-5, "flags": []}
SWEEP = {"run": RUN["id"], "name": "first", "state": "settling", "step": 2, "outcome": None}


@pytest.fixture(autouse=True)
def no_shared_drawings(monkeypatch):
    monkeypatch.setattr(page_module, "_SHARED_FOR_S", 0)


@pytest.fixture
def page(tmp_path):
    with page_for(tmp_path) as page:
        page.hear("status", STATUS | {"interval_s": 100})
        yield page


def test_a_cross_section_comes_with_its_error_and_its_flags_in_words(page):
    page.hear("ccs", CCS | {"flags": ["single_pressure"], "ccs_systematic_a2": 39.8})
    text = page.text("readouts")
    assert "265.0 ± 1.2 Å²" in text
    assert "Only one pressure" in text
    assert "± 40 Å² systematic" in text


def test_a_second_method_and_a_ratio_never_appear_without_their_flags(page):
    doubted = {"flags": ["energies_differ"]}
    page.hear("ccs", CCS)
    page.hear("ccs", CCS | doubted | {"method": "internal_standard", "ccs_a2": 250.0})
    assert page.parts()["ratio-trend-card"]["hidden"]
    page.hear(
        "ratio", {"ion": "NC8+", "reference": "NC4+", "ratio": 1.5, "ratio_sd": 0.02} | doubted
    )
    text = page.text("readouts")
    assert "by internal standard: 250.0 ± 1.2 Å² (energies differ)" in text
    assert "ratio to NC4+: 1.500 ± 0.020 (energies differ)" in text
    assert not page.parts()["ratio-trend-card"]["hidden"]


@pytest.mark.parametrize(
    ("unit", "shown"),
    [("Torr", "2.00 × 10⁻⁷ Torr"), ("mbar", "2.67 × 10⁻⁷ mbar"), ("Pa", "2.67 × 10⁻⁵ Pa")],
)
def test_pressures_and_the_daemons_prompts_are_in_the_chosen_unit(page, unit, shown):
    page.hear("status", STATUS | {"sweep": SWEEP | {"prompt": "Set the valve for 2e-07 Torr."}})
    page.hear("pressure", GAUGE)
    assert f"{shown} Gauge “cell”" in page.text("readouts", unit=unit)
    assert f"Set the valve for {shown}. Done" in page.text("notices", unit=unit)


def test_a_gauge_that_goes_off_shows_its_state_and_no_old_number(page):
    page.hear("pressure", GAUGE)
    page.hear("pressure", GAUGE | {"source": "foreline", "pressure_pa": 1.0})
    page.hear("pressure", GAUGE | {"pressure_pa": None, "flags": ["off"]})
    assert "– Gauge off Gauge “cell”" in page.text("readouts")


def test_lips_stands_in_for_a_dead_gauge_and_shares_its_plot(page):
    page.hear("pressure", GAUGE)
    page.hear("pressure", GAUGE | {"pressure_pa": None, "flags": ["silent"]})
    page.hear("pressure", GAUGE | {"source": "Ar+", "method": "lips"})
    assert "Torr LIPS on Ar+ Gauge “cell”: – (gauge silent)" in page.text("readouts")
    names = [trace.get("name") for trace in page.parts()["pressure-trend"]["figure"]["data"]]
    assert names[:2] == ["Gauge “cell”", "LIPS on Ar+"]


def test_a_value_that_stopped_coming_shows_its_age_and_the_reason(page):
    page.hear("ccs", CCS, age_s=300)
    page.hear("trace", {"lines": [{"ion": "NC8+", "flags": ["no_signal"]}]})
    text = page.text("readouts")
    assert "5 min old" in text
    assert "No signal" in text
    assert "faded" in page.parts()["ccs-trend-canvas"]["className"]


def test_two_populations_are_told_beside_the_number(page):
    page.hear("populations", {"ion": "NC8+", "verdict": "two_populations", "message": "Two."})
    assert "Two populations" in page.text("readouts")
    page.hear("populations", {"ion": "NC8+", "verdict": "one_population", "message": "One."})
    assert "populations" not in page.text("readouts")


def test_the_fit_is_drawn_as_widths_with_residuals(page):
    view = {"ion": "NC8+", "density_m3": [3e15, 6e15], "decay_per_s": [314.159, 942.478]}
    view |= {"decay_sd_per_s": [None, 3.0], "fit_per_s": [345.575, 911.062], "shots": [1, 9]}
    view |= {"fit_sd_per_s": [None, None], "used": [True, True]}
    page.hear("series", {"series": [view]})
    figure = page.parts()["fit"]["figure"]
    points, _, residuals = (trace for trace in figure["data"] if trace["mode"] == "markers")
    assert figure["layout"]["xaxis"]["title"]["text"] == "Density (10⁹ cm⁻³)"
    assert points["x"] == pytest.approx([3, 6])
    assert points["y"] == pytest.approx([100, 300], abs=1e-3)
    assert residuals["y"] == pytest.approx([-10, 10], abs=1e-3)


def test_a_line_breaks_at_an_outage(page):
    for age_s in (303, 302, 301, 300, 3, 2, 1):
        page.hear("pressure", GAUGE, age_s=age_s)
    drawn = page.parts()["pressure-trend"]["figure"]["data"][0]["y"]
    assert [value is None for value in drawn] == [False] * 4 + [True] + [False] * 3


def test_progress_is_the_share_of_the_work(page):
    page.hear("status", STATUS | {"sweep": SWEEP | {"precision": 0.01, "wanted_precision": 0.005}})
    parts = page.parts("measure")
    assert "'aria-valuenow': 25" in str(parts["sweep"])
    assert parts["sweep-fields"]["disabled"]
    assert not parts["stop-sweep"]["hidden"]


def test_an_empty_page_says_what_to_do(tmp_path):
    with page_for(tmp_path) as page:
        assert "Start it with crafti run" in page.text("notices")
        page.hear("status", STATUS)
        assert "Save one into the watched folder" in page.text("envelope-empty")


def test_another_instrument_can_be_watched_but_not_controlled(page):
    page.hear("status", STATUS | {"interlock": {"tripped": True, "since": RUN["started"]}}, "elit")
    page.hear("ccs", CCS, "elit")
    assert "elit" in page.text("instrument-menu")
    assert "265.0" not in page.text("readouts")
    assert "265.0" in page.text("readouts", instrument="elit")
    assert page.parts("measure", instrument="elit")["sweep-form-card"]["hidden"]
    assert page.parts("health", instrument="elit")["reset"]["hidden"]
    assert page.parts(instrument="elit")["close-valve"]["children"] == "Close valve of apex"


def test_health_shows_drops_backlog_latency_and_past_alarms(page):
    figures = {"counts": {"dropped": 1234}, "latency_ms": {"p99": 7.5}, "backlog": 42}
    page.hear("status", STATUS | figures)
    page.hear("alarm", {"name": "low_disk", "active": False, "message": "there is room again"})
    assert "Dropped 1,234" in page.text("throughput", "health")
    assert "7.5 ms" in page.text("throughput", "health")
    assert "Backlog 42" in page.text("delivery", "health")
    assert "Cleared There is room again." in page.text("alarm-history", "health")


def test_a_newer_format_is_named_and_not_guessed_at(page):
    page.hear("status", STATUS | {"schema": 2})
    assert "upgrade crafti" in page.text("notices")


@pytest.mark.parametrize("controls", ["controls = true", ""])
def test_every_part_has_its_place_in_the_layout(tmp_path, controls):
    with page_for(tmp_path, controls) as page:
        page.hear("status", STATUS | {"sweep": SWEEP})
        layout = page.layout
        for view in VIEWS:
            parts = page.parts(view)
            assert not parts[f"view-{view}"]["hidden"]
            assert [name for name in parts if f'"id": "{name}"' not in layout] == []


def test_only_what_changed_is_sent_again(page):
    first = page.client.get("/api/view").json["parts"]
    page.hear("pressure", GAUGE)
    again = page.parts(have="".join(digest for digest, _ in first.values()))
    assert {"readouts", "pressure-trend"} <= set(again)
    assert not {"tabs", "fit", "close-valve"} & set(again)


KEYS = st.sampled_from(
    [*STATUS, *CCS, *GAUGE, *SWEEP, "id", "started", "lines", "series", "alarms", "sweep", "time"]
)
NONSENSE = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(KINDS), st.dictionaries(KEYS, NONSENSE, max_size=3), st.binary(max_size=20))
def test_no_message_takes_the_close_valve_button_away(page, kind, changes, noise):
    page.hear("status", STATUS)
    page.feed.hear(Message(f"crafti/apex/{kind}", noise))
    page.hear(kind, (STATUS if kind == "status" else CCS | GAUGE) | changes)
    for view in ("live", "measure", "health"):
        assert not page.parts(view)["close-valve"]["hidden"]
