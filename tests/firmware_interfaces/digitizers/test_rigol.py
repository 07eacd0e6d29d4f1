from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from labmcp_rigol_scope.simulator import RigolScopeSimulator

from crafti.config.digitizer import DigitizerConfig, build_digitizer
from crafti.firmware_interfaces.devices import DeviceError, LinkError
from crafti.firmware_interfaces.digitizers import rigol
from crafti.firmware_interfaces.digitizers.reconnecting import Reconnecting
from crafti.firmware_interfaces.link import Link
from crafti.firmware_interfaces.simulator import Detector, SocketServer, VirtualRigol, virtual_icr
from tests.support.devices import ThirdParty, over_both_cables, take


def scope_at(server, **keys):
    return build_digitizer(
        DigitizerConfig(kind="rigol", address=server.address, timeout="20 s", **keys)
    )


def small_scope(**changes):
    return VirtualRigol(virtual_icr(detector=Detector(1e6, 3000)), **changes)


@over_both_cables
async def test_a_record_of_several_blocks_arrives_whole_from_the_trigger_on(serve):
    scope = VirtualRigol(virtual_icr(), counts_per_level=8)
    with serve(scope) as server:
        (transient,) = await take(Reconnecting(rigol.RigolScope(Link(server.url, timeout_s=20))), 1)
    expected = np.rint(127 + virtual_icr().shot().samples / 8).clip(0, 255)
    assert ord("\n") in expected
    assert np.array_equal(transient.samples, expected)
    assert (transient.header.sample_rate_hz, transient.header.clip_limits) == (1e6, (0, 255))


async def test_labmcps_simulated_sine_is_read_with_its_frequency_and_phase():
    peer = RigolScopeSimulator("DS1104Z")
    with SocketServer(ThirdParty(peer)) as server:
        digitizer = scope_at(server, channel=2, trigger=1, trigger_level="1.2 V")
        assert "Rigol DS1104Z" in await digitizer.check()
        (transient,) = await take(digitizer, 1)
    assert (peer.trig["level"], list(peer.error_queue)) == (1.2, [])
    # Its channel 2 is 1 V at 2 kHz with a phase of 0.3 at the trigger, shown at 0.02 V a level.
    time_s = np.arange(len(transient.samples)) / transient.header.sample_rate_hz
    volts = (transient.samples - 127.0) * 0.02
    assert np.abs(volts - np.sin(2 * np.pi * 2000 * time_s + 0.3)).max() < 0.03


async def test_the_last_records_stop_is_not_taken_for_a_new_record():
    scope = small_scope(statuses=("STOP", "STOP", "WAIT"))
    with SocketServer(scope) as server:
        first, second = await take(scope_at(server), 2)
    assert scope.instrument.shots == 2
    assert not np.array_equal(first.samples, second.samples)


async def test_a_scope_that_ignores_the_order_to_arm_never_repeats_its_old_record(monkeypatch):
    monkeypatch.setattr(rigol, "_ARMING_S", 0)
    scope = small_scope(statuses=())
    scope.answer(b":SING\n")
    scope.answer(b":TRIG:STAT?\n")
    answer, ignored = scope.answer, [b":SING\n"] * 3
    scope.answer = lambda request: ignored.pop()[:0] if request in ignored else answer(request)
    with SocketServer(scope) as server:
        (transient,) = await take(scope_at(server), 1)
    assert scope.instrument.shots == 2
    assert transient.samples.tobytes() == scope.memory[1000:]


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (b"#9000001200" + bytes(1200) + b"\n", "came with the header"),
        (b"#0" + bytes(4000), "ran on"),
        (b"oops\n", "unreadable"),
    ],
    ids=["short", "long", "text"],
)
async def test_a_wrong_block_loses_that_record_only(block, cause):
    scope = small_scope()
    answer, blocks = scope.answer, [block]
    scope.answer = lambda request: (
        blocks.pop() if blocks and b"DATA" in request else answer(request)
    )
    with SocketServer(scope) as server:
        rejected, transient = await take(scope_at(server), 2)
    assert cause in rejected.message
    assert transient.samples.tobytes() == scope.memory[1000:]


async def test_a_knob_turned_during_the_transfer_rejects_the_record():
    scope = small_scope()
    answer = scope.answer

    def answer_and_turn(request):
        scope._step_s *= 2 if b"DATA" in request else 1
        return answer(request)

    scope.answer = answer_and_turn
    with SocketServer(scope) as server:
        (rejected,) = await take(scope_at(server), 1)
    assert "knob" in rejected.message


async def test_check_names_a_channel_that_is_off_and_arms_nothing():
    with (
        SocketServer(small_scope()) as server,
        pytest.raises(DeviceError, match="channel 3 is off"),
    ):
        await scope_at(server, channel=3).check()
    assert all(request.endswith(b"?\n") for request in server.requests)


def test_the_preamble_gives_the_rate_and_the_triggers_place():
    preamble = rigol.decode_preamble(b"0,2,6000,1,4.0e-07,-1.2e-03,0,4.0e-02,0,127")
    assert (preamble.points, preamble.step_s, preamble.before_trigger) == (6000, 4e-7, 3000)


SCREEN = rigol.decode_preamble(b"0,2,1200,1,2.0e-06,-0.2e-03,0,4.0e-02,0,127")


@pytest.mark.parametrize("depth", [b"AUTO", b"1200"])
def test_the_screens_1200_points_are_not_taken_for_the_memory(depth):
    with pytest.raises(DeviceError, match="its screen, not its memory"):
        rigol.with_true_depth(SCREEN, depth, b"5e5")


def test_the_screens_time_step_is_not_taken_for_the_memorys():
    # The screen shows -0.2 to 2.2 ms, and 3 ms of memory reach 0.3 ms past either edge.
    preamble = rigol.with_true_depth(SCREEN, b"30000", b"1.000000e+07")
    assert (preamble.points, preamble.step_s, preamble.before_trigger) == (30_000, 1e-7, 5000)


async def test_firmware_that_reports_1200_points_at_any_depth_gives_its_whole_memory():
    scope = small_scope(understates_depth=True)
    with SocketServer(scope) as server:
        (transient,) = await take(scope_at(server), 1)
    assert transient.samples.tobytes() == scope.memory[1000:]
    assert (len(transient.samples), transient.header.sample_rate_hz) == (3000, 1e6)


async def test_a_trigger_source_that_the_scope_lacks_is_named():
    with (
        SocketServer(ThirdParty(RigolScopeSimulator("DS1104Z"))) as server,
        pytest.raises(DeviceError, match="no trigger source EXT, and kept 'CHAN1'"),
    ):
        await scope_at(server, trigger="external").check()


@given(
    st.binary()
    | st.lists(st.floats() | st.integers(0, 9999), min_size=8, max_size=8).map(
        lambda numbers: ",".join(map(str, [0, 2, *numbers])).encode()
    )
)
def test_any_bytes_give_a_usable_preamble_or_a_clear_error(reply):
    with suppress(LinkError, DeviceError):
        preamble = rigol.decode_preamble(reply)
        assert preamble.before_trigger >= 0
        assert 0 <= preamble.points <= 24_000_000


async def test_a_record_that_ends_before_its_trigger_is_rejected():
    scope = small_scope()
    answer = scope.answer
    scope.answer = lambda request: answer(request).replace(b"-1.000000e-03", b"-5.000000e-03")
    with SocketServer(scope) as server:
        (rejected,) = await take(scope_at(server), 1)
    assert "ends before the trigger" in rejected.message
