from contextlib import asynccontextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.config.valve import ValveWiring, build_valve
from crafti.firmware_interfaces.devices import DeviceError, LinkError, ValveReading
from crafti.firmware_interfaces.simulator import Chamber, PtyServer, SocketServer
from crafti.firmware_interfaces.simulator.valves import VirtualDg645, VirtualVat590
from crafti.firmware_interfaces.valves import dg645, vat590

both_cables = pytest.mark.parametrize("cable", [SocketServer, PtyServer])


@asynccontextmanager
async def wired(kind, device, cable=SocketServer, patience="10 s", **keys):
    with cable(device) as server:
        valve = build_valve(ValveWiring(kind=kind, port=server.url, timeout=patience, **keys))
        try:
            yield valve, server
        finally:
            await valve.disconnect()


@pytest.mark.parametrize(
    ("reply", "reading"),
    [
        (b"i:76 000000 0 0000012 130", ValveReading(True, 0.0)),
        (b"i:76 000428 - 0000012 120", ValveReading(False, 0.428)),
        (b"i:76 000428 0 0000012 130", ValveReading(False, 0.428)),  # on its way to closed
        (b"i:76 000000 0 0000012 190", ValveReading(True, 0.0)),  # held by the digital input
        (b"i:76 000000 0 0000012 1E1", ValveReading(False, 0.0)),  # a fatal error proves nothing
        (b"i:76 999999 0 0000012 110", ValveReading(False, None)),
    ],
)
def test_vat_status_replies(reply, reading):
    assert vat590.decode_status(reply.replace(b" ", b"")).reading(1000) == reading


def test_vat_positions_are_six_digits_of_the_full_scale_and_round_down():
    assert [vat590.decode_scale(b"i:21%d1000000" % k) for k in range(3)] == [10**3, 10**4, 10**5]
    assert vat590.encode_position(0.428, 1000) == b"R:000428"
    assert vat590.encode_position(0.4289, 1000) == b"R:000428"
    assert vat590.encode_position(1, 100_000) == b"R:100000"


def test_dg645_commands_are_those_of_its_manual():
    assert dg645.encode_safe_state(1, "positive", None) == [
        "TSRC 5",
        "BURM 0",
        "LOFF 1,0",
        "LPOL 1,1",
    ]
    assert dg645.encode_width(1, 0.05) == ["DLAY 2,0,0", "DLAY 3,2,0.050000000"]
    assert dg645.encode_width(4, 0.05) == ["DLAY 8,0,0", "DLAY 9,8,0.050000000"]
    assert dg645.decode_delay(b"2,+0.050000000000") == (2, 0.05)


@given(st.sampled_from([b"", b"i:76", b"i:21", b"E:", b"2,+"]), st.binary(max_size=24))
def test_any_reply_gives_a_result_or_a_clear_error(start, rest):
    decoders = (vat590.decode_status, vat590.decode_scale, dg645.decode_delay, dg645.decode_integer)
    for decode in decoders:
        with suppress(LinkError, DeviceError):
            assert decode(start + rest) is not None


@both_cables
async def test_the_vat_opens_and_closes(cable):
    device = VirtualVat590(Chamber(), full_scale=1000)
    async with wired("vat590", device, cable) as (valve, server):
        assert await valve.read() == ValveReading(True, 0)
        assert set(server.requests) == {b"i:76\r\n"}, "a reading moves nothing"
        await valve.admit(0.25)
        assert await valve.read() == ValveReading(False, 0.25)
        await valve.shut()
        assert await valve.read() == ValveReading(True, 0)


async def test_the_vat_follows_a_change_of_range():
    device = VirtualVat590(Chamber())
    async with wired("vat590", device) as (valve, _):
        await valve.admit(0.005)
        device.full_scale = 1000
        await valve.admit(0.005)
    assert device.widest == 0.005


