"""Each alarm, on a clock that the test moves."""

import json
import time
from contextlib import asynccontextmanager

import pytest

from crafti.config.load import parse_config
from crafti.config.mqtt import MqttConfig
from crafti.daemon.alarms.monitor import Monitor
from crafti.daemon.recording.recorder import Recorder
from crafti.dsp import InputError
from tests.support.delivery import in_background
from tests.support.listening import listening
from tests.support.servers import Mosquitto
from tests.support.waiting import eventually
from tests.support.web import ScriptedServer

CONFIG = """
name = "apex"
analyzer = { kind = "elit", path_length = "123.68 mm" }
gas = { species = "N2" }
ion = [{ name = "NC8+", formula = "C32H68N", frequency = "185 kHz", reference_ccs = "265 Å2" }]
digitizer = { kind = "folder", path = "incoming" }
gauge = [
    { name = "cell", kind = "gp358", unit = "Pa", port = "socket://127.0.0.1:1" },
    { name = "fore", kind = "gp358", unit = "Pa", port = "socket://127.0.0.1:2" },
]
"""


class Bench:
    def __init__(self, config, recorder):
        self.now_s = 0.0
        self.recorder = recorder
        self.monitor = Monitor(config, recorder, lambda: self.now_s)

    def during(self, seconds, *records):
        """Repeat the records every second, and return the alarms that are then active."""
        for _ in range(seconds):
            self.now_s += 1
            for kind, fields in records:
                self.recorder.record(kind, time.time_ns(), fields)
            self.monitor.check()
        return self.recorder.alarms.active

    async def changes(self, name):
        await self.recorder.flush()
        alarms = (record.fields for record in self.recorder.journal.records("alarm"))
        return [alarm["active"] for alarm in alarms if alarm["name"] == name]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture
def bench(tmp_path, broker):
    @asynccontextmanager
    async def bench(alarms="", **options):
        config = parse_config(CONFIG + alarms, "x.toml", tmp_path)
        async with Recorder(
            "apex", tmp_path, mqtt=MqttConfig(url=broker.url), **options
        ) as recorder:
            yield Bench(config, recorder)

    return bench


def pressure(pa, state="ok", source="cell"):
    return "pressure", {"source": source, "method": "gauge", "state": state, "pressure_pa": pa}


async def test_an_alarm_needs_its_hold_time_and_does_not_flap_between_its_levels(bench):
    name = "pressure_high:cell"
    levels = '[alarms.pressure_high]\nraise_above = "1 mPa"\nclear_below = "0.8 mPa"\nhold = "3 s"'
    async with bench(levels) as b:
        for _ in range(5):
            b.during(3, pressure(2e-3))
            b.during(1, pressure(0.9e-3))
        assert await b.changes(name) == []
        assert "0.002 Pa" in b.during(4, pressure(2e-3))[name]
        for _ in range(5):
            b.during(10, pressure(0.9e-3))
            b.during(3, pressure(0.1e-3))
            b.during(10, pressure(1.1e-3))
        assert name in b.during(10, pressure(None, "silent"))
        assert name not in b.during(4, pressure(0.7e-3))
        assert await b.changes(name) == [True, False]


async def test_a_reading_beyond_the_gauge_s_range_counts_and_other_gauges_do_not(bench):
    async with bench('[alarms.pressure_low]\nraise_below = "1e-9 Torr"') as b:
        rough = pressure(10.0, source="fore")
        assert [*b.during(7, pressure(None, "over_range"), rough)] == ["pressure_high:cell"]
        assert [*b.during(7, pressure(None, "under_range"), rough)] == ["pressure_low:cell"]


async def test_a_gauge_that_is_silent_or_off_alarms_and_one_reading_does_not_clear_it(bench):
    async with bench() as b:
        active = b.during(13, pressure(None, "off"))
        assert "it is off" in active["gauge_silent:cell"]
        assert "it is silent" in active["gauge_silent:fore"]
        b.during(1, pressure(1e-5))
        assert "gauge_silent:cell" in b.during(20, pressure(None, "silent"))
        assert "gauge_silent:cell" not in b.during(6, pressure(1e-5))
        assert await b.changes("gauge_silent:cell") == [True, False]


