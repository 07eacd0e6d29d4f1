"""Whole sweeps in instrument time. A few lines of arithmetic stand in for the spectrometer."""

import asyncio
import math
import re
from contextlib import asynccontextmanager
from itertools import groupby

import numpy as np
import pytest

from crafti.config.sweep import SweepConfig
from crafti.daemon.interlock import Cause
from crafti.daemon.sweep import Outcome, Sweep, Timeline
from crafti.firmware_interfaces.simulator import TORR
from crafti.firmware_interfaces.simulator.valves import LeakCurve
from tests.support.bench import Bench
from tests.support.virtual_time import in_virtual_time, time_until

SLOPE = 2000 / (1e-6 * TORR)


class Spectrometer:
    """Ten shots a second. `shots` holds (ion, true pressure, conditions) of the settled ones."""

    def __init__(self, bench, sweep, timeline, scatter):
        self.bench, self.sweep, self.timeline, self.scatter = bench, sweep, timeline, scatter
        self.ion, self.signal_below_pa, self.running = "M+", math.inf, True
        self.shots, self.prompts, self._points = [], [], []
        self._random = np.random.default_rng(1)

    async def run(self):
        while True:
            await self.bench.interlock.read_gauge()
            if self.running and not self.sweep.outcome:
                self._shoot()
            prompt = self.sweep.status()["prompt"]
            if prompt and prompt not in self.prompts[-1:]:
                self.prompts.append(prompt)
            await asyncio.sleep(0.07)

    def pressures(self, ion="M+"):
        """The true pressures of each stay, in Torr."""
        stays = groupby((shot for shot in self.shots if shot[0] == ion), lambda shot: shot[2].step)
        return [[shot[1] / TORR for shot in stay] for _, stay in stays]

    def _shoot(self):
        time_ns, pressure = self.bench.clock_ns(), self.bench.chamber.pressure_pa
        decay = (12 + SLOPE * pressure) * self._random.normal(1, self.scatter)
        row = {"ion": self.ion, "decay_per_s": decay, "decay_sd_per_s": self.scatter * decay}
        if pressure > self.signal_below_pa:
            row = {"ion": self.ion, "decay_per_s": None, "flags": ["no_signal"]}
        self.sweep.observe("linewidth", time_ns, row)
        if (conditions := self.timeline.at(time_ns)).settled and row["decay_per_s"]:
            self.shots.append((self.ion, pressure, conditions))
            if self.ion == "M+":
                self._points.append((pressure, decay))
                self._fit(time_ns)

    def _fit(self, time_ns):
        x, y = np.array(self._points).T
        if x.max() > 1.5 * x.min():
            weights = 1 / (self.scatter * (12 + SLOPE * x))
            line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
            result = {"ion": "M+", "ccs_a2": line[0], "ccs_sd_a2": covariance[0, 0] ** 0.5}
            self.sweep.observe("ccs", time_ns, result)


@asynccontextmanager
async def sweeping(bench, *, scatter=0.005, lips_ion=None, **plan):
    async with bench.running():
        timeline, permit = Timeline(), await bench.interlock.take_permit()
        sweep = Sweep(
            bench.interlock,
            permit,
            bench.table,
            SweepConfig(**plan),
            timeline,
            lips_ion=lips_ion,
            clock_ns=bench.clock_ns,
        )
        spectrometer = Spectrometer(bench, sweep, timeline, scatter)
        sweep.task = asyncio.create_task(sweep.run())
        shooting = asyncio.create_task(spectrometer.run())
        try:
            yield sweep, spectrometer
            await asyncio.wait([sweep.task])
            await asyncio.sleep(0.3)
            assert bench.device is None or bench.device.closed
        finally:
            shooting.cancel()


