"""Whatever the bytes, a reader gives finite samples or an InputError that names the file."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from crafti.dsp import InputError
from crafti.firmware_interfaces.files import (
    ReadOptions,
    read_table,
    read_transients,
    save_transient,
)
from crafti.firmware_interfaces.transients import Transient, TransientHeader
from tests.support import transient_files as make

SHORT = make.decay(40)
TOKENS = [
    *(b"", b"\0", b"\xff\xff\xff\x7f", b"\xff" * 8, b"\n", b"\r", b",", b";", b"\t", b" ", b'"'),
    *(b"-", b".", b"#", b"0", b"e999", b"e-320", b"9" * 40, b"nan", b"null", b"[]", "µ²".encode()),
]
PIECES = st.sampled_from(TOKENS) | st.binary(max_size=4)
EDITS = st.lists(st.tuples(st.randoms(use_true_random=True), PIECES), min_size=1, max_size=4)
TABLE = b"Title\nion;Pressure;FWHM (Hz)\n;Torr;\nNC8+;1,5e-7;1.234,5\nAr+;2e-7;31 Hz\n"


def damaged(content, edits):
    for choice, piece in edits:
        at = choice.randrange(len(content) + 1)
        lost = choice.choice([0, 1, len(piece), len(piece), len(piece), 20, len(content)])
        content = content[:at] + piece + content[at + lost :]
    return content


def saved_by(function, *arguments, **keywords):
    function(buffer := io.BytesIO(), *arguments, **keywords)
    return buffer.getvalue()


def write_samples(folder):
    """The path to open for each format, by the name of the file to damage."""
    contents = {
        "a.csv": ("Record Length,40\nSample rate: 1 MHz\n" + make.csv_of(SHORT)).encode(),
        "a.txt": make.csv_of(SHORT).replace(",", "\t").replace(".", ",").encode("utf-16"),
        "a.dat": make.midas_bytes(SHORT, "int", "<i2"),
        "decimal.dat": make.midas_bytes(SHORT, dtype=None),
        "a.001": make.icr2ls_bytes(SHORT),
        "a.sig": make.gage_bytes(SHORT),
        "a.ibw": make.igor_bytes(SHORT),
        "a.lvm": make.lvm_text([SHORT[:12]] * 2, x_column=True).encode(),
        "a.npy": saved_by(np.save, SHORT),
        "a.mat": saved_by(savemat, {"y": SHORT, "fs": 1e6, "more": {"name": "x"}}),
        "a.npz": saved_by(np.savez, y=SHORT, fs=1e6),
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    make.write_tdms(folder / "a.tdms", [SHORT])
    save_transient(folder / "a.transient", Transient(TransientHeader("s", 1e6, 40), SHORT))
    make.write_bruker(folder / "a.d", make.decays(2, 40), minutes=[1, 2])
    (folder / "x").mkdir()
    (folder / "x/acqus").write_text("##$TD= 40\n##$SW_h= 5e5\n##$BYTORDA= 0\n##$ML1= 7.2e7\n")
    SHORT.astype("<i4").tofile(folder / "x/fid")


NAMES = [
    *("a.csv", "a.txt", "a.dat", "decimal.dat", "a.001", "a.sig", "a.ibw", "a.lvm", "a.npy"),
    *("a.npz", "a.tdms", "a.transient", "a.d/any.m/apexAcquisition.method", "a.d/scan.xml"),
    *("a.mat", "x/acqus"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_samples(folder := tmp_path_factory.mktemp("samples"))
    return folder


def read_or_refuse(path):
    try:
        records = list(read_transients(path, ReadOptions(1e6, mapped=False)))
    except InputError as error:
        message = str(error)
    else:
        for each in records:
            assert len(each.samples) == each.header.length
            assert np.isfinite([*each.samples, each.header.sample_rate_hz]).all()
        return True
    assert message.startswith(str(path))
    assert message.isprintable()
    return False


@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_transient_is_read_or_refused(folder, name):
    path, original = folder / name.split("/")[0], (folder / name).read_bytes()
    assert read_or_refuse(path)

    @settings(max_examples=40)
    @given(EDITS)
    def check(edits):
        (folder / name).write_bytes(damaged(original, edits))
        read_or_refuse(path)

    check()
    (folder / name).write_bytes(original)


@given(st.lists(PIECES).map(b"".join) | EDITS.map(lambda edits: damaged(TABLE, edits)))
def test_any_bytes_as_text_are_read_or_refused(folder, content):
    (path := folder / "any.csv").write_bytes(content)
    read_or_refuse(path)
    try:
        table = read_table(path, ["ion", "pressure_torr", "fwhm_hz"])
        values = [*table.numbers("pressure_torr"), *table.numbers("fwhm_hz")]
    except InputError as error:
        values = str(error)
    assert values.startswith(str(path)) if isinstance(values, str) else np.isfinite(values).all()
