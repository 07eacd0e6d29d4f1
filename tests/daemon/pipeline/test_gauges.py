import asyncio

import pytest

from crafti.config.experiment import GasTable
from crafti.config.gauge import GaugeConfig
from crafti.daemon.pipeline.gauges import GaugePoller
from crafti.firmware_interfaces.devices import DeviceError, GaugeReading, GaugeState, LinkError
from tests.support.waiting import eventually


class Scripted:
    """Gives its answers in turn, then never answers again."""

    def __init__(self, answers):
        self.answers = list(answers)

    async def read(self):
        if not self.answers:
            await asyncio.Event().wait()
        if isinstance(answer := self.answers.pop(0), Exception):
            raise answer
        return answer


async def polled(answers, count, species="N2", **keys):
    table = GaugeConfig(kind="gp358", port="COM1", unit="Pa", interval="1 ms", **keys)
    poller = GaugePoller(table, Scripted(answers), GasTable(species=species, temperature="300 K"))
    readings = []
    task = asyncio.create_task(poller.run(readings.append))
    try:
        await eventually(lambda: len(readings) >= count)
    finally:
        task.cancel()
        await asyncio.wait([task])
    return readings


def ok(pascals, gas="N2"):
    return GaugeReading(GaugeState.OK, pascals, gas)


@pytest.mark.parametrize(
    ("answer", "keys", "true_pa"),
    [
        (ok(1.8e-6), {}, 1e-5),  # helium reads 0.18 of the truth
        (ok(1.8e-6, "He"), {}, 1.8e-6),
        (ok(1.8e-6), {"sensitivity": 0.2}, 9e-6),
        (ok(1.8e-6), {"cell_factor": 0.5}, 5e-6),
        (ok(1.9e-6), {"base_pressure": "1e-7 Pa"}, 1.01e-5),
    ],
)
async def test_a_reading_is_corrected_for_the_gas_once(answer, keys, true_pa):
    (reading,) = await polled([answer], 1, "He", **keys)
    assert reading.pressure_pa == pytest.approx(true_pa)
    assert reading.density_m3 == pytest.approx(true_pa / (1.380649e-23 * 300))
    assert reading.indicated_pa == answer.indicated_pa


async def test_trouble_is_a_state_and_never_a_pressure():
    off, lost = GaugeReading(GaugeState.OFF), LinkError("no reply")
    answers = [off, lost, DeviceError("no"), KeyError("bug"), ok(float("nan")), ok(1e-5)]
    *troubled, recovered = await polled(answers, len(answers))
    assert [r.flags for r in troubled] == [
        ("off",),
        ("silent",),
        ("fault",),
        ("silent",),
        ("fault",),
    ]
    assert {reading.pressure_pa for reading in troubled} == {None}
    assert recovered.pressure_pa == 1e-5


async def test_a_gauge_that_stays_off_does_not_fill_the_journal(monkeypatch):
    monkeypatch.setattr("crafti.daemon.pipeline.gauges._REPEAT_TROUBLE_S", 600)
    readings = await polled([GaugeReading(GaugeState.OFF)] * 20 + [ok(1e-5)], 2)
    assert [reading.state for reading in readings] == ["off", "ok"]


async def test_a_driver_that_hangs_counts_as_silent(monkeypatch):
    monkeypatch.setattr("crafti.daemon.pipeline.gauges._GIVE_UP_S", 0.01)
    assert [reading.state for reading in await polled([ok(1e-5)], 2)] == ["ok", "silent"]