@pytest.mark.parametrize(
    ("curve", "table", "chamber"),
    [
        (LeakCurve(), {}, {}),
        (LeakCurve(3e-6 * TORR, decades=0.01), {}, {}),
        (LeakCurve(1e-2 * TORR, decades=8), {"min_position": "5 %"}, {}),
        (LeakCurve(1e-1 * TORR, decades=8, dead_band=0.3), {"min_position": "28 %"}, {}),
        (LeakCurve(), {"response_time": "20 s"}, {"time_constant_s": 8}),
        (LeakCurve(), {}, {"base_pa": 2e-8 * TORR}),
    ],
    ids=["usual", "linear", "steep", "dead band", "slow chamber", "poor vacuum"],
)
@in_virtual_time
async def test_it_learns_any_valve_and_spreads_settled_pressures_over_the_range(
    curve, table, chamber
):
    bench = Bench(chamber=chamber, **table)
    bench.device.curve = curve
    async with sweeping(bench) as (sweep, spectrometer):
        pass
    assert sweep.outcome is Outcome.PRECISE, sweep.message
    stays = spectrometer.pressures()
    # A third of max_pressure, and a tenth of that.
    wanted = np.geomspace(2e-6 / 30, 2e-6 / 3, 5)
    assert [stay[0] for stay in stays[:5]] == pytest.approx(wanted, rel=0.25)
    assert all(max(stay) / min(stay) < 1.03 for stay in stays)
    assert bench.peak_pa < 1e-6 * TORR


@in_virtual_time
async def test_a_slow_plate_a_coarse_scale_and_a_noisy_gauge_do_not_upset_it():
    bench = Bench()
    bench.device.stroke_s, bench.device.full_scale, bench.gauge.noise = 10, 1000, 0.01
    async with sweeping(bench) as (sweep, _):
        pass
    assert sweep.outcome is Outcome.PRECISE, sweep.message
    assert bench.peak_pa < 1e-6 * TORR


@in_virtual_time
async def test_further_transients_go_to_the_ends_of_the_range_until_the_precision_is_reached():
    async with sweeping(Bench(), scatter=0.06) as (sweep, spectrometer):
        pass
    assert sweep.outcome is Outcome.PRECISE
    assert 0.0045 < sweep.status()["precision"] <= 0.005
    later = [stay[0] for stay in spectrometer.pressures()[5:]]
    assert later
    assert all(pressure < 1e-7 or pressure > 4.5e-7 for pressure in later)


@in_virtual_time
async def test_the_time_limit_ends_it_with_what_it_has():
    async with sweeping(Bench(), precision="0.001 %", time_limit="50 s") as (sweep, _):
        pass
    status = sweep.status()
    assert status["outcome"] is Outcome.TIME_LIMIT
    assert 50 <= status["elapsed_s"] < 50.5
    assert status["results"][0]["ccs_a2"] == pytest.approx(SLOPE, rel=0.01)


@in_virtual_time
async def test_a_list_of_pressures_is_followed_in_its_order():
    listed = [3e-7, 5e-8, 1.2e-6, 6e-7]
    pressures = [f"{pressure} Torr" for pressure in listed]
    async with sweeping(Bench(), pressures=pressures) as (sweep, spectrometer):
        pass
    assert sweep.outcome is Outcome.COMPLETED
    assert [stay[-1] for stay in spectrometer.pressures()] == pytest.approx(listed, rel=0.06)


@in_virtual_time
async def test_at_its_maximum_position_it_makes_do_with_the_range_that_it_has():
    bench = Bench(max_position="25 %")
    async with sweeping(bench) as (sweep, spectrometer):
        pass
    assert sweep.outcome is Outcome.PRECISE
    assert bench.device.widest == 0.25
    assert "the valve gave" in sweep.status()["warnings"][0]
    assert len({round(stay[0], 8) for stay in spectrometer.pressures()}) >= 4


@in_virtual_time
async def test_it_stays_below_the_pressure_at_which_the_signal_is_lost():
    async with sweeping(Bench()) as (sweep, spectrometer):
        spectrometer.signal_below_pa = 2.8e-7 * TORR
    assert sweep.outcome is Outcome.PRECISE
    assert sweep.status()["warnings"] == ["no usable line came at step 4"]
    assert len(spectrometer.pressures()) >= 5


