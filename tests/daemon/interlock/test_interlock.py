"""Each way to trip, in instrument time, so that the promised seconds are checked exactly."""

import asyncio
import math

import pytest

from crafti.daemon.interlock import Cause, Trip, ValveRefusedError
from crafti.dsp import CraftiError
from crafti.firmware_interfaces.simulator import TORR
from tests.support.bench import Bench
from tests.support.virtual_time import in_virtual_time, time_until

SAFE = 0.3  # 3e-7 Torr


async def open_by_hand(bench):
    bench.device.move(SAFE)
    await asyncio.sleep(10)
    assert not bench.device.closed
    assert bench.state.trip is None


async def open_by_permit(bench):
    permit = await bench.interlock.take_permit()
    await bench.interlock.admit(permit, SAFE)
    await asyncio.sleep(10)
    assert bench.device.position == SAFE
    return permit


async def seconds_to_close(bench):
    seconds = await time_until(lambda: bench.device.closed)
    await asyncio.sleep(0.5)
    return seconds


whoever_opened_it = pytest.mark.parametrize("open_valve", [open_by_hand, open_by_permit])


@in_virtual_time
async def test_an_open_valve_is_closed_at_start_up_without_a_trip():
    bench = Bench()
    bench.device.move(SAFE)
    async with bench.running(ready=False):
        assert await seconds_to_close(bench) < 0.1
        assert bench.valve_wire.requests[0] == b"C:\r\n"
        await asyncio.sleep(20)
        assert bench.state.refusal is None


@whoever_opened_it
@in_virtual_time
async def test_over_pressure_closes_within_a_second(open_valve):
    async with Bench().running() as bench:
        await open_valve(bench)
        bench.chamber.settle_at(2.05e-6 * TORR)
        assert await seconds_to_close(bench) < 1
        assert bench.state.trip.cause is Cause.OVER_PRESSURE
        assert "above 2e-06 Torr" in bench.state.trip.message


@in_virtual_time
async def test_a_pressure_just_under_the_limit_is_left_alone():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.chamber.settle_at(1.97e-6 * TORR)
        await asyncio.sleep(60)
        assert not bench.device.closed


@in_virtual_time
async def test_the_limit_is_a_true_pressure_though_helium_reads_low():
    async with Bench(gas="He").running() as bench:
        await open_by_hand(bench)
        bench.chamber.settle_at(2.2e-6 * TORR)
        assert bench.gauge.measure()[1] < 0.5e-6 * TORR
        assert await seconds_to_close(bench) < 1


@in_virtual_time
async def test_one_high_reading_that_only_the_daemons_poll_saw_trips():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.gauge.stuck_pa = 5e-6 * TORR
        await bench.interlock.read_gauge()
        bench.gauge.stuck_pa = None
        assert bench.state.trip.cause is Cause.OVER_PRESSURE
        assert await seconds_to_close(bench) < 1


@whoever_opened_it
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("silent", Cause.GAUGE_SILENT),
        ("hung", Cause.GAUGE_SILENT),
        ("off", Cause.GAUGE_OFF),
        ("over_range", Cause.GAUGE_OVER_RANGE),
        ("fault", Cause.GAUGE_FAULT),
    ],
)
@in_virtual_time
async def test_losing_the_gauge_closes_within_three_seconds(open_valve, fault, cause):
    async with Bench().running() as bench:
        await open_valve(bench)
        if fault in ("silent", "hung"):
            setattr(bench.gauge_wire, fault, True)
        else:
            bench.gauge.forced = fault
        assert await seconds_to_close(bench) < 2.8
        assert bench.state.trip.cause is cause


@in_virtual_time
async def test_a_single_lost_reply_does_not_trip():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.gauge_wire.silent = True
        await asyncio.sleep(0.5)
        bench.gauge_wire.silent = False
        await asyncio.sleep(10)
        assert not bench.device.closed


@pytest.mark.parametrize("pressure", [math.nan, -1.0, None])
@in_virtual_time
async def test_a_driver_that_gives_no_real_pressure_counts_as_a_fault(pressure):
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.interlock._sampler._true_pressure = lambda reading: pressure
        assert await seconds_to_close(bench) < 1
        assert bench.state.trip.cause is Cause.GAUGE_FAULT


@in_virtual_time
async def test_a_gauge_that_is_off_bars_a_closed_valve_and_latches_only_if_it_opens():
    async with Bench().running() as bench:
        bench.gauge.forced = "off"
        await asyncio.sleep(10)
        assert bench.state.trip is None
        with pytest.raises(ValveRefusedError, match="gauge is off"):
            await bench.interlock.take_permit()
        bench.device.move(SAFE)
        assert await seconds_to_close(bench) < 1
        assert bench.state.trip.cause is Cause.GAUGE_OFF


@pytest.mark.parametrize("fault", ["frozen", "under_range", "no_gas"])
@in_virtual_time
async def test_opening_that_does_not_raise_the_reading_trips(fault):
    async with Bench().running() as bench:
        if fault == "frozen":
            bench.gauge.freeze()
        elif fault == "no_gas":
            bench.device.curve, bench.gauge.noise = lambda position: 0.0, 0.01
        else:
            bench.gauge.forced = fault
        await asyncio.sleep(1)
        bench.device.move(SAFE)
        assert 5 < await seconds_to_close(bench) < 5.5
        assert bench.state.trip.cause is Cause.NO_RESPONSE


