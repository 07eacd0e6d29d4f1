"""National Instruments TDMS files, through npTDMS."""

import io
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from ....dsp import InputError
from ..arrays import Array, array_channels
from ..binary import read_head
from ..channels import FILE_CUT_SHORT, Channel, chosen, in_pieces
from ..errors import parsing
from ..labels import is_time, refuse_spectrum, time_unit
from ..limits import MAX_LOADED_BYTES, check_limit
from ..options import ReadOptions
from ..timebase import rate_of

# What it would warn of on stderr is raised here as an error.
log_manager.set_level(logging.CRITICAL)


def read(path: Path, options: ReadOptions) -> list[Channel]:
    if (whole := _whole_segments(path)) == path.stat().st_size:
        with path.open("rb") as file:
            return _read(file, options)
    check_limit(whole, MAX_LOADED_BYTES, "bytes")
    channels = _read(io.BytesIO(read_head(path, whole)), options)
    return [replace(each, flags=(*each.flags, FILE_CUT_SHORT)) for each in channels]


def _read(file: BinaryIO, options: ReadOptions) -> list[Channel]:
    # Given a file object, npTDMS does not trust a .tdms_index beside it, which may be stale.
    with parsing("TDMS"), TdmsFile.open(file) as tdms:
        found = [
            (f"{group.name}/{channel.name}", channel, group)
            for group in tdms.groups()
            for channel in group.channels()
            if len(channel) > 1 and channel.dtype.kind in "iufc"
        ]
        size = sum(len(channel) * channel.dtype.itemsize for _, channel, _ in found)
        check_limit(size, MAX_LOADED_BYTES, "bytes of samples")
        waveforms = [each for each in found if _is_waveform(each[1].properties)]
        if waveforms:
            picked = chosen([name for name, _, _ in waveforms], options.channel)
            return [_waveform(*waveforms[at][:2], options) for at in picked]
        arrays = [
            Array.of(name, channel[:], *(_numbers(each) for each in (channel, group, tdms)))
            for name, channel, group in found
        ]
    return array_channels(arrays, options)


def _whole_segments(path: Path) -> int:
    """Their size. npTDMS would read part of one that is cut short, but each says where it ends."""
    size, at = path.stat().st_size, 0
    with path.open("rb") as file:
        while len(lead_in := file.read(28)) == 28 and lead_in.startswith(b"TDSm"):
            end = at + 28 + int.from_bytes(lead_in[12:20], "big" if lead_in[4] & 0x40 else "little")
            if end > size:
                break
            at = file.seek(end)
    if at == 0:
        raise InputError(
            "its first TDMS segment is incomplete: it is cut short or still open, so close it in "
            "the program that writes it and copy it again"
        )
    return at


def _is_waveform(properties: dict[str, Any]) -> bool:
    # LabVIEW writes an increment of 1 when it was given none.
    return properties.get("wf_increment", 1) not in (0, 1)


def _numbers(owner: Any) -> dict[str, float]:
    return {
        name: float(value)
        for name, value in owner.properties.items()
        if isinstance(value, int | float) and name != "wf_increment"
    }


def _waveform(name: str, channel: Any, options: ReadOptions) -> Channel:
    properties, samples = channel.properties, channel[:]
    axis = f"{properties.get('wf_xname', '')} {properties.get('wf_xunit_string', '')}"
    if not is_time(axis):
        refuse_spectrum(axis)
    return replace(
        in_pieces(samples, int(properties.get("wf_samples", 0)), cut=options.samples is not None),
        sample_rate_hz=rate_of(float(properties["wf_increment"]) * (time_unit(axis) or 1)),
        name=name,
        times_ns=[_start_ns(properties)],
    )


def _start_ns(properties: dict[str, Any]) -> int | None:
    start = properties.get("wf_start_time")
    if not isinstance(start, np.datetime64):
        return None
    microseconds = int(start.astype("datetime64[us]").astype(np.int64))
    # Relative times count from LabVIEW's epoch of 1904.
    return 1000 * microseconds if 0 < microseconds < 7e15 else None
