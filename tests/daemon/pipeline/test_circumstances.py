import time
from pathlib import Path

import pytest

from crafti.analysis.series.shots import recorded_shots
from crafti.config import load_config
from crafti.config.experiment import ExcitationTable, GasTable
from crafti.daemon import sweep
from crafti.daemon.journal import JournalReader
from crafti.daemon.pipeline.circumstances import Circumstances
from crafti.daemon.pipeline.readings import PressureReading
from crafti.firmware_interfaces.transients import TransientHeader

EXAMPLE = Path(__file__).parents[2] / "config" / "example.toml"
MS = 1_000_000
START_NS = time.time_ns()


@pytest.fixture
def timeline():
    return sweep.Timeline()


@pytest.fixture
def circumstances(tmp_path, timeline):
    return Circumstances(load_config(EXAMPLE), JournalReader(tmp_path), timeline.at)


def read(circumstances, *pairs, source="cell"):
    for ms, pressure in pairs:
        circumstances.add(PressureReading(source, START_NS + ms * MS, 0, "ok", pressure, pressure))


def header(ms, **keys):
    return TransientHeader("stream", 1e6, 100, time_ns=START_NS + ms * MS, **keys)


async def test_a_shot_carries_its_cells_density_its_pulse_and_its_excitation(
    circumstances, timeline
):
    read(circumstances, (0, 1e-5), (100, 1e-5))
    read(circumstances, (10, 3.0), (110, 3.0), source="foreline")
    timeline.mark(START_NS, sweep.Conditions(valve_ms=40))
    fields = (await circumstances.of(header(50, radius_m=0.01))).fields
    assert fields["density_m3"] == pytest.approx(1e-5 / (1.380649e-23 * 295))
    assert (fields["gauge"], fields["valve_ms"], fields["radius_mm"]) == ("cell", 40, 10)


async def test_a_densitys_error_is_the_rounding_of_the_digits_that_the_gauge_sends(circumstances):
    for ms in (0, 100):
        shown = PressureReading("cell", START_NS + ms * MS, 0, "ok", 2e-5, 2e-5, resolution_pa=1e-6)
        circumstances.add(shown)
    found = (await circumstances.of(header(50))).conditions
    assert found.gauge_sd_m3 / found.gauge_m3 == pytest.approx(0.05 / 12**0.5)


async def test_a_shot_taken_while_a_sweep_settles_gets_neither_pressure_nor_pulse(
    circumstances, timeline
):
    read(circumstances, (0, 1e-5), (100, 1e-5))
    timeline.mark(START_NS, sweep.Conditions(settled=False, valve_ms=40))
    found = await circumstances.of(header(50))
    assert (found.conditions.gauge_m3, found.conditions.valve_s) == (None, None)
    assert found.flags == ("settling",)


async def test_an_average_of_shots_gets_the_mean_of_their_pressures(circumstances):
    read(circumstances, (0, 1.00), (100, 1.01), (200, 1.02), (300, 1.02))
    await circumstances.of(header(0))
    await circumstances.of(header(100))
    assert (await circumstances.of(header(200), 3)).fields["pressure_pa"] == pytest.approx(1.01)
    await circumstances.of(header(-9000))
    assert (await circumstances.of(header(250), 2)).flags == ("no_pressure",)


def test_a_slow_drift_of_pressure_ends_an_average(circumstances):
    epochs = []
    for step, pressure in enumerate([1.0, 1.01, 1.02, 1.04]):
        read(circumstances, (100 * step, pressure))
        epochs.append(circumstances.epoch(header(100 * step)))
    assert epochs[0] == epochs[1] == epochs[2] != epochs[3]


async def test_a_senders_wrong_clock_is_pointed_out_once(circumstances, caplog):
    read(circumstances, (0, 1.0), (100, 1.0))
    for _ in range(3):
        assert (await circumstances.of(header(7_200_000))).flags == ("no_pressure",)
    assert caplog.text.count("clock_offset") == 1


async def test_with_a_wrong_clock_a_file_keeps_its_pressure_only_if_both_times_give_it(
    circumstances,
):
    read(circumstances, *[(ms, 1.0 if ms < 25_000 else 2.0) for ms in range(0, 40_000, 100)])
    found = []
    for written_ms in (11_000, 12_000, 13_000, 30_000):
        written_ns = (START_NS + written_ms * MS,) * 2
        one = await circumstances.of(header(written_ms - 10_000, written_ns=written_ns))
        found.append((one.fields["pressure_pa"], one.flags))
    assert found[1:] == [(1, ()), (1, ("clock_offset",)), (None, ("no_pressure", "clock_offset"))]


@pytest.mark.parametrize(
    "change",
    [
        {"excitation": ExcitationTable(radius="7 mm")},
        {"sample": "isomer B"},
        {"gas": GasTable(species="Xe")},
    ],
)
async def test_a_shot_from_before_a_change_is_kept_out(tmp_path, timeline, change):
    config = load_config(EXAMPLE).model_copy(update={"gauge": ()})
    circumstances = Circumstances(config, JournalReader(tmp_path), timeline.at)
    circumstances.reconfigure(config)
    assert (await circumstances.of(header(0))).flags == ()
    circumstances.reconfigure(config.model_copy(update=change))
    assert (await circumstances.of(header(0))).flags == ("before_change",)
    fresh = TransientHeader("stream", 1e6, 100, time_ns=time.time_ns())
    assert (await circumstances.of(fresh)).flags == ()
    row = {"ion": "NC8+", "decay_per_s": 100.0, "flags": ["before_change"]}
    assert list(recorded_shots([row])) == [[]]