@in_virtual_time
async def test_a_gauge_that_freezes_later_trips_when_the_valve_opens_further():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.gauge.freeze()
        for _ in range(12):  # in steps that are each too small to demand a rise
            bench.device.move(bench.device.position + 0.01)
            await asyncio.sleep(0.2)
        assert await seconds_to_close(bench) < 5.5
        assert bench.state.trip.cause is Cause.NO_RESPONSE


@in_virtual_time
async def test_a_gauge_that_drops_under_range_beside_an_open_valve_trips():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.gauge.forced = "under_range"
        assert await seconds_to_close(bench) < 5
        assert bench.state.trip.cause is Cause.NO_RESPONSE


@in_virtual_time
async def test_a_base_pressure_under_the_gauges_range_is_no_fault():
    bench = Bench()
    bench.gauge.range_pa = (5e-9 * TORR, 1.0)
    async with bench.running():
        await asyncio.sleep(30)
        await open_by_hand(bench)


@in_virtual_time
async def test_reopening_while_the_chamber_pumps_down_is_no_fault():
    async with Bench(chamber={"time_constant_s": 3}).running() as bench:
        await open_by_hand(bench)
        bench.device.move(0)
        await asyncio.sleep(0.5)
        bench.device.move(0.05)
        await asyncio.sleep(30)
        assert bench.state.trip is None


@pytest.mark.parametrize("setting", [0.41, 1.5, -0.1, math.nan, math.inf])
@in_virtual_time
async def test_it_never_opens_past_the_maximum(setting):
    async with Bench(max_position="40 %").running() as bench:
        with pytest.raises(ValveRefusedError, match="maximum"):
            await bench.interlock.admit(await bench.interlock.take_permit(), setting)
        await asyncio.sleep(1)
        assert bench.device.widest == 0


@in_virtual_time
async def test_a_hand_that_opens_past_the_maximum_trips():
    async with Bench(max_position="40 %").running() as bench:
        bench.device.move(0.45)
        assert await seconds_to_close(bench) < 0.5
        assert bench.state.trip.cause is Cause.OPENED_TOO_FAR


@in_virtual_time
async def test_a_trip_holds_the_valve_closed_until_it_is_reset():
    async with Bench().running() as bench:
        permit = await open_by_permit(bench)
        bench.chamber.settle_at(3e-6 * TORR)
        await asyncio.sleep(60)
        with pytest.raises(ValveRefusedError, match="tripped"):
            await bench.interlock.admit(permit, SAFE)
        with pytest.raises(ValveRefusedError, match="crafti valve reset"):
            await bench.interlock.take_permit()
        bench.device.move(SAFE)
        assert await seconds_to_close(bench) < 0.5
        await bench.interlock.reset()
        with pytest.raises(ValveRefusedError):
            await bench.interlock.admit(permit, SAFE)
        await asyncio.sleep(5)
        await open_by_permit(bench)


@in_virtual_time
async def test_a_reset_is_refused_while_the_danger_lasts():
    async with Bench().running() as bench:
        bench.chamber.settle_at(3e-6 * TORR)
        await asyncio.sleep(2)
        with pytest.raises(ValveRefusedError, match="not reset: the pressure reached"):
            await bench.interlock.reset()
        assert bench.state.trip


@in_virtual_time
async def test_a_trip_for_no_response_can_be_reset_once_the_valve_is_closed():
    async with Bench().running() as bench:
        bench.gauge.freeze()
        bench.device.move(SAFE)
        await seconds_to_close(bench)
        await bench.interlock.reset()
        await asyncio.sleep(10)
        assert bench.state.refusal is None


@in_virtual_time
async def test_a_trip_from_before_the_start_bars_the_valve():
    earlier = Trip(Cause.GAUGE_OFF, "the gauge is off", 1)
    async with Bench().running(earlier, ready=False) as bench:
        await asyncio.sleep(5)
        assert bench.state.trip == earlier
        with pytest.raises(ValveRefusedError, match="gauge is off"):
            await bench.interlock.take_permit()


@in_virtual_time
async def test_a_valve_in_local_mode_is_taken_over_and_closed():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.device.local = True
        bench.chamber.settle_at(3e-6 * TORR)
        assert await seconds_to_close(bench) < 1


@pytest.mark.parametrize(
    ("part", "fault", "told_within_s", "told"),
    [
        ("device", "refusing", 3, "safety mode"),
        ("device", "jammed", 16, "not closed after 15 s"),
        ("valve_wire", "silent", 3.5, "no reply"),
        ("valve_wire", "hung", 5, "does not answer"),
    ],
)
@in_virtual_time
async def test_a_valve_that_will_not_close_is_reported_and_tried_until_it_does(
    part, fault, told_within_s, told
):
    async with Bench().running() as bench:
        await open_by_hand(bench)
        setattr(getattr(bench, part), fault, True)
        bench.gauge.forced = "over_range"
        assert await time_until(lambda: bench.state.stuck) < told_within_s
        assert told in bench.state.stuck
        bench.gauge.forced = None
        await asyncio.sleep(100)
        with pytest.raises(ValveRefusedError, match="not confirmed closed"):
            await bench.interlock.reset()
        setattr(getattr(bench, part), fault, False)
        assert await seconds_to_close(bench) < 4.5
        assert bench.state.stuck is None


