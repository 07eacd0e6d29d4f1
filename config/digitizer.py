"""The `[digitizer]` table, and the driver that it describes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, field_validator, model_validator

from ..dsp import InputError
from ..firmware_interfaces.devices import Digitizer
from ..firmware_interfaces.digitizers import card_digitizer, rigol
from ..firmware_interfaces.digitizers.cards import Acquisition
from ..firmware_interfaces.digitizers.folder import FolderDigitizer
from ..firmware_interfaces.digitizers.gage import GageCard
from ..firmware_interfaces.digitizers.ni import NiCard
from ..firmware_interfaces.digitizers.reconnecting import Reconnecting
from ..firmware_interfaces.digitizers.stream import SampleStream
from ..firmware_interfaces.files import ReadOptions
from ..firmware_interfaces.files.limits import MAX_RECORD_SAMPLES
from ..firmware_interfaces.link import Link
from ..firmware_interfaces.link.ports import host_and_port
from ..firmware_interfaces.registry import build_plugin, require_known
from .quantities import ConfigPath, Duration, Frequency, Table, TimeOffset, Voltage, in_unit

IsTaken = Callable[[str], bool]


def _in_capitals(value: object) -> object:
    return value.upper() if isinstance(value, str) else value


class DigitizerConfig(Table):
    kind: str
    # A watched folder.
    path: ConfigPath | None = None
    clock_offset: TimeOffset = 0.0
    settle: Duration = 1.0
    max_delay: Duration = 3.0
    dtype: str | None = None
    skip_bytes: StrictInt = 0
    # The sample stream, or an oscilloscope.
    address: str | None = None
    timeout: Duration = 5.0
    # A card. A folder's files may need its rate, samples and channel too.
    resource: str | None = None
    sample_rate: Frequency | None = None
    samples: StrictInt | None = Field(default=None, ge=64, le=MAX_RECORD_SAMPLES)
    channel: StrictInt | str | None = None
    range: Voltage = 2.0
    coupling: Annotated[Literal["DC", "AC"], BeforeValidator(_in_capitals)] = "DC"
    impedance: Annotated[float, Field(gt=0), in_unit("ohm", "50 ohm")] = 1e6
    trigger: StrictInt | str | None = None
    trigger_level: Annotated[float, in_unit("V", "1 V")] = 1.0
    trigger_slope: Literal["rising", "falling"] = "rising"
    # Passed to a lab's own driver.
    options: Mapping[str, Any] = {}

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        return require_known("digitizers", kind, _KINDS)

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        kind = _KINDS.get(self.kind, _PLUGIN)
        for key in sorted(self.model_fields_set - {"kind", *kind.needs, *kind.takes}):
            keys = ", ".join([*kind.needs, *kind.takes])
            raise InputError(f"a {self.kind} digitizer takes no {key}: its keys are {keys}")
        for key, example in kind.needs.items():
            if getattr(self, key) is None:
                raise InputError(f"a {self.kind} digitizer needs {key}, such as {key} = {example}")
        if self.kind in _KINDS:
            # Building does no I/O, and finds the values that this kind cannot use.
            kind.build(self, lambda _: False)
        return self

    def read_options(self) -> ReadOptions:
        """What this instrument's saved files do not say themselves."""
        if self.kind != "folder":
            return ReadOptions(self.sample_rate)
        channel = None if self.channel is None else str(self.channel)
        return ReadOptions(self.sample_rate, channel, self.samples, self.dtype, self.skip_bytes)


def _folder(table: DigitizerConfig, is_taken: IsTaken) -> Digitizer:
    assert table.path is not None
    return FolderDigitizer(
        table.path,
        table.read_options(),
        clock_offset_s=table.clock_offset,
        settle_s=table.settle,
        taken=is_taken,
    )


def _stream(table: DigitizerConfig, _: IsTaken) -> Digitizer:
    return Reconnecting(SampleStream(table.address or "", table.timeout))


def _gage(table: DigitizerConfig, _: IsTaken) -> Digitizer:
    channels = range(1, 17)
    trigger = _trigger(table, channels)
    return card_digitizer("GaGe", GageCard(_acquisition(table, channels, trigger)))


