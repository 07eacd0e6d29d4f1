"""GaGe CompuScope cards, through the PyGage module of the vendor's SDK."""

import importlib
import math
from contextlib import suppress
from typing import Any

import numpy as np

from ...dsp import InputError
from ..devices import DeviceError
from ..transients import Transient, TransientHeader
from .cards import Acquisition

_MODULES = ("PyGage", "PyGage3_64")
_READY = 0
_EXTERNAL = -1
_WAIT_FOR_EVER = -1
# The external trigger's wider range, ±5 V. Several families start at ±1 V.
_WIDE_TRIGGER_MV = 10_000
# CAPS_DEPTH_INCREMENT is one or the other, by the SDK's version. Its neighbour does no harm.
_DEPTH_INCREMENT_CAPS = (0x4B0000, 0x4C0000)
_LARGEST_INCREMENT = 4096
_ASSUMED_INCREMENT = 256


def load_driver() -> Any:
    for name in _MODULES:
        with suppress(ImportError):
            return importlib.import_module(name)
    raise InputError(
        "the GaGe digitizer needs the CompuScope driver and the PyGage module (PyGage3_64 on "
        "Windows) from GaGe's SDK: install them into this Python. "
        "The package named pygage on PyPI is something else"
    )


class GageCard:
    """`driver` stands in for PyGage."""

    def __init__(self, wanted: Acquisition, driver: Any = None) -> None:
        self._wanted = wanted
        self._driver = driver
        self._handle: int | None = None
        self._actual: dict[str, int] = {}

    def open(self) -> str:
        self._driver = self._driver or load_driver()
        self._checked("Initialize")
        self._handle = self._checked("GetSystem", 0, 0, 0, 0)
        system = self._call("GetSystemInfo")
        self._set_up(system["ChannelCount"])
        self._call("Commit")
        self._actual = self._call("GetAcquisitionConfig")
        return (
            f"GaGe {system.get('BoardName', 'CompuScope')}: {self._actual['Depth']:,} samples "
            f"at {self._actual['SampleRate'] / 1e6:g} MS/s"
        )

    def arm(self) -> None:
        self._call("StartCapture")

    def is_done(self) -> bool:
        return bool(self._call("GetStatus") == _READY)

    def fetch(self) -> Transient:
        depth = self._actual["Depth"]
        data, start, length = self._call("TransferData", self._wanted.channel, 0, 1, 0, depth)
        # The card aligns a transfer, so it may begin before the trigger.
        samples = np.array(data[max(-start, 0) : length][:depth])
        if len(samples) < depth / 2:
            raise DeviceError(f"GaGe: only {len(samples):,} of {depth:,} samples were transferred")
        middle, half = self._actual["SampleOffset"], abs(self._actual["SampleResolution"])
        limits = max(middle - half + 1, np.iinfo(samples.dtype).min), middle + half
        rate_hz = float(self._actual["SampleRate"])
        return Transient(
            TransientHeader("gage", rate_hz, len(samples), clip_limits=limits), samples
        )

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            self._driver.AbortCapture(handle)
            self._driver.FreeSystem(handle)

    def _set_up(self, channels: int) -> None:
        wanted = self._wanted
        highest = max(wanted.channel, int(wanted.trigger or 1))
        if highest > channels:
            raise DeviceError(f"GaGe: the card has no channel {highest}, only {channels}")
        increment = self._depth_increment()
        depth = increment * math.ceil(wanted.length / increment)
        self._change(
            "Acquisition",
            # One active channel has the whole memory and rate. Otherwise use all: with fewer,
            # which inputs are active differs from card to card.
            Mode=1 if highest == 1 else channels,
            SampleRate=round(wanted.sample_rate_hz),
            Depth=depth,
            SegmentSize=depth,
            SegmentCount=1,
            TriggerDelay=0,
            TriggerHoldoff=0,
            # After a finite timeout the card would trigger by itself, on no ions.
            TriggerTimeout=_WAIT_FOR_EVER,
        )
        self._change(
            "Channel",
            wanted.channel,
            InputRange=round(wanted.range_v * 1e3),
            Coupling=1 if wanted.coupling == "DC" else 2,
            Impedance=round(wanted.impedance_ohm),
            DcOffset=0,
        )
        self._change(
            "Trigger",
            1,
            Source=int(wanted.trigger or _EXTERNAL),
            Condition=int(wanted.trigger_slope == "rising"),
            **self._trigger_level(),
        )

    def _depth_increment(self) -> int:
        """`Commit` refuses a depth that is not a multiple of it."""
        answers = (self._driver.GetSystemCaps(self._handle, cap) for cap in _DEPTH_INCREMENT_CAPS)
        steps = [
            step for step in answers if isinstance(step, int) and 0 < step <= _LARGEST_INCREMENT
        ]
        return math.lcm(*steps) if steps else _ASSUMED_INCREMENT

    def _trigger_level(self) -> dict[str, int]:
        if self._wanted.trigger is not None:
            channel = self._call("GetChannelConfig", int(self._wanted.trigger))
            return {"Level": self._level_percent(channel["InputRange"])}
        range_mv = self._call("GetTriggerConfig", 1)["ExtRange"]
        if abs(self._wanted.trigger_level_v) >= range_mv / 2000:
            range_mv = max(range_mv, _WIDE_TRIGGER_MV)
        return {"ExtRange": range_mv, "Level": self._level_percent(range_mv)}

    def _level_percent(self, range_mv: int) -> int:
        percent = 100 * self._wanted.trigger_level_v / (range_mv / 2000) if range_mv else math.inf
        if abs(percent) >= 100:
            raise DeviceError(f"GaGe: trigger_level must be within ±{range_mv / 2000:g} V")
        return round(percent)

    def _change(self, part: str, *index: int, **changes: int) -> None:
        settings = dict(self._call(f"Get{part}Config", *index))
        # The letter case of the keys differs between versions of the SDK.
        spelling = {key.lower(): key for key in settings}
        for key, value in changes.items():
            if key.lower() not in spelling:
                raise DeviceError(f"GaGe: this PyGage has no setting {key}: update the SDK")
            settings[spelling[key.lower()]] = value
        self._call(f"Set{part}Config", *index, settings)

    def _call(self, function: str, *arguments: object) -> Any:
        return self._checked(function, self._handle, *arguments)

    def _checked(self, function: str, *arguments: object) -> Any:
        """PyGage raises nothing: a failure is a negative number in place of the result."""
        result = getattr(self._driver, function)(*arguments)
        if isinstance(result, int) and result < 0:
            raise DeviceError(f"GaGe {function}: {self._driver.GetErrorString(result)}")
        return result
