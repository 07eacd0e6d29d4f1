"""No vendor offers an emulator, so these stand-ins follow their documentation."""

import asyncio
import sys
import threading
import time
from types import SimpleNamespace
from unittest.mock import MagicMock, create_autospec

import niscope
import numpy as np
import pytest

from crafti.config.digitizer import DigitizerConfig, build_digitizer
from crafti.dsp import InputError
from crafti.firmware_interfaces.devices import DeviceError
from crafti.firmware_interfaces.digitizers import card_digitizer
from crafti.firmware_interfaces.simulator import Detector, virtual_elit
from tests.support.devices import take
from tests.support.waiting import eventually


def card(kind, **keys):
    keys |= {"resource": "PXI1Slot2"} if kind == "niscope" else {}
    return build_digitizer(DigitizerConfig(kind=kind, sample_rate="9.9 MHz", samples=1000, **keys))


def instrument():
    """Cards round the rate and the length up."""
    return virtual_elit(detector=Detector(10e6, 1024))


class PyGage:
    """Its functions return a negative number when they fail."""

    def __init__(self):
        self.instrument = instrument()
        self.failing, self.calls, self.threads = {}, [], set()
        self.claimed = False
        self.caps = {0x4C0000: 32}
        self.configs = {
            "Acquisition": dict.fromkeys(
                [
                    "Mode",
                    "SampleRate",
                    "Depth",
                    "SegmentSize",
                    "SegmentCount",
                    "TriggerDelay",
                    "TriggerHoldOff",
                ],
                9,
            )
            | {"TriggerTimeout": 10**7, "SampleOffset": -16, "SampleResolution": -32768},
            "Channel": {"InputRange": 10000, "Coupling": 2, "Impedance": 50, "DcOffset": 5},
            "Trigger": {"Source": 1, "Condition": 0, "Level": 0, "ExtRange": 2000},
        }

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)

        def call(*arguments):
            self.calls.append(name)
            self.threads.add(threading.current_thread())
            return self.failing.pop(name, None) or self._result(name, arguments)

        return call

    def _result(self, name, arguments):
        if name.endswith("Config"):
            if name.startswith("Set"):
                self.configs[name[3:-6]] = arguments[-1]
            return dict(self.configs[name[3:-6]]) if name.startswith("Get") else 1
        match name:
            case "GetSystem":
                was_claimed, self.claimed = self.claimed, True
                return -21 if was_claimed else 65547
            case "FreeSystem":
                self.claimed = False
            case "GetSystemInfo":
                return {"ChannelCount": 2, "BoardName": "CS1621"}
            case "GetSystemCaps":
                return self.caps.get(arguments[1], -4)
            case "Commit":
                if self.configs["Acquisition"]["Depth"] % 32:
                    return -260
                self.configs["Acquisition"]["SampleRate"] = 10_000_000
            case "GetStatus":
                return 1 if self.calls[-2] == "StartCapture" else 0
            case "TransferData":
                return (
                    np.concatenate([np.zeros(8, np.int16), self.instrument.shot().samples]),
                    -8,
                    1032,
                )
            case "GetErrorString":
                return f"error number {-arguments[0]}"
        return 1


