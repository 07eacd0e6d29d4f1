"""Bruker FT-ICR `.d` folders: int32 samples in `fid` or `ser`, described by an XML method."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ....dsp import InputError
from ..binary import BinaryRecords, check_size
from ..calibration import Calibration, is_icr_constant
from ..channels import Channel
from ..errors import IncompleteError, naming
from ..fields import Fields, local_time_ns
from ..limits import MAX_FILE_BYTES, MAX_HEADER_BYTES, MAX_TABLE_BYTES, checked_size
from ..options import ReadOptions

SAMPLE_FILES = ("ser", "fid", "ser_f", "fid_f")
_METHOD = "apexAcquisition.method"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DATE = re.compile(
    rf"({'|'.join(_MONTHS)})_(\d\d?)_(\d{{4}}) (\d\d?):(\d\d):(\d\d(?:\.\d+)?)", re.ASCII
)


def is_bruker(path: Path) -> bool:
    if not path.is_dir():
        return path.name in SAMPLE_FILES
    return path.suffix.lower() == ".d" or samples_in(path) is not None or (path / "acqus").is_file()


def samples_in(folder: Path) -> Path | None:
    return next((folder / name for name in SAMPLE_FILES if (folder / name).is_file()), None)


def read(path: Path, options: ReadOptions) -> list[Channel]:
    samples = samples_in(path) if path.is_dir() else path
    if samples is None:
        raise IncompleteError(
            "has no fid or ser file: the transient was not kept, so turn on saving it in the "
            "acquisition method"
        )
    if samples.name.endswith("_f"):
        raise InputError(
            f"holds {samples.name}, the complex samples of a Match console, whose rate and "
            "frequency axis are not known reliably: export a real broadband transient"
        )
    method, started_ns = _read_method(samples.parent)
    if method.number("AQ_mod", 0) != 0:
        raise InputError(
            "is a heterodyne (narrowband) acquisition, whose rate and frequency axis are not "
            "known reliably: acquire in broadband mode"
        )
    length = method.count("TD")
    with _being_written():
        with naming(samples.name):
            count = _record_count(samples, length, growing=options.growing)
        times_ns = _times(samples, count, started_ns, growing=options.growing)
    if options.growing and times_ns:
        count = len(times_ns)
    dtype = np.dtype(">i4" if method.number("BYTORDA", 0) else "<i4")
    return [
        Channel(
            count,
            length,
            BinaryRecords(samples, dtype, 0, length, mapped=options.mapped),
            2 * method.positive("SW_h"),
            times_ns=times_ns,
            calibration=_calibration(method),
        )
    ]


@contextmanager
def _being_written() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (IncompleteError(str(error)) if type(error) is InputError else error) from None


def _record_count(samples: Path, length: int, *, growing: bool) -> int:
    size = checked_size(samples, MAX_FILE_BYTES)
    if growing and samples.name == "ser" and size >= 4 * length:
        return size // (4 * length)
    count = 1 if samples.name == "fid" else -(-size // (4 * length))
    check_size(size, 4 * length * count, f"{count:,} × the method's TD of {length:,}")
    return count


def _read_method(folder: Path) -> tuple[Fields, int | None]:
    """The parameters, and when the acquisition began."""
    found = [_parse_method(path) for path in sorted(folder.glob(f"*.[mM]/{_METHOD}"))]
    if not found:
        return _read_acqus(folder), None
    keys = ("TD", "SW_h", "AQ_mod", "BYTORDA", "ML1", "ML2", "ML3")
    if len({tuple(map(method.text, keys)) for method, _ in found}) > 1:
        raise InputError("has .m folders that disagree: keep only the one it was acquired with")
    return found[0]


def _parse_xml(path: Path, *, growing: bool = False) -> ElementTree.Element:
    with naming(path.name):
        checked_size(path, MAX_TABLE_BYTES)
        content = path.read_bytes()
        if b"<!ENTITY" in content.replace(b"\0", b""):
            raise InputError("defines XML entities, which no Bruker file does: it is not genuine")
        try:
            return _so_far(content) if growing else ElementTree.fromstring(content)
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise InputError(f"is cut short or damaged ({error}): copy it again") from None


def _so_far(content: bytes) -> ElementTree.Element:
    """The scans that are whole in a list that is still being written."""
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser()
    parser.feed(content)
    scans = ElementTree.Element("scanlist")
    with suppress(ElementTree.ParseError):
        for event in parser.read_events():
            if isinstance(scan := event[-1], ElementTree.Element) and scan.tag == "scan":
                scans.append(scan)
    return scans


def _parse_method(path: Path) -> tuple[Fields, int | None]:
    root = _parse_xml(path)
    # apex names a parameter in a child element, solariX in an attribute.
    pairs = (
        (param.get("name") or param.findtext("name", ""), param.findtext("value", ""))
        for param in root.iterfind("paramlist/param")
    )
    date = _DATE.fullmatch(root.findtext("methodmetadata/primarykey/date", "").strip())
    if date is None:
        return Fields(pairs, _METHOD), None
    day, year, hour, minute = map(int, date.groups()[1:5])
    month = _MONTHS.index(date[1]) + 1
    return Fields(pairs, _METHOD), local_time_ns(year, month, day, hour, minute, float(date[6]))


def _read_acqus(folder: Path) -> Fields:
    """The parameters of an XMASS folder, which NMR and MALDI-TOF folders resemble."""
    path = folder / "acqus"
    if not path.is_file():
        raise IncompleteError(f"has no .m folder holding {_METHOD}: copy the whole .d folder")
    with naming(path.name):
        checked_size(path, MAX_HEADER_BYTES)
        text = path.read_text("latin-1")
    fields = Fields(re.findall(r"^##\$(\w+)=(.*)$", text, re.MULTILINE), "acqus")
    if "ML1" not in fields or not fields.number("ML1"):
        raise InputError("is an NMR folder (its acqus has no mass calibration), not FT-ICR data")
    timed_flight = "DELAY" in fields and "DW" in fields and "EXC_hi" not in fields
    if timed_flight or "SW_h" not in fields or not is_icr_constant(fields.number("ML1")):
        raise InputError("is a MALDI-TOF or other XMASS folder, not FT-ICR data")
    if fields.number("FR_low", 0) >= 2 * fields.positive("SW_h"):
        raise InputError("is a heterodyne (narrowband) acquisition: acquire in broadband mode")
    if "BYTORDA" not in fields:
        raise InputError(
            "acqus does not give the byte order: add ##$BYTORDA= 0, or 1 for big-endian"
        )
    return fields


def _calibration(method: Fields) -> Calibration | None:
    ml1, ml2, ml3 = (method.number(name, 0) for name in ("ML1", "ML2", "ML3"))
    # The two-term law has the opposite sign of ML2. Calmet does not tell which one applies.
    return Calibration("frequency", ml1, ml3, ml2 if ml3 else -ml2) if ml1 > 0 else None


def _times(samples: Path, count: int, started_ns: int | None, *, growing: bool) -> list[int | None]:
    """Of a growing `ser`, only as far as both it and its list of scans reach."""
    if samples.name == "fid":
        return [started_ns]
    index = samples.with_name("scan.xml")
    if not index.is_file():
        return []
    scans = _parse_xml(index, growing=growing).findall("scan")
    if growing:
        if not scans:
            raise InputError("scan.xml lists no scan yet")
        scans = scans[:count]
        count = len(scans)
    if len(scans) > count:
        raise InputError(
            f"ser holds {count:,} records but scan.xml lists {len(scans):,}: it is cut short, "
            "so copy it again"
        )
    times: list[int | None] = [None] * count
    for scan in scans:
        fields = Fields(((child.tag, child.text or "") for child in scan), index.name)
        number, minutes = fields.count("count"), fields.number("minutes", -1)
        if started_ns is not None and number <= count and 0 <= minutes < 1e6:
            times[number - 1] = started_ns + round(minutes * 60e9)
    return times
