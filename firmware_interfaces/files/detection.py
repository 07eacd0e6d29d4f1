"""Tell a file's format from its first bytes, and from its name only where they do not say."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from ...dsp import InputError
from .binary import read_head
from .channels import Channel
from .formats.bruker import is_bruker
from .formats.saved import MAGIC as SAVED_MAGIC
from .limits import MAX_FILE_BYTES, checked_size
from .options import ReadOptions
from .text.decoding import encoding_of

Reader = Callable[[Path, ReadOptions], list[Channel]]

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_BY_MAGIC = {
    b"\x93NUMPY": "npy",
    b"MIDAS Data File": "midas",
    b"ICR-2LS Data File": "icr2ls",
    b"GS V.": "gage",
    b"TDSm": "tdms",
    _HDF5_MAGIC: "hdf5",
    b"MATLAB 5.0": "matlab",
    SAVED_MAGIC: "saved",
}
_WITHOUT_MAGIC = {".npz": "npz", ".ibw": "igor", ".mat": "matlab"} | dict.fromkeys(
    [".h5", ".hdf5", ".hdf"], "hdf5"
)
_NEEDS_MAGIC = {".npy": "NumPy", ".sig": "GaGe", ".tdms": "TDMS", ".transient": "crafti transient"}
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".lvm", ".asc", ".prn"}
_EXPORT = "export the trace as CSV or MATLAB"
_REFUSED = {
    ".mzml": "holds spectra, not transients: save the time-domain signal",
    ".mzxml": "holds spectra, not transients: save the time-domain signal",
    ".baf": "holds spectra, not transients: give the .d folder, with its fid or ser",
    ".tdms_index": "is only an index: give the .tdms file",
    ".pxp": "is an Igor experiment: save the wave by itself, as .ibw",
    ".wfm": f"is an oscilloscope's own waveform file: {_EXPORT}",
    ".isf": f"is an oscilloscope's own waveform file: {_EXPORT}",
    ".trc": f"is an oscilloscope's own waveform file: {_EXPORT}",
    ".wav": "is a sound file, which crafti does not read: convert it to .npy",
}
_THERMO_MAGIC = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def format_of(path: Path, options: ReadOptions) -> str:
    if is_bruker(path):
        return "bruker"
    checked_size(path, MAX_FILE_BYTES)
    head, suffix = read_head(path, 4096), path.suffix.lower()
    if options.dtype is not None and suffix == ".bin":
        return "raw"
    if head.startswith(_HDF5_MAGIC, 512):  # after MATLAB's own header
        return "hdf5"
    for magic, name in _BY_MAGIC.items():
        if head.startswith(magic):
            return name
    if suffix in _WITHOUT_MAGIC:
        return _WITHOUT_MAGIC[suffix]
    _refuse_by_name(head, suffix, options)
    if options.dtype is not None and suffix not in _TEXT_SUFFIXES:
        return "raw"
    text = head.decode(encoding_of(head), "replace")
    if text.lstrip('\ufeff" \r\n').startswith("LabVIEW Measurement"):
        return "lvm"
    return "delimited" if suffix in _TEXT_SUFFIXES or not _CONTROL.search(text) else "raw"


def _refuse_by_name(head: bytes, suffix: str, options: ReadOptions) -> None:
    if head.startswith(_THERMO_MAGIC):
        raise InputError(
            "is a Thermo .raw file, which holds spectra: use the .dat transient that the "
            "instrument can save beside it"
        )
    if suffix in _NEEDS_MAGIC:
        raise InputError(f"does not begin as a {_NEEDS_MAGIC[suffix]} file does: it is damaged")
    if suffix in _REFUSED and options.dtype is None:
        raise InputError(_REFUSED[suffix])


def reader_for(name: str) -> Reader:
    """Imported on demand, as some formats need a heavy library."""
    module, function = ("npy", "read_archive") if name == "npz" else (name, "read")
    reader: Reader = getattr(import_module(f".formats.{module}", __package__), function)
    return reader
