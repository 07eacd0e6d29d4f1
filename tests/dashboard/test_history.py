"""One month is recorded once, carried into a real InfluxDB, and read back from either store."""

import asyncio
import json
import re
import time
from contextlib import closing
from types import SimpleNamespace

import httpx
import pytest

from crafti.config.influxdb import InfluxConfig
from crafti.daemon.journal import JournalReader
from crafti.daemon.records.trends import Series
from crafti.dashboard.history import History, influx
from crafti.dashboard.history.reader import read_trend
from crafti.dsp import CraftiError
from tests.support.delivery import all_confirmed, bridging, recording
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import free_port

NAME = 'apex\'s, "47" \\'
ION = '[M+H]+ "a",\nb'
GAUGE = Series("pressure", "cell", "gauge")
HOUR_NS, MONTH_NS = 3600 * 10**9, 30 * 86400 * 10**9
NOW_NS = time.time_ns()
STEP_NS = MONTH_NS // 3600
SPIKE_NS = NOW_NS - 1234 * STEP_NS


def pressure(pascal):
    return {"source": "cell", "method": "gauge", "pressure_pa": pascal, "flags": []}


async def record_a_month(folder, broker, server):
    async with (
        recording(folder / "data", broker, NAME, influxdb=True) as recorder,
        bridging(folder, broker, server),
    ):
        long_run = recorder.run.id
        for time_ns in range(NOW_NS - MONTH_NS, NOW_NS, STEP_NS):
            recorder.record("pressure", time_ns, pressure(1e-3 if time_ns == SPIKE_NS else 1e-6))
        sweep = recorder.start_run("first", "sweep").id
        for shot in range(25):
            for ion in (ION, "NC4+"):
                fields = {"ion": ion, "method": "slope", "ccs_a2": 200.5 + shot, "flags": ["weak"]}
                recorder.record("ccs", NOW_NS + shot * 10**6, fields)
        recorder.record("fit", NOW_NS, {"ion": ION, "density_m3": [1e15, 2e15]})
        recorder.alarm("low_disk", True, "The disk is nearly full.")
        recorder.end_run("precise")
        await recorder.flush()
        recorder.annotate_run(name="renamed", note="a\nnote", run_id=sweep)
        recorder.record("pressure", time.time_ns(), pressure(7e-6))
        await all_confirmed(recorder, within=200)
        return long_run, sweep, recorder.run.id


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    folder = tmp_path_factory.mktemp("month")
    with Mosquitto(folder) as broker, InfluxDB(folder) as server:
        long_run, sweep, current = asyncio.run(record_a_month(folder, broker, server))
        config = InfluxConfig(url=server.url, database="crafti")
        yield SimpleNamespace(
            data=folder / "data", influx=config, long_run=long_run, sweep=sweep, current=current
        )


@pytest.fixture(params=["the journal", "InfluxDB"])
def history(request, month):
    if request.param == "InfluxDB":
        history = History("another instrument", month.data, month.influx)
    else:
        history = History(NAME, month.data, None)
    with closing(history):
        assert history.runs(NAME).source == request.param
        yield history


def test_runs_come_newest_first_with_their_latest_name(history, month):
    runs = history.runs(NAME).runs
    assert [run.id for run in runs] == [month.current, month.sweep, month.long_run]
    assert (runs[1].name, runs[1].note, runs[1].outcome) == ("renamed", "a\nnote", "precise")


def test_a_run_opens_with_its_results_and_its_fit(history, month):
    detail = history.detail(NAME, month.sweep)
    assert [(it["ion"], it["ccs_a2"]) for it in detail.results] == [(ION, 224.5), ("NC4+", 224.5)]
    assert [(it["ion"], it["density_m3"]) for it in detail.fits] == [(ION, [1e15, 2e15])]


def test_a_month_keeps_its_spike_and_ends_at_the_newest_value(history):
    spans = history.trend(NAME, NOW_NS - MONTH_NS, time.time_ns())[GAUGE]
    time_ns, highest = max((span.high for span in spans), key=lambda point: point.value)
    assert (highest, time_ns) == (1e-3, pytest.approx(SPIKE_NS, abs=1000))
    assert spans[-1].last.value == 7e-6
    assert len(spans) <= 500


def test_zooming_in_gives_each_value(history):
    spans = history.trend(NAME, SPIKE_NS - STEP_NS - 1, SPIKE_NS + STEP_NS)[GAUGE]
    assert [span.last.value for span in spans] == [1e-6, 1e-3, 1e-6]