@pytest.mark.parametrize(
    ("setting", "value", "told"),
    [("running", False, "no transient came"), ("signal_below_pa", 0, "no usable line")],
)
@in_virtual_time
async def test_with_nothing_to_measure_it_shows_why_it_waits_and_then_gives_up(
    setting, value, told
):
    async with sweeping(Bench(), step_timeout="20 s") as (sweep, spectrometer):
        setattr(spectrometer, setting, value)
        await time_until(lambda: sweep.status()["state"] == "acquiring")
        await asyncio.sleep(5)
        assert sweep.status()["reason"] == "acquiring 10 transients"
        assert sweep.status()["deadline_s"] == pytest.approx(15, abs=0.2)
    assert sweep.outcome is Outcome.FAILED
    assert told in sweep.message


@pytest.mark.parametrize("frozen_at_s", [0, 2, 4, 7, 10, 13, 16])
@in_virtual_time
async def test_a_gauge_that_freezes_trips_before_the_true_pressure_passes_the_limit(frozen_at_s):
    bench = Bench()
    async with sweeping(bench) as (sweep, _):
        await asyncio.sleep(frozen_at_s)
        bench.gauge.freeze()
    assert sweep.outcome is Outcome.TRIPPED, sweep.message
    assert bench.state.trip.cause is Cause.NO_RESPONSE
    assert bench.peak_pa < 2e-6 * TORR


@in_virtual_time
async def test_a_gauge_that_freezes_before_a_step_down_lends_no_transient_its_reading():
    bench, pressures = Bench(), ["6e-7 Torr", "1e-7 Torr", "3e-7 Torr"]
    async with sweeping(bench, pressures=pressures) as (sweep, spectrometer):
        await time_until(lambda: sweep.status()["state"] == "acquiring")
        bench.gauge.freeze()
    assert (sweep.outcome, sweep.message) == ("failed", "the gauge does not follow the valve")
    assert len(spectrometer.pressures()) == 1


@in_virtual_time
async def test_a_frozen_gauge_whose_last_digit_flickers_does_not_pass_for_a_step_down():
    bench, pressures = Bench(), ["6e-7 Torr", "1e-7 Torr", "3e-7 Torr"]
    async with sweeping(bench, pressures=pressures) as (sweep, _):
        await time_until(lambda: sweep.status()["state"] == "acquiring")
        bench.gauge.stuck_pa = bench.state.sample.pressure_pa - 0.1e-7 * TORR
    assert (sweep.outcome, sweep.message) == ("failed", "the gauge does not follow the valve")


@in_virtual_time
async def test_an_ion_that_never_shows_is_named_and_does_not_hold_up_the_rest():
    bench = Bench()
    async with sweeping(bench) as (sweep, _):
        await time_until(lambda: sweep.status()["state"] == "acquiring")
        sweep.observe("linewidth", bench.clock_ns(), {"ion": "X+", "flags": ["no_signal"]})
    assert sweep.outcome is Outcome.PRECISE
    assert sweep.status()["warnings"] == ["X+ gave no usable line, and is left out"]


@in_virtual_time
async def test_an_order_to_close_stops_it():
    bench = Bench()
    async with sweeping(bench) as (sweep, _):
        await time_until(lambda: sweep.status()["state"] == "acquiring")
        bench.interlock.request_close("asked")
    assert (sweep.outcome, sweep.message) == (Outcome.STOPPED, "asked")


@in_virtual_time
async def test_cancelling_it_closes_the_valve():
    async with sweeping(Bench()) as (sweep, _):
        await time_until(lambda: sweep.status()["state"] == "acquiring")
        sweep.task.cancel()
    assert sweep.outcome is Outcome.STOPPED


@in_virtual_time
async def test_a_fault_of_its_own_closes_the_valve():
    async with sweeping(Bench()) as (sweep, _):
        await time_until(lambda: sweep.status()["state"] == "acquiring")
        sweep.tally.shots = lambda *_, **__: 1 / 0
    assert sweep.outcome is Outcome.FAILED
    assert "ZeroDivisionError" in sweep.message