@pytest.fixture
def gage(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyGage", PyGage())
    return sys.modules["PyGage"]


async def test_gage_records_start_at_the_trigger_and_carry_the_cards_own_rate(gage):
    before, twin = time.time_ns(), instrument()
    for record, transient in enumerate(await take(card("gage"), 2)):
        assert np.array_equal(transient.samples, twin.shot().samples)
        assert (transient.header.record, transient.header.sample_rate_hz) == (record, 1e7)
        assert transient.header.clip_limits == (-32768, 32752)
        assert before < transient.header.time_ns < time.time_ns()
    assert gage.calls[-2:] == ["AbortCapture", "FreeSystem"]
    assert threading.current_thread() not in gage.threads


async def test_a_gage_is_set_up_as_configured_and_never_triggers_by_itself(gage):
    digitizer = card("gage", channel=2, range="400 mV", impedance="1 Mohm", trigger_level="1.5 V")
    assert await digitizer.check() == "GaGe CS1621: 1,024 samples at 10 MS/s"
    acquisition, channel, trigger = gage.configs.values()
    assert (acquisition["Mode"], acquisition["TriggerTimeout"], acquisition["TriggerHoldOff"]) == (
        2,
        -1,
        0,
    )
    assert channel == {"InputRange": 400, "Coupling": 1, "Impedance": 1_000_000, "DcOffset": 0}
    assert trigger == {"Source": -1, "Condition": 1, "Level": 30, "ExtRange": 10000}
    assert "StartCapture" not in gage.calls


@pytest.mark.parametrize(
    ("caps", "depth"),
    [({0x4C0000: 32}, 750_016), ({0x4B0000: 64, 0x4C0000: 8}, 750_016), ({}, 750_080)],
)
async def test_a_gages_depth_is_rounded_up_to_its_increment(gage, caps, depth):
    gage.caps = caps
    table = DigitizerConfig(kind="gage", sample_rate="10 MHz", samples=750_000)
    assert f"{depth:,} samples" in await build_digitizer(table).check()


@pytest.mark.parametrize(
    ("level", "percent", "range_mv"), [("1 V", 20, 10_000), ("0.5 V", 50, 2000)]
)
async def test_a_gages_trigger_range_is_widened_if_the_level_needs_it(
    gage, level, percent, range_mv
):
    await card("gage", trigger_level=level).check()
    trigger = gage.configs["Trigger"]
    assert (trigger["Level"], trigger["ExtRange"]) == (percent, range_mv)


async def test_a_gages_error_code_is_an_error_with_its_text_and_the_card_is_freed(gage):
    gage.failing["Commit"] = -256
    with pytest.raises(DeviceError, match="GaGe Commit: error number 256"):
        await card("gage").check()
    assert not gage.claimed


async def test_a_failed_transfer_is_counted_and_the_card_is_opened_again(gage):
    gage.failing["TransferData"] = -30
    rejected, transient = await take(card("gage"), 2)
    assert "TransferData: error number 30" in rejected.message
    assert len(transient.samples) == 1024


@pytest.mark.parametrize(
    ("keys", "cure"), [({"channel": 3}, "no channel 3"), ({"trigger_level": "6 V"}, "within ±5 V")]
)
async def test_what_a_gage_cannot_do_is_named(gage, keys, cure):
    with pytest.raises(DeviceError, match=cure):
        await card("gage", **keys).check()


@pytest.fixture
def ni(monkeypatch):
    """A session with the real package's attributes and signatures."""
    session, channel = (create_autospec(niscope.Session, instance=True) for _ in range(2))
    shots = instrument()

    def fetch_into(waveform, **_):
        waveform[:] = shots.shot().samples
        return [SimpleNamespace(x_increment=1e-7, gain=1 / 30000, offset=0.0)]

    settings = {
        "instrument_model": "PXIe-5122",
        "horz_sample_rate": 1e7,
        "horz_record_length": 1024,
        "resolution": 14,
        "vertical_range": 2.0,
    }
    assert set(settings) <= set(dir(niscope.Session))
    for mock in (session, channel):
        mock.configure_mock(**settings)
    channel.fetch_into.side_effect = fetch_into
    session.channels = {"0": channel}
    status = niscope.AcquisitionStatus
    session.acquisition_status.side_effect = [status.IN_PROGRESS, status.COMPLETE] * 2
    monkeypatch.setattr(niscope, "Session", MagicMock(return_value=session))
    return session


async def test_ni_records_carry_the_rate_and_length_that_the_card_chose(ni):
    twin = instrument()
    for transient in await take(card("niscope"), 2):
        assert np.array_equal(transient.samples, twin.shot().samples)
        assert transient.header.sample_rate_hz == pytest.approx(1e7)
        assert transient.header.clip_limits == (-30000, 30000)
    assert ni.configure_trigger_edge.call_args.args[:2] == ("VAL_EXTERNAL", 1.0)
    assert ni.configure_horizontal_timing.call_args.kwargs["ref_position"] == 0
    ni.close.assert_called_once()


async def test_an_ni_card_can_trigger_on_a_digital_line(ni):
    digitizer = card("niscope", trigger="VAL_PFI_0", trigger_slope="falling")
    assert await digitizer.check() == "NI PXIe-5122 at PXI1Slot2: 1,024 samples at 10 MS/s"
    ni.configure_trigger_digital.assert_called_once_with("VAL_PFI_0", niscope.TriggerSlope.NEGATIVE)
    ni.initiate.assert_not_called()


async def test_an_ni_drivers_error_is_one_line(ni):
    ni.commit.side_effect = niscope.errors.DriverError(-1074118637, "Invalid range.\n\nMaximum: 20")
    with pytest.raises(DeviceError, match=r"^NI PXI1Slot2: .*Invalid range\. Maximum: 20$"):
        await card("niscope").check()


@pytest.mark.parametrize(
    ("kind", "modules", "cure"),
    [
        ("gage", ["PyGage", "PyGage3_64"], "from GaGe's SDK"),
        ("niscope", ["niscope"], r"pip install 'crafti\[niscope\]'"),
    ],
)
async def test_a_missing_package_ends_the_stream_with_what_to_install(
    monkeypatch, kind, modules, cure
):
    for module in modules:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=cure):
        await take(card(kind), 1)


async def test_niscope_without_its_native_driver_says_what_to_install(monkeypatch):
    monkeypatch.setattr(
        niscope, "Session", MagicMock(side_effect=niscope.errors.DriverNotInstalledError)
    )
    with pytest.raises(InputError, match="needs the NI-SCOPE driver"):
        await card("niscope").check()


async def test_a_call_stuck_in_a_driver_blocks_nothing_and_no_second_call_joins_it():
    release = threading.Event()
    stuck = MagicMock(**{"open.side_effect": release.wait})
    digitizer = card_digitizer("card", stuck, timeout_s=0.1)
    taking = asyncio.create_task(take(digitizer, 1))
    await eventually(lambda: "stuck in a call" in digitizer.state)
    taking.cancel()
    await asyncio.wait([taking])
    assert stuck.open.call_count <= 1
    release.set()
    await eventually(lambda: stuck.close.called)