def test_a_run_includes_values_dated_before_its_start(history, month):
    trend = history.run_trend(NAME, month.long_run, None)
    assert list(trend) == [GAUGE]
    assert trend[GAUGE][0].start_ns == NOW_NS - MONTH_NS


def test_a_late_dashboard_learns_the_current_run_and_the_last_sweep(history, month):
    earlier = history.earlier(NAME, month.current)
    assert [fields["pressure_pa"] for _, fields in earlier.latest] == [7e-6]
    assert [span.last.value for span in earlier.trend[GAUGE]] == [7e-6]
    assert earlier.last_sweep.id == month.sweep


def test_a_table_has_each_record_once_across_pages(history, month, monkeypatch):
    monkeypatch.setattr(influx, "_PAGE", 7)
    _, table = history.table(NAME, month.sweep)
    rows = [(row["ion"], row["ccs_a2"]) for row in table.rows() if row["kind"] == "ccs"]
    assert sorted(rows) == [(ion, 200.5 + shot) for ion in ("NC4+", ION) for shot in range(25)]


def test_alarms_are_on_record(history):
    assert [alarm["name"] for alarm in history.newest(NAME, "alarm")] == ["low_disk"]


def test_a_run_id_is_only_ever_a_value(history):
    with pytest.raises(CraftiError, match="has no run"):
        history.detail(NAME, "x' OR run != 'x")


def test_a_month_is_read_from_summaries(month):
    class Counting(JournalReader):
        rows = 0

        def between(self, *arguments, **options):
            found = super().between(*arguments, **options)
            self.rows += len(found)
            return found

    reader = Counting(month.data)
    spans = read_trend(reader, NOW_NS - MONTH_NS, NOW_NS)[GAUGE]
    assert sum(span.values for span in spans) == 3600
    assert reader.rows < 400


def test_a_server_that_reads_only_three_days_at_once_gives_the_same(month):
    """As InfluxDB 3 Core does, in front of the real server that holds the month."""
    refused = []

    def answer(request):
        if bounds := re.search(r"time >= (-?\d+) AND time <= (-?\d+)", request.url.params["q"]):
            since_ns, until_ns = map(int, bounds.groups())
            if min(until_ns, NOW_NS) - max(since_ns, NOW_NS - MONTH_NS) > 72 * HOUR_NS:
                refused.append(request)
                error = "Query would scan 432 Parquet files, exceeding the file limit."
                if len(refused) % 2:
                    return httpx.Response(500, text=f"External error: {error}")
                return httpx.Response(200, text=json.dumps({"results": [{"error": error}]}))
        return real.handle_request(request)

    def read(history):
        trend = history.trend(NAME, NOW_NS - MONTH_NS, NOW_NS)
        return history.runs(NAME), trend, history.newest(NAME, "pressure")

    with (
        closing(History("other", month.data, month.influx)) as history,
        httpx.HTTPTransport() as real,
    ):
        whole = read(history)
        history._influx._client.close()
        history._influx._client = httpx.Client(
            transport=httpx.MockTransport(answer), trust_env=False
        )
        assert read(history) == whole
    assert 10 < len(refused) < 300


def test_an_answer_nested_too_deep_is_an_error_like_any_other(month):
    with closing(influx.Influx(month.influx)) as server:
        server._client.close()
        deep = httpx.MockTransport(lambda _: httpx.Response(200, text="[" * 50_000))
        server._client = httpx.Client(transport=deep, trust_env=False)
        with pytest.raises(CraftiError, match="does not answer as InfluxDB does"):
            server.rows("SHOW MEASUREMENTS")


def test_the_journal_stands_in_while_influxdb_is_down(month):
    down = InfluxConfig(url=f"http://127.0.0.1:{free_port()}", database="crafti")
    with closing(History(NAME, month.data, down)) as history:
        found = history.runs(NAME)
        assert (found.source, len(found.runs)) == ("the journal", 3)
        assert "cannot reach InfluxDB" in found.problem
        assert history.detail(NAME, month.sweep).results
        assert GAUGE in history.trend(NAME, NOW_NS - HOUR_NS, NOW_NS)
        with pytest.raises(CraftiError, match="cannot reach InfluxDB"):
            history.runs("another instrument")


def test_another_instruments_past_needs_influxdb(month):
    with pytest.raises(CraftiError, match=r"add \[influxdb\]"):
        History(NAME, month.data, None).runs("another instrument")