def _niscope(table: DigitizerConfig, _: IsTaken) -> Digitizer:
    channels = range(16)
    line = str(table.trigger).upper()
    trigger = line if line.startswith("VAL_") else _trigger(table, channels)
    card = NiCard(table.resource or "", _acquisition(table, channels, trigger))
    return card_digitizer(f"NI {table.resource}", card)


def _rigol(table: DigitizerConfig, _: IsTaken) -> Digitizer:
    host, port = host_and_port(table.address or "", rigol.PORT)
    host = f"[{host}]" if ":" in host else host
    channels = range(1, 5)
    trigger = None
    if table.trigger is not None:
        source = _trigger(table, channels) or "external"
        trigger = rigol.Trigger(source, table.trigger_level, table.trigger_slope)
    elif table.model_fields_set & {"trigger_level", "trigger_slope"}:
        raise InputError("name the trigger's channel too, such as trigger = 2")
    link = Link(f"socket://{host}:{port}", timeout_s=table.timeout)
    return Reconnecting(rigol.RigolScope(link, _channel(table, channels), trigger))


def _plugin(table: DigitizerConfig, _: IsTaken) -> Digitizer:
    driver: Digitizer = build_plugin("digitizers", table.kind, **table.options)
    return driver


def _acquisition(table: DigitizerConfig, channels: range, trigger: str | None) -> Acquisition:
    assert table.sample_rate is not None
    assert table.samples is not None
    return Acquisition(
        table.sample_rate,
        table.samples,
        _channel(table, channels),
        range_v=table.range,
        coupling=table.coupling,
        impedance_ohm=table.impedance,
        trigger=trigger,
        trigger_level_v=table.trigger_level,
        trigger_slope=table.trigger_slope,
    )


def _channel(table: DigitizerConfig, channels: range) -> int:
    if table.channel is None:
        return channels[0]
    if str(table.channel) not in map(str, channels):
        raise InputError(f"channel must be a number from {channels[0]} to {channels[-1]}")
    return int(table.channel)


def _trigger(table: DigitizerConfig, channels: range) -> str | None:
    """A channel's number, or None for the external input."""
    if table.trigger is None or str(table.trigger).lower() == "external":
        return None
    if str(table.trigger) not in map(str, channels):
        raise InputError(
            f'trigger must be "external", or a channel from {channels[0]} to {channels[-1]}'
        )
    return str(table.trigger)


@dataclass(frozen=True)
class _Kind:
    build: Callable[[DigitizerConfig, IsTaken], Digitizer]
    # The keys that it cannot do without, each with an example, and the others that it reads.
    needs: Mapping[str, str]
    takes: tuple[str, ...]


_TIMING = {"sample_rate": '"10 MHz"', "samples": "750080"}
_TRIGGERED = ("channel", "trigger", "trigger_level", "trigger_slope")
_CARD = (*_TRIGGERED, "range", "coupling", "impedance")
_FILES = ("sample_rate", "channel", "samples", "dtype", "skip_bytes")
_PLUGIN = _Kind(_plugin, {}, ("options",))
_KINDS = {
    "folder": _Kind(
        _folder, {"path": '"incoming"'}, (*_FILES, "clock_offset", "settle", "max_delay")
    ),
    "stream": _Kind(_stream, {"address": '"127.0.0.1:5600"'}, ("timeout",)),
    "gage": _Kind(_gage, _TIMING, _CARD),
    "niscope": _Kind(_niscope, {"resource": '"PXI1Slot2"', **_TIMING}, _CARD),
    "rigol": _Kind(_rigol, {"address": '"192.0.2.10"'}, (*_TRIGGERED, "timeout")),
}


def build_digitizer(table: DigitizerConfig, is_taken: IsTaken = lambda _: False) -> Digitizer:
    """`is_taken` tells a watched folder which receipts the journal already holds."""
    return _KINDS.get(table.kind, _PLUGIN).build(table, is_taken)
