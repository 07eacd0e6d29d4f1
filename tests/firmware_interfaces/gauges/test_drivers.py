import asyncio
import re

import pytest
from labmcp_pfeiffer_tpg.simulator import TPGSimulator

from crafti.config.gauge import GaugeConfig, build_gauges, cell_pressure
from crafti.dsp.physics import find_gas
from crafti.firmware_interfaces.devices import DeviceError, GaugeReading
from crafti.firmware_interfaces.simulator import (
    Chamber,
    PtyServer,
    SocketServer,
    VirtualGauge,
    VirtualGp358,
    VirtualMks937b,
    VirtualTpg,
)
from tests.support.devices import ThirdParty, first_success, gauge_on, over_both_cables

CONTROLLERS = {
    "gp358": VirtualGp358,
    "tpg26x": lambda gauge: VirtualTpg([gauge], streaming=True),
    "tpg36x": lambda gauge: VirtualTpg([gauge], unit="hPa"),
    "mks937b": lambda gauge: VirtualMks937b([gauge]),
}


def gauge_at(pressure_pa, gas="N2"):
    chamber = Chamber(gas, base_pa=0)
    chamber.settle_at(pressure_pa)
    return VirtualGauge(chamber, noise=0)


def near(pressure_pa, digits=3):
    return pytest.approx(pressure_pa, rel=5 * 10.0**-digits)


@pytest.mark.parametrize(
    ("kind", "shown_pa", "step_pa"),
    [("gp358", 1.23e-5, 1e-7), ("tpg36x", 1.23e-5, 1e-7), ("mks937b", 1.2e-5, 1e-6)],
)
async def test_a_virtual_controller_sends_as_many_digits_as_the_real_one(kind, shown_pa, step_pa):
    controller = CONTROLLERS[kind](gauge_at(1.234e-5))
    controller.unit = "Pa"
    with SocketServer(controller) as server:
        async with gauge_on(server, kind, unit="Pa") as gauge:
            reading = await gauge.read()
    assert (reading.indicated_pa, reading.resolution_pa) == pytest.approx((shown_pa, step_pa))


@over_both_cables
@pytest.mark.parametrize("kind", CONTROLLERS)
async def test_a_driver_follows_the_chamber_and_reports_a_gauge_that_is_off(serve, kind):
    sensor = gauge_at(2e-5)
    with serve(CONTROLLERS[kind](sensor)) as server:
        async with gauge_on(server, kind) as gauge:
            assert (await gauge.read()).indicated_pa == near(2e-5)
            server.faults.split, server.faults.noise = True, b"\0"
            sensor.chamber.settle_at(7e-5)
            assert (await gauge.read()).indicated_pa == near(7e-5, digits=2)
            server.faults.split, sensor.forced = False, "off"
            assert await gauge.read() == GaugeReading("off")


@pytest.mark.parametrize("kind", ["tpg26x", "mks937b"])
async def test_under_and_over_range_are_states(kind):
    sensor = gauge_at(1e-12)
    with SocketServer(CONTROLLERS[kind](sensor)) as server:
        async with gauge_on(server, kind) as gauge:
            assert await gauge.read() == GaugeReading("under_range")
            sensor.chamber.settle_at(100)
            assert await gauge.read() == GaugeReading("over_range")


@pytest.mark.parametrize("kind", ["tpg36x", "mks937b"])
async def test_a_unit_changed_on_the_panel_at_any_moment_is_followed(kind):
    controller = CONTROLLERS[kind](gauge_at(2e-5))
    answer, requests_to_go = controller.answer, None

    def answer_and_turn_the_knob(request):
        nonlocal requests_to_go
        if requests_to_go == 0:
            controller.unit = "Pa" if controller.unit == "Torr" else "Torr"
        requests_to_go = requests_to_go - 1 if requests_to_go else None
        return answer(request)

    controller.answer = answer_and_turn_the_knob
    with SocketServer(controller) as server:
        async with gauge_on(server, kind) as gauge:
            for moment in range(6):
                before, requests_to_go = controller.unit, moment
                for _ in range(2):
                    assert (await gauge.read()).indicated_pa == near(2e-5)
                assert controller.unit != before


async def test_a_tpg_that_starts_streaming_again_after_a_power_cut_is_read_rightly():
    controller = VirtualTpg([gauge_at(1e-3), gauge_at(2e-5)])
    with SocketServer(controller) as server:
        async with gauge_on(server, "tpg26x", channel=2) as gauge:
            await gauge.read()
            controller.streaming = True
            assert (await gauge.read()).indicated_pa == near(2e-5)


@pytest.mark.parametrize("gas_type", ["Nitrogen", "Argon", "Helium"])
async def test_the_gas_is_corrected_for_once_whatever_the_937b_already_does(gas_type):
    with SocketServer(VirtualMks937b([gauge_at(2e-5, "Ar")], gas_type=gas_type)) as server:
        async with gauge_on(server, "mks937b") as gauge:
            reading = await gauge.read()
    table = GaugeConfig(kind="mks937b", port=server.url)
    assert cell_pressure(reading, table, find_gas("Ar")) == near(2e-5, digits=2)


async def pressure_of_helium(controller, kind, **keys):
    with SocketServer(controller) as server:
        async with gauge_on(server, kind, **keys) as gauge:
            reading = await gauge.read()
    return cell_pressure(reading, GaugeConfig(kind=kind, port="COM1", **keys), find_gas("He"))