@in_virtual_time
async def test_a_slow_valve_is_confirmed_only_when_it_has_arrived():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.device.stroke_s = 10
        assert await bench.interlock.close("asked") is None
        assert bench.device.position <= 0.001


@in_virtual_time
async def test_an_exchange_that_hangs_does_not_hold_up_the_order_to_close():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.valve_wire.hung = True
        await asyncio.sleep(0.2)
        bench.valve_wire.hung = False
        bench.chamber.settle_at(3e-6 * TORR)
        assert await seconds_to_close(bench) < 1


@in_virtual_time
async def test_an_order_to_open_that_races_an_order_to_close_loses():
    async with Bench().running() as bench:
        for delay_ms in range(0, 120, 7):
            permit = await bench.interlock.take_permit()
            opening = asyncio.create_task(bench.interlock.admit(permit, SAFE))
            await asyncio.sleep(delay_ms / 1e3)
            assert await bench.interlock.close("asked") is None
            await asyncio.gather(opening, return_exceptions=True)
            await asyncio.sleep(3)
            assert bench.device.closed


@pytest.mark.parametrize("into_the_poll_s", [0, 0.04, 0.08, 0.12])
@in_virtual_time
async def test_a_valve_that_someone_else_closed_is_not_opened_again(into_the_poll_s):
    async with Bench().running() as bench:
        permit = await open_by_permit(bench)
        await asyncio.sleep(into_the_poll_s)
        bench.device.move(0)
        with pytest.raises(CraftiError):
            await bench.interlock.admit(permit, SAFE)
        await asyncio.sleep(1)
        assert bench.device.closed
        assert bench.state.revoked == "someone else closed the valve"


@in_virtual_time
async def test_a_sweep_that_stands_still_loses_the_valve():
    async with Bench().running() as bench:
        await open_by_permit(bench)
        assert await seconds_to_close(bench) < 21
        assert bench.state.trip.cause is Cause.SWEEP_STALLED


@in_virtual_time
async def test_a_valve_that_falls_silent_in_a_sweep_trips_and_is_closed_on_its_return():
    async with Bench().running() as bench:
        await open_by_permit(bench)
        bench.valve_wire.silent = True
        await asyncio.sleep(5)
        assert bench.state.trip.cause is Cause.VALVE_SILENT
        bench.valve_wire.silent = False
        assert await seconds_to_close(bench) < 1


@in_virtual_time
async def test_a_fault_in_the_interlock_itself_closes_the_valve():
    async with Bench().running() as bench:
        await open_by_hand(bench)
        bench.interlock._response.hazard = lambda now: 1 / 0
        assert await seconds_to_close(bench) < 1
        assert bench.state.trip.cause is Cause.INTERNAL_ERROR


@in_virtual_time
async def test_once_the_daemon_is_stopping_nothing_opens_the_valve():
    async with Bench().running() as bench:
        await bench.interlock.close("the daemon is stopping", for_good=True)
        await bench.interlock.arm(None)
        with pytest.raises(ValveRefusedError, match="stopping"):
            await bench.interlock.take_permit()
        bench.device.move(SAFE)
        assert await seconds_to_close(bench) < 0.5


@in_virtual_time
async def test_a_generator_that_powers_up_free_running_is_made_safe():
    async with Bench("dg645").running() as bench:
        await bench.interlock.take_permit()
        bench.device.power_cycle()
        assert await seconds_to_close(bench) < 0.5
        assert bench.state.permit is None


@in_virtual_time
async def test_no_second_pulse_follows_one_that_the_gauge_did_not_see():
    async with Bench("dg645").running() as bench:
        bench.gauge.freeze()
        permit = await bench.interlock.take_permit()
        await bench.interlock.admit(permit, 0.05)
        await asyncio.sleep(2)
        with pytest.raises(ValveRefusedError, match="has not shown"):
            await bench.interlock.admit(permit, 0.05)
        assert await time_until(lambda: bench.state.trip) < 3.1
        assert bench.state.trip.cause is Cause.NO_RESPONSE
        assert bench.device.pulses_s == [0.05]


@in_virtual_time
async def test_a_pulse_that_is_being_prepared_is_called_off_by_an_order_to_close():
    async with Bench("dg645").running() as bench:
        permit = await bench.interlock.take_permit()
        firing = asyncio.create_task(bench.interlock.admit(permit, 0.05))
        await time_until(lambda: b"DLAY 3,2,0.050000000\n" in bench.valve_wire.requests)
        await bench.interlock.close("asked")
        await asyncio.gather(firing, asyncio.sleep(10), return_exceptions=True)
        assert bench.device.pulses_s == []
        assert bench.state.trip is None
