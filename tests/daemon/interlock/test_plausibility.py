"""A gauge that goes wrong after the valve has opened, and healthy ones that look as if they had."""

import asyncio
import random
from dataclasses import replace

import pytest

from crafti.daemon.interlock import Cause
from crafti.daemon.interlock.sampler import Sampler
from crafti.firmware_interfaces.devices import GaugeReading, GaugeState
from crafti.firmware_interfaces.simulator import TORR
from crafti.firmware_interfaces.simulator.valves import LeakCurve
from tests.support.bench import Bench
from tests.support.virtual_time import in_virtual_time, time_until


async def move_through(bench, *moves):
    for position, seconds in moves:
        bench.device.move(position)
        await asyncio.sleep(seconds)
    assert bench.state.trip is None


@pytest.mark.parametrize(
    ("moves", "factor"),
    [
        ([(0.3, 10)], 5000),
        ([(0.3, 10)], 7),
        ([(0.3, 0.8)], 50),
        ([(0.5, 10), (0.3, 10)], 7),
        ([(0.5, 10), (0.49, 0.3)], 50),
        ([(0.3, 10), (0.5, 10), (0.35, 0.3)], 50),
    ],
    ids=["collapse", "sag", "just opened", "narrowed", "just trimmed", "pumping down"],
)
@in_virtual_time
async def test_a_fall_that_the_valve_does_not_explain_trips_and_can_be_reset(moves, factor):
    async with Bench().running() as bench:
        await move_through(bench, *moves)
        bench.gauge.error /= factor
        assert await time_until(lambda: bench.device.closed) < 2
        assert bench.state.trip.cause is Cause.UNEXPLAINED_FALL
        bench.gauge.error = 1
        await asyncio.sleep(5)
        await bench.interlock.reset()
        await move_through(bench, (0.1, 10))


@in_virtual_time
async def test_a_gauge_that_fades_over_a_minute_trips():
    async with Bench().running() as bench:
        await move_through(bench, (0.3, 10))
        while bench.gauge.error > 0.1:
            bench.gauge.error /= 1.04
            await asyncio.sleep(1)
        assert (bench.device.closed, bench.state.trip.cause) == (True, Cause.UNEXPLAINED_FALL)


@in_virtual_time
async def test_a_collapse_between_pulses_ends_their_permit():
    async with Bench("dg645").running() as bench:
        await asyncio.sleep(2)
        await bench.interlock.admit(await bench.interlock.take_permit(), 0.05)
        await asyncio.sleep(8)
        bench.gauge.error /= 50
        assert await time_until(lambda: bench.state.permit is None) < 2
        assert bench.state.trip.cause is Cause.UNEXPLAINED_FALL


@in_virtual_time
async def test_one_bad_reading_and_a_burst_of_other_gas_do_not_trip():
    async with Bench().running() as bench:
        await move_through(bench, (0.05, 10))
        for error, seconds in ((1e-3, 0.4), (1, 2), (30, 20), (1, 10)):
            bench.gauge.error = error
            await asyncio.sleep(seconds)
        assert bench.state.trip is None


@pytest.mark.parametrize(
    ("curve", "time_constant_s"),
    [(LeakCurve(), 30), (LeakCurve(1e-2 * TORR, decades=8), 0.05), (LeakCurve(1e-2 * TORR, 8), 3)],
)
@in_virtual_time
async def test_no_way_of_turning_a_healthy_valve_is_taken_for_a_fall(curve, time_constant_s):
    bench, hand = Bench(chamber={"time_constant_s": time_constant_s}), random.Random(1)
    bench.device.curve = curve
    bench.interlock._response.hazard = lambda now: None  # such a hand does not wait for a rise
    async with bench.running():
        for _ in range(15):
            position = hand.choice([0, 0.011, 0.5, hand.uniform(0, 0.5), hand.uniform(0, 0.5)])
            await move_through(bench, (position, hand.choice([0.2, 1.5, 6, 25])))


@pytest.mark.parametrize("tells_resolution", [True, False])
@pytest.mark.parametrize(("shown_torr", "trips"), [(1.1e-9, True), (1.2e-9, False)])
@in_virtual_time
async def test_a_flicker_of_the_last_digit_is_no_response(shown_torr, trips, tells_resolution):
    bench = Bench()
    bench.gauge.stuck_pa = 1e-9 * TORR
    if not tells_resolution:
        sampler = bench.interlock._sampler
        told = sampler._sample
        sampler._sample = lambda time, reading: told(time, replace(reading, resolution_pa=None))
    async with bench.running():
        bench.device.move(0.3)
        for torr in (1e-9, 1.1e-9, 1e-9, 1.1e-9, shown_torr, shown_torr):
            bench.gauge.stuck_pa = torr * TORR
            await asyncio.sleep(1)
        assert bench.device.closed is trips


@in_virtual_time
async def test_a_reading_that_stands_still_warns_without_a_trip_and_not_again_and_again():
    async with Bench().running() as bench:
        await asyncio.sleep(30)
        assert bench.state.frozen is None
        bench.gauge.noise = 0.05
        await move_through(bench, (0.3, 30))
        assert bench.state.frozen is None
        bench.gauge.freeze()
        assert 18 < await time_until(lambda: bench.state.frozen) < 21
        bench.gauge.stuck_pa *= 1.1
        await asyncio.sleep(60)
        assert (bench.state.frozen, bench.device.closed) == (None, False)


@in_virtual_time
async def test_the_daemon_and_the_interlock_both_get_every_line_of_a_log():
    class Log:
        async def read(self):
            return GaugeReading(GaugeState.OK, await lines.get())

    async def write():
        for value, seconds in enumerate([1, 1, 7, 1], start=1):
            await asyncio.sleep(seconds)
            lines.put_nowait(value)

    lines, judged = asyncio.Queue(), []
    sampler = Sampler(Log(), lambda reading: reading.indicated_pa, judged.append)
    tasks = [asyncio.create_task(work) for work in (sampler.run(), write())]
    async with asyncio.timeout(20):
        assert [(await sampler.read()).indicated_pa for _ in range(4)] == [1, 2, 3, 4]
    assert [sample.pressure_pa for sample in judged] == [1, 2, 3, 4]
    tasks[0].cancel()