async def test_a_silent_digitizer_alarms_until_a_transient_comes_even_across_a_restart(bench):
    rule = '[alarms.digitizer_silent]\nraise_above = "20 s"'
    async with bench(rule) as b:
        assert "digitizer_silent" not in b.during(24)
        assert "digitizer_silent" in b.during(2)
    async with bench(rule) as b:
        b.during(130)
        assert await b.changes("digitizer_silent") == [True]
        b.recorder.show_status({"counts": {"received": 1}})
        assert "digitizer_silent" not in b.during(6)


async def test_dropped_transients_alarm_for_a_minute(bench):
    async with bench() as b:
        b.recorder.show_status({"counts": {"received": 1000, "dropped": 5}})
        assert "dropped" not in b.during(10)
        b.recorder.show_status({"counts": {"received": 2000, "dropped": 50}})
        assert "50 of 2000" in b.during(10)["dropped"]
        assert "dropped" not in b.during(60)


async def test_a_lost_ion_alarms_and_a_missed_shot_does_not(bench):
    seen, missed = (("linewidth", {"ion": "NC8+", "flags": flags}) for flags in ([], ["no_signal"]))
    async with bench() as b:
        assert "signal_lost:NC8+" not in b.during(30, seen, missed)
        assert "signal_lost:NC8+" in b.during(25, missed)
        assert "signal_lost:NC8+" not in b.during(25, seen)


def shot(loss_per_s, energy_ev=100.0, sd=1.0):
    """A shot with the running result, which a long run has made slow to follow it."""
    line = {"decay_per_s": 12 + loss_per_s, "decay_sd_per_s": sd, "density_m3": 1e16}
    fit = {"ccs_a2": 250.0, "ccs_sd_a2": 0.1, "slope_m3_per_s": 4e-14, "intercept_per_s": 12.0}
    conditions = {"method": "slope", "density_source": "gauge", "energy_ev": energy_ev}
    return ("linewidth", {"ion": "NC8+", **line}), ("ccs", {"ion": "NC8+", **fit, **conditions})


async def test_a_reference_ion_s_drift_shows_through_a_long_fit_and_a_restart(bench):
    name = "reference_drift:NC8+"
    async with bench() as b:
        assert name not in b.during(100, *shot(400))
        assert name not in b.during(100, *shot(410))
    async with bench() as b:
        assert "275 Å², +10.0% from 250 Å²" in b.during(100, *shot(440))[name]
        assert name not in b.during(100, *shot(400))


async def test_another_energy_or_a_noisy_shot_is_no_drift(bench):
    async with bench() as b:
        b.during(30, *shot(400))
        b.during(100, *shot(480, sd=200))
        b.during(100, *shot(440, energy_ev=50))
        assert await b.changes("reference_drift:NC8+") == []


async def test_a_change_in_the_gauge_to_lips_ratio_alarms_and_a_steady_error_does_not(bench):
    def lips(ratio):
        return "pressure", {"source": "Ar+", "method": "lips", "gauge_ratio": ratio}

    async with bench() as b:
        assert "gauge_to_lips" not in b.during(100, lips(2.0))
        assert "+30% from 2" in b.during(100, lips(2.6))["gauge_to_lips"]
    async with bench("[alarms.gauge_to_lips]\nexpected = 2.6") as b:
        assert "gauge_to_lips" not in b.during(100, lips(2.6))


async def test_a_backlog_alarms_only_where_influxdb_is_expected(bench):
    rule = "[alarms.backlog]\nraise_above = 10"
    for influxdb in (False, True):
        async with bench(rule, influxdb=influxdb) as b:
            b.during(20, pressure(1e-5))
            await b.recorder.flush()
            assert ("backlog" in b.during(40)) == influxdb
    async with bench(rule, influxdb=True) as b:
        assert "no bridge is answering" in b.during(1)["backlog"]
        await b.recorder.flush()
        b.recorder.writer.confirm(b.recorder.writer.position.last_seq)
        assert "backlog" not in b.during(40)