@in_virtual_time
async def test_a_base_pressure_that_leaves_no_range_keeps_the_valve_closed():
    bench = Bench(chamber={"base_pa": 4e-7 * TORR})
    async with sweeping(bench) as (sweep, _):
        pass
    assert "too little range" in sweep.message
    assert bench.device.widest == 0


@in_virtual_time
async def test_listed_pulse_times_go_with_the_transients_of_their_steady_spell():
    bench = Bench("dg645", pulse_delay="2.4 s")
    async with sweeping(bench, pulse_times=["10 ms", "80 ms", "160 ms"]) as (sweep, spectrometer):
        pass
    assert sweep.outcome is Outcome.COMPLETED
    assert set(bench.device.pulses_s) == {0.01, 0.08, 0.16}
    during = [shot for shot in spectrometer.shots if shot[2].valve_ms]
    assert len(during) >= 30
    for _, pressure_pa, conditions in during:
        steady_pa = bench.chamber.base_pa + bench.device.pa_per_s * conditions.valve_ms / 1e3
        assert pressure_pa == pytest.approx(steady_pa, rel=0.01)


@in_virtual_time
async def test_a_pulsed_valve_finds_its_own_pulse_times():
    bench = Bench("dg645")
    async with sweeping(bench) as (sweep, spectrometer):
        pass
    assert sweep.outcome is Outcome.PRECISE
    found = [stay[-1] for stay in spectrometer.pressures()[:5]]
    assert found == pytest.approx(np.geomspace(2e-6 / 30, 2e-6 / 3, 5), rel=0.1)


async def operate(bench, sweep, closes):
    """A person: slow, and 10% off."""
    while not sweep.outcome:
        prompt = sweep.status()["prompt"] or ""
        await asyncio.sleep(4)
        if wanted := re.search(r"about (\S+) Torr", prompt):
            bench.chamber.leak(0.9 * float(wanted[1]) * TORR)
        elif "Close" in prompt and closes:
            bench.chamber.leak(0)


@pytest.mark.parametrize("closes", [True, False])
@in_virtual_time
async def test_a_manual_valve_prompts_waits_for_each_pressure_and_is_seen_to_close(closes):
    bench = Bench("manual")
    async with sweeping(bench, step_timeout="30 s") as (sweep, spectrometer):
        await operate(bench, sweep, closes)
    assert sweep.outcome is Outcome.PRECISE
    found = [stay[0] for stay in spectrometer.pressures()[:5]]
    assert found == pytest.approx(0.9 * np.geomspace(2e-6 / 30, 2e-6 / 3, 5), rel=0.03)
    assert spectrometer.prompts[-1] == "Close the leak valve by hand."
    assert bool(sweep.left_open) is not closes
    assert sweep.confirm() is not closes
    assert sweep.left_open is None


@in_virtual_time
async def test_the_operator_may_accept_a_pressure_other_than_the_one_asked_for():
    bench = Bench("manual")
    async with sweeping(bench, step_timeout="30 s") as (sweep, spectrometer):
        bench.chamber.leak(3e-7 * TORR)
        await asyncio.sleep(10)
        assert sweep.status()["state"] == "settling"
        assert sweep.confirm()
    assert spectrometer.pressures()[0][0] == pytest.approx(3e-7, rel=0.01)
    assert "waiting for the operator" in sweep.message


@in_virtual_time
async def test_lips_comes_before_and_after_the_series():
    async with sweeping(Bench(), lips_ion="Ar+") as (sweep, spectrometer):
        while not sweep.outcome:
            if prompt := sweep.status()["prompt"]:
                await asyncio.sleep(3)
                spectrometer.ion = "Ar+" if "Ar+" in prompt else "M+"
            await asyncio.sleep(0.5)
    assert sweep.outcome is Outcome.PRECISE
    assert ["Ar+" in prompt for prompt in spectrometer.prompts] == [True, False, True]
    assert spectrometer.shots[0][0] == "Ar+"
    stays = [stay[0] for stay in spectrometer.pressures("Ar+")]
    for calibration in (stays[:4], stays[5:9]):
        assert min(calibration) < 1e-7 < 5e-7 < max(calibration)