@pytest.mark.parametrize(
    ("kind", "panel", "keys"),
    [
        ("tpg26x", {"factor": 5.56}, {}),
        ("tpg26x", {"factor": 0.8}, {}),
        ("tpg26x", {"factor": 5.56}, {"sensitivity": 1}),
        ("tpg36x", {"gas_type": "He"}, {}),
        ("tpg36x", {"gas_type": "Ar"}, {}),
        ("tpg36x", {"gas_type": "He"}, {"sensitivity": 1}),
    ],
)
async def test_the_gas_is_corrected_for_once_whatever_a_tpg_already_does(kind, panel, keys):
    controller = VirtualTpg([gauge_at(1e-3), gauge_at(2e-5, "He")], **panel)
    assert await pressure_of_helium(controller, kind, channel=2, **keys) == near(2e-5)


async def test_a_tpgs_factor_is_followed_when_it_is_changed(monkeypatch):
    monkeypatch.setattr("crafti.firmware_interfaces.gauges.settings._FRESH_FOR_S", 0)
    controller = VirtualTpg([gauge_at(2e-5)])
    with SocketServer(controller) as server:
        async with gauge_on(server, "tpg26x") as gauge:
            for controller.factor in (1, 4):
                assert (await gauge.read()).indicated_pa == near(2e-5)
    assert "factor of 4" in gauge.heard


async def test_a_937bs_cold_cathode_factor_is_refused_unless_it_is_the_only_correction():
    controller = VirtualMks937b([gauge_at(2e-5, "He")], factor=5.6)
    with pytest.raises(DeviceError, match=r"gas factor of 5\.6"):
        await pressure_of_helium(controller, "mks937b")
    assert await pressure_of_helium(controller, "mks937b", sensitivity=1) == near(2e-5, digits=2)
    controller.factor = 1
    assert await pressure_of_helium(controller, "mks937b") == near(2e-5, digits=2)


class SparseTpg:
    """Like the emulator of ISIS: only UNI and PRX, and a bare CR after data."""

    request_end = VirtualTpg.request_end

    def __init__(self, refusal):
        self.refusal, self.data = refusal, b""

    def answer(self, request):
        if request == b"\x05":
            return self.data + b"\r"
        self.data = {b"UNI\r": b"0", b"PRX\r": b"0,1.0000E-03,0,2.0000E-07"}.get(request)
        return b"\x06\r\n" if self.data else self.refusal


@pytest.mark.parametrize("refusal", [b"\x15\r\n", b""], ids=["refuses", "ignores"])
async def test_a_tpg_that_knows_only_prx_and_ends_data_with_a_bare_cr_is_read(refusal):
    with SocketServer(SparseTpg(refusal)) as server:
        async with gauge_on(server, "tpg26x", channel=2, timeout="0.3 s") as gauge:
            assert (await first_success(gauge.read)).indicated_pa == near(2e-5)
            server.requests.clear()
            await first_success(gauge.read)
    assert refusal or b"PR2\r" not in server.requests


async def test_one_lost_reply_does_not_hide_a_tpgs_factor():
    controller = VirtualTpg([gauge_at(2e-5)], factor=4)
    answer, lost = controller.answer, [b"CAL\r"]
    controller.answer = lambda request: lost.clear() or b"" if request in lost else answer(request)
    with SocketServer(controller) as server:
        async with gauge_on(server, "tpg26x", timeout="0.5 s") as gauge:
            assert (await first_success(gauge.read)).indicated_pa == near(2e-5)
    assert not lost


@pytest.mark.parametrize("kind", ["tpg36x", "mks937b"])
async def test_an_empty_channel_is_the_devices_refusal(kind):
    with SocketServer(CONTROLLERS[kind](gauge_at(2e-5))) as server:
        async with gauge_on(server, kind, channel=3) as gauge:
            with pytest.raises(DeviceError, match=r"refused.*channel"):
                await gauge.read()


class TwoWireBus:
    """Every unit hears each request, and so does the adaptor that sent it."""

    request_end = re.compile(rb"\r")

    def __init__(self, *units):
        self.units = units

    def answer(self, request):
        return request + b"".join(unit.answer(request) for unit in self.units)


@over_both_cables
async def test_several_358s_share_an_rs485_bus(serve):
    bus = TwoWireBus(
        VirtualGp358(gauge_at(2e-5), address=1), VirtualGp358(gauge_at(5e-3), address=26)
    )
    with serve(bus) as server:
        shared = {"kind": "gp358", "port": server.url, "unit": "Torr", "timeout": "20 s"}
        gauges = build_gauges([GaugeConfig(name=str(n), address=n, **shared) for n in (1, 26)])
        readings = await asyncio.gather(*(gauges[name].read() for name in ("1", "26", "1")))
        for gauge in gauges.values():
            await gauge.disconnect()
    assert [reading.indicated_pa for reading in readings] == [near(2e-5), near(5e-3), near(2e-5)]


@over_both_cables
@pytest.mark.parametrize(("kind", "model"), [("tpg26x", "TPG262"), ("tpg36x", "TPG366")])
async def test_the_tpg_driver_agrees_with_labmcps_simulator_in_every_unit(serve, kind, model):
    peer = TPGSimulator(model)
    peer.node_mbar = lambda node: 3e-7
    with serve(ThirdParty(peer)) as server:
        async with gauge_on(server, kind) as gauge:
            for peer.unit in range(3 if kind == "tpg26x" else 5):
                assert (await gauge.read()).indicated_pa == near(3e-5)
            peer.gauges[0].on = False
            assert await gauge.read() == GaugeReading("off")


def test_pymeasures_client_understands_the_virtual_937b():
    from pymeasure.instruments.mksinst.mks937b import MKS937B

    with PtyServer(VirtualMks937b([gauge_at(2e-5)], unit="mbar")) as server:
        client = MKS937B(f"ASRL{server.url}::INSTR", visa_library="@py", timeout=20_000)
        try:
            assert client.ch_1.pressure == near(2e-7)
        finally:
            client.adapter.close()