async def test_a_full_disk_alarms_at_once(bench):
    async with bench(influxdb=True) as b:
        await b.recorder.flush()
        store = b.recorder.writer._store
        store.db.execute("PRAGMA max_page_count = 1")
        b.recorder.record("linewidth", 0, {"padding": "x" * 20_000})
        await b.recorder.flush()
        active = b.during(1)
        assert "disk is full" in active["journal_failing"]
        await b.recorder.flush()
        store.db.execute("PRAGMA max_page_count = 100000")
        b.during(1, pressure(1e-5))
        await b.recorder.flush()
        assert "journal_failing" not in b.during(8)


async def test_an_alarm_that_was_switched_off_is_cleared_after_the_restart(bench):
    async with bench() as b:
        assert "gauge_silent:cell" in b.during(15)
    async with bench("[alarms.gauge_silent]\nenabled = false") as b:
        assert "gauge_silent:cell" not in b.during(1)


async def test_low_disk_reaches_mqtt_the_journal_and_a_webhook_that_fails_at_first(
    bench, broker, monkeypatch, caplog
):
    caplog.set_level("INFO")
    answers = iter([503, 200])
    rules = '[alarms]\nwebhook_env = "HOOK"\n[alarms.disk_low]\nraise_below = "1000 PB"'
    with ScriptedServer(lambda request: next(answers, 404)) as hook:
        monkeypatch.setenv("HOOK", f"{hook.url}/hooks/hunter2?key=hunter2")
        async with (
            listening(broker.url) as heard,
            bench(rules) as b,
            in_background(b.monitor.run()),
        ):
            await eventually(lambda: b.monitor.storage.free_bytes)
            b.during(7, pressure(1e-5), pressure(1e-5, source="fore"))
            assert (await heard.first("alarm"))["name"] == "disk_low"
            assert await b.changes("disk_low") == [True]
            await eventually(lambda: len(hook.requests) == 2)
            b.recorder.alarm("leak", True, "<!channel>")
            await eventually(lambda: "webhook_failing" in b.recorder.alarms.active)
    first, second, third = (json.loads(request.body) for request in hook.requests)
    assert first == second
    assert (first["instrument"], first["name"], first["active"]) == ("apex", "disk_low", True)
    assert third["text"] == "apex: ALARM leak. &lt;!channel&gt;"
    assert "hunter2" not in caplog.text + str(heard.messages)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[alarms.dropped]\nraise_above = 0.1\nclear_below = 0.1", "would flap"),
        ('[alarms.disk_low]\nclear_above = "1 MB"', "would flap"),
        ('[alarms.reference_drift]\nexpected = "265 Å2"', "needs the ion"),
        ('[mqtt]\nurl = "mqtt://apex:hunter2@127.0.0.1"', "no user, password or token"),
        ('[mqtt]\nurl = "mqtt://apex:hunter2"', "not a server's address"),
        ('[mqtt]\nurl = "mqtt://127.0.0.1"\npassword = "hunter2"', "password_"),
        ('[mqtt]\nurl = "mqtt://127.0.0.1"\nca_file = "ca.pem"', "mqtts://"),
        ('[influxdb]\nurl = "http://127.0.0.1?p=hunter2"\ndatabase = "d"', "no user, password"),
        ('[influxdb]\nurl = "http://127.0.0.1"\nbucket = "b"\ntoken = "hunter2"', "token_"),
        ('[influxdb]\nurl = "http://127.0.0.1"', "give database"),
    ],
)
def test_a_config_mistake_is_named_without_its_secret(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_config(CONFIG + text, "x.toml", tmp_path)
    assert "hunter2" not in str(refusal.value)