async def test_local_mode_is_overruled_to_close_but_not_to_open():
    device = VirtualVat590(Chamber(), local=True)
    device.move(0.2)
    async with wired("vat590", device) as (valve, _):
        with pytest.raises(DeviceError, match="local mode"):
            await valve.admit(0.3)
        await valve.shut()
    assert device.closed


@both_cables
async def test_split_replies_nul_bytes_and_an_unplugged_cable_do_not_stop_it_closing(cable):
    device = VirtualVat590(Chamber())
    async with wired("vat590", device, cable) as (valve, server):
        server.faults.split, server.faults.noise = True, b"\0\0"
        await valve.admit(0.25)
        server.unplug()
        for _ in range(5):
            with pytest.raises(LinkError):
                await valve.shut()
        server.plug()
        await valve.shut()  # with no back-off
        assert (await valve.read()).closed


async def test_a_late_status_is_not_taken_for_the_acknowledgement():
    async with wired("vat590", VirtualVat590(Chamber(), refusing=True)) as (valve, server):
        server.faults.noise = b"i:7600000000000000130\r\n"
        with pytest.raises(DeviceError, match="E:000082"):
            await valve.shut()


@both_cables
async def test_the_dg645_fires_one_pulse_of_the_width_asked_for(cable):
    device = VirtualDg645(Chamber())
    device.power_cycle()
    async with wired("dg645", device, cable, level="4 V") as (valve, _):
        assert not (await valve.read()).closed
        await valve.admit(0.05)
        assert (device.pulses_s, device.closed, device.settings["LAMP1"]) == ([0.05], True, 4)
        assert (await valve.read()).setting == 0.05


@pytest.mark.parametrize(
    ("setting", "value"), [("TSRC", 0), ("BURM", 1), ("LPOL1", 0), ("LOFF1", 2)]
)
async def test_a_dg645_that_could_fire_unasked_is_not_closed(setting, value):
    device = VirtualDg645(Chamber())
    device.settings[setting] = value
    async with wired("dg645", device) as (valve, _):
        assert not (await valve.read()).closed
        await valve.shut()
        assert (await valve.read()).closed
    assert (device.pulses_s, device.closed) == ([], True)


@pytest.mark.parametrize(("setting", "value"), [("LPOL1", 1), ("LAMP1", 0.5), ("TSRC", 0)])
async def test_an_active_low_driver_is_shut_by_a_high_output(setting, value):
    device = VirtualDg645(Chamber(), active_low=True)
    device.settings[setting] = value
    async with wired("dg645", device, polarity="negative", level="2.5 V") as (valve, _):
        assert ((await valve.read()).closed, device.closed) == (False, False)
        await valve.shut()
        assert ((await valve.read()).closed, device.closed) == (True, True)
        await valve.admit(0.05)
    assert (device.pulses_s, device.closed) == ([0.05], True)


@pytest.mark.parametrize(
    "reply", [b"2,+0.050000000000", b"2,0.050000000000", b"2, 0.05", b"2,5e-2"]
)
def test_a_delay_is_read_with_or_without_its_sign(reply):
    assert dg645.decode_delay(reply) == (2, 0.05)


class Mishearing(VirtualDg645):
    def answer(self, request):
        return super().answer(request.replace(b",0.05", b",8.05"))


class DeafAfterFiring(VirtualDg645):
    def answer(self, request):
        return b"" if self.pulses_s and b"*TRG" not in request else super().answer(request)


async def test_a_width_that_was_garbled_on_the_wire_is_never_fired():
    device = Mishearing(Chamber())
    async with wired("dg645", device) as (valve, _):
        with pytest.raises(DeviceError, match=r"set 8\.05 s in place of 0\.05 s"):
            await valve.admit(0.05)
    assert device.pulses_s == []


async def test_a_pulse_whose_confirmation_is_lost_is_not_fired_again():
    device = DeafAfterFiring(Chamber())
    async with wired("dg645", device, patience="1 s") as (valve, _):
        with pytest.raises(LinkError):
            await valve.admit(0.05)
    assert device.pulses_s == [0.05]
