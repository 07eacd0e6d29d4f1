from datetime import datetime

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from crafti.dsp import InputError
from crafti.firmware_interfaces.files import ReadOptions, read_transients
from tests.support import transient_files as make
from tests.support.transient_files import RATE

ONE = make.decay()
THREE = make.decays(3)
TIMES = np.arange(len(ONE)) / RATE
GIVEN = ReadOptions(sample_rate_hz=RATE)


def hdf5(path, samples, *, userblock=0, attributes=None, **settings):
    with h5py.File(path, "w", userblock_size=userblock) as file:
        file.attrs.update({"Sample rate (MHz)": 1} if attributes is None else attributes)
        file.create_dataset("run/shots", data=samples, **settings)
        file["run/pressures"] = [1.0, 2.0, 3.0]


def matlab73(path, samples):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["y"], file["Fs"] = np.atleast_2d(samples).T, [[RATE]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def from_bytes(build, **settings):
    return lambda path, samples: path.write_bytes(build(samples, **settings))


def from_lvm(**settings):
    return lambda path, y: path.write_bytes(make.lvm_text(np.atleast_2d(y), **settings).encode())


SINGLE = {
    "float.dat": from_bytes(make.midas_bytes),
    "crlf.dat": from_bytes(make.midas_bytes, ending="\r\n"),
    "icr-int.dat": from_bytes(make.midas_bytes, storage="int", dtype="<i2"),
    "orbitrap-int.dat": from_bytes(make.midas_bytes, storage="int", dtype="<i4"),
    "double.dat": from_bytes(make.midas_bytes, storage="double", dtype="<f8"),
    "decimal.dat": from_bytes(make.midas_bytes, dtype=None),
    "icr2ls.00001": from_bytes(make.icr2ls_bytes),
    "pieces.tdms": lambda path, y: make.write_tdms(path, np.split(y, 8)),
    "milliseconds.tdms": lambda path, y: make.write_tdms(
        path, [y], wf_increment=1e-3, wf_xunit_string="ms"
    ),
    "times.npy": lambda path, y: make.write_npy(path, np.column_stack([TIMES, y])),
    "times.mat": lambda path, y: savemat(path, {"t": TIMES, "y": y, "gain": [1, 2]}),
    "version4.mat": lambda path, y: savemat(path, {"y": y, "fs": RATE}, format="4"),
    "struct.mat": lambda path, y: savemat(path, {"shot": {"y": y, "dt_us": 1}}),
}
MANY = {
    "apex.d": make.write_bruker,
    "solarix.d": lambda path, y: make.write_bruker(path, y, dialect="solarix"),
    "big-endian.d": lambda path, y: make.write_bruker(path, y, BYTORDA=1),
    "gage.sig": from_bytes(make.gage_bytes),
    "external-clock.sig": from_bytes(make.gage_bytes, rate_index=47),
    "wave.ibw": lambda path, y: path.write_bytes(make.igor_bytes(y.T)),
    "milliseconds.ibw": lambda path, y: path.write_bytes(make.igor_bytes(y.T, 1e-3, b"ms")),
    "plain.lvm": from_lvm(),
    "commas-and-times.lvm": from_lvm(x_column=True, decimal=","),
    "rows.mat": lambda path, y: savemat(path, {"y": y, "Fs": RATE}, do_compression=True),
    "columns.mat": lambda path, y: savemat(path, {"y": y.T, "Fs": RATE}),
    "version73.mat": matlab73,
    "plain.h5": hdf5,
    "gzip.h5": lambda path, y: hdf5(path, y, compression="gzip"),
    "userblock.h5": lambda path, y: hdf5(path, y.astype(">f4"), userblock=1024),
    "archive.npz": lambda path, y: np.savez_compressed(path, samples=y, sample_rate=RATE),
}
WITHOUT_RATE = {
    "plain.npy": make.write_npy,
    "fortran.npy": lambda path, y: make.write_npy(path, np.asfortranarray(y)),
    "big-endian.npy": lambda path, y: make.write_npy(path, y.astype(">f8")),
    "long-integers.npy": lambda path, y: make.write_npy(path, y.astype(np.int64)),
    "unscaled.ibw": lambda path, y: path.write_bytes(make.igor_bytes(y.T, 1, b"")),
    "bare.h5": lambda path, y: hdf5(path, y, attributes={}),
    "rows.csv": lambda path, y: np.savetxt(path, y, delimiter=","),
}


def written(tmp_path, name, samples):
    (SINGLE | MANY | WITHOUT_RATE)[name](tmp_path / name, samples)
    return tmp_path / name


def assert_holds(records, samples):
    samples = np.atleast_2d(samples)
    np.testing.assert_array_equal([each.samples for each in records], samples)
    headers = [
        (each.header.record, each.header.sample_rate_hz, each.header.flags) for each in records
    ]
    assert headers == [(record, RATE, ()) for record in range(len(samples))]


@pytest.mark.parametrize("name", [*SINGLE, *MANY])
def test_each_format_gives_its_samples_and_its_own_rate(tmp_path, name):
    assert_holds(read_transients(written(tmp_path, name, ONE)), ONE)


@pytest.mark.parametrize("name", MANY)
@pytest.mark.parametrize("mapped", [True, False])
def test_many_records_come_in_order(tmp_path, name, mapped):
    assert_holds(read_transients(written(tmp_path, name, THREE), ReadOptions(mapped=mapped)), THREE)


@pytest.mark.parametrize("name", WITHOUT_RATE)
@pytest.mark.parametrize("samples", [ONE, THREE], ids=["one", "three"])
def test_a_file_without_a_rate_needs_one(tmp_path, name, samples):
    path = written(tmp_path, name, samples)
    with pytest.raises(InputError, match=f"{name}: does not say its sample rate.*--rate"):
        read_transients(path)
    assert_holds(read_transients(path, GIVEN), samples)


def test_a_files_own_rate_wins(tmp_path):
    path = written(tmp_path, "float.dat", ONE)
    assert_holds(read_transients(path, ReadOptions(sample_rate_hz=5e6)), ONE)


@pytest.mark.parametrize("name", [*SINGLE, *MANY, "plain.npy", "rows.csv"])
@pytest.mark.parametrize("share", [0.5, 0.9])
def test_a_truncated_file_is_refused_by_name(tmp_path, name, share):
    path = written(tmp_path, name, ONE if name in SINGLE else THREE)
    cut = path / "ser" if path.is_dir() else path
    if name == "pieces.tdms":
        share /= 10  # its complete segments would be read
    cut.write_bytes(cut.read_bytes()[: int(cut.stat().st_size * share)])
    with pytest.raises(InputError, match=f"{name}: .*cut short"):
        list(read_transients(path, GIVEN))


@pytest.mark.parametrize("name", ["float.dat", "icr2ls.00001", "gage.sig", "plain.npy"])
def test_more_samples_than_the_header_says_are_refused(tmp_path, name):
    path = written(tmp_path, name, ONE)
    path.write_bytes(path.read_bytes() + bytes(400))
    with pytest.raises(InputError, match="header does not fit"):
        read_transients(path, GIVEN)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_bad_sample_spoils_only_its_own_record(tmp_path, value):
    samples = THREE.astype(float)
    samples[1, 99] = value
    records = read_transients(written(tmp_path, "plain.npy", samples), GIVEN)
    with pytest.raises(InputError, match="record 1: sample 100 is"):
        records[1]
    np.testing.assert_array_equal(records[2].samples, THREE[2])


@pytest.mark.parametrize("name", ["plain.npy", "apex.d", "gage.sig", "plain.h5"])
def test_samples_are_mapped_and_not_copied(tmp_path, name):
    path = written(tmp_path, name, THREE)
    samples = read_transients(path, GIVEN)[1].samples
    content = (data := path / "ser" if path.is_dir() else path).read_bytes()
    with data.open("r+b") as file:
        file.seek(content.index(samples.tobytes()))
        file.write(bytes(samples.itemsize))
    assert (samples[0], samples.flags.writeable) == (0, False)


def test_records_are_right_across_mapping_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("crafti.firmware_interfaces.files.binary._WINDOW_BYTES", 20_000)
    samples = make.decays(12, 3001)
    assert_holds(read_transients(written(tmp_path, "plain.npy", samples), GIVEN), samples)


def test_a_huge_record_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.bin").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(InputError, match="samples in a record is over the limit of 268,435,456"):
        read_transients(tmp_path / "huge.bin", ReadOptions(RATE, dtype="int8"))


def test_a_huge_compressed_dataset_is_refused_before_it_is_read(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("y", (2**40,), "i2", chunks=(1024,))
    with pytest.raises(InputError, match="over the limit"):
        read_transients(tmp_path / "huge.h5", GIVEN)


def test_a_dataset_that_was_never_filled_is_not_read_as_zeros(tmp_path):
    with h5py.File(tmp_path / "half.h5", "w") as file:
        file.create_dataset("y", (8192,), "i2", chunks=(1024,))[:4096] = ONE
    with pytest.raises(InputError, match="never filled"):
        read_transients(tmp_path / "half.h5", GIVEN)[0]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (ONE * 1j, "complex"),
        (np.array([{"a": 1}] * 3), "object"),
        (np.zeros((3, 4, 500)), "shape"),
        (np.zeros((5000, 100)), "transpose"),
        (np.zeros(0), "no array of samples"),
    ],
)
def test_an_array_that_is_no_transient_is_refused(tmp_path, samples, cause):
    with pytest.raises(InputError, match=cause):
        read_transients(written(tmp_path, "plain.npy", samples), GIVEN)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.dat", make.midas_bytes(ONE, dreferencefreq=2e5), "heterodyne"),
        ("a.001", make.icr2ls_bytes(ONE, file_type=3), "spectrum"),
        ("a.sig", make.gage_bytes(ONE, mode=1), "interleaved"),
        ("a.sig", make.gage_bytes(ONE, rate_index=22), "two sample rates"),
        ("a.ibw", make.igor_bytes(ONE, 1, b"Hz"), "spectrum"),
        ("a.raw", b"\x01\xa1" + "Finnigan".encode("utf-16-le"), "Thermo"),
        ("a.mzML", b"<?xml", "spectra"),
        ("a.xlsx", b"PK\x03\x04", "workbook"),
        ("a.bin", ONE.tobytes(), "--dtype"),
        ("a.npy", b"1\n2\n", "does not begin as a NumPy file"),
        ("a.csv", b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_reliably_is_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_transients(tmp_path / name, GIVEN)


def test_raw_binary_is_read_as_described(tmp_path):
    (path := tmp_path / "shots.bin").write_bytes(b"header" + THREE.astype(">i2").tobytes())
    described = {"sample_rate_hz": RATE, "samples": 4096, "skip_bytes": 6}
    assert_holds(read_transients(path, ReadOptions(dtype="int16-be", **described)), THREE)
    with pytest.raises(InputError, match="other byte order"):
        read_transients(path, ReadOptions(dtype="int16", **described))
    with pytest.raises(InputError, match="not a whole number of records"):
        read_transients(path, ReadOptions(dtype="float32", **described))


def test_shots_appended_to_one_channel_are_records_if_each_starts_loud(tmp_path):
    assert_holds(read_transients(make.write_tdms(tmp_path / "a.tdms", THREE)), THREE)


def test_pieces_that_may_be_one_record_are_flagged_until_they_are_cut(tmp_path):
    slow = np.array([make.decay(4096, seed, decay_per_s=30) for seed in range(3)])
    path = make.write_tdms(tmp_path / "a.tdms", slow)
    assert read_transients(path)[0].header.flags == ("several_writes",)
    assert_holds(read_transients(path, ReadOptions(samples=4096)), slow)


@pytest.mark.parametrize("crash", ["inside its samples", "before its length was written"])
def test_a_crashed_writer_leaves_its_complete_segments(tmp_path, crash):
    content = make.write_tdms(path := tmp_path / "a.tdms", THREE).read_bytes()
    last = content.rindex(b"TDSm")
    unknown = content[: last + 12] + b"\xff" * 8 + content[last + 20 :]
    path.write_bytes(content[:-100] if crash == "inside its samples" else unknown)
    records = list(read_transients(path))
    np.testing.assert_array_equal([each.samples for each in records], THREE[:2])
    assert {each.header.flags for each in records} == {("file_cut_short",)}


def test_an_empty_labview_channel_is_passed_over(tmp_path):
    text = make.lvm_text([ONE], x_column=True).replace("\tfirst shot", "\t\tfirst shot")
    text = text.replace("Samples\t4096", "Samples\t4096\t0").replace("Voltage", "Voltage\tSpare")
    (path := tmp_path / "a.lvm").write_text(text, newline="")
    assert_holds(read_transients(path), ONE)
    with pytest.raises(InputError, match="no samples in that channel"):
        read_transients(path, ReadOptions(channel="Spare"))


def test_a_rounded_labview_interval_is_flagged_until_the_rate_is_given(tmp_path):
    (path := tmp_path / "a.lvm").write_text(make.lvm_text([ONE], step="0.000977"), newline="")
    assert read_transients(path)[0].header.flags == ("rate_rounded",)
    header = read_transients(path, ReadOptions(sample_rate_hz=1024))[0].header
    assert (header.sample_rate_hz, header.flags) == (1024, ())


def test_each_signal_is_a_record_named_in_its_source_unless_one_is_chosen(tmp_path):
    savemat(path := tmp_path / "a.mat", {"signal": ONE, "trigger": THREE[1], "fs": RATE})
    sources = [each.header.source for each in read_transients(path)]
    assert sources == [f"{path} [signal]", f"{path} [trigger]"]
    assert_holds(read_transients(path, ReadOptions(channel="Trigger")), THREE[1])
    assert_holds(read_transients(path, ReadOptions(channel="2")), THREE[1])
    with pytest.raises(InputError, match="no channel 'x': choose from 'signal', 'trigger'"):
        read_transients(path, ReadOptions(channel="x"))


@pytest.mark.parametrize(
    ("name", "second"), [("gage.sig", 4), ("plain.lvm", 0.5), ("apex.d", 1.281)]
)
def test_a_time_without_a_zone_is_local(tmp_path, name, second):
    expected = datetime(2021, 3, 17, 15, 25).timestamp() + second
    header = read_transients(written(tmp_path, name, ONE))[0].header
    assert header.time_ns / 1e9 == pytest.approx(expected, abs=1e-3)


def test_clip_limits_are_the_converters(tmp_path):
    (tmp_path / "12-bit.sig").write_bytes(make.gage_bytes(ONE // 4, bits=12))
    assert read_transients(tmp_path / "12-bit.sig")[0].header.clip_limits == (-2048, 2046)
    plain = read_transients(written(tmp_path, "plain.npy", ONE), GIVEN)
    assert plain[0].header.clip_limits == (-32768, 32767)


@pytest.mark.parametrize(
    ("coefficients", "frequency_hz", "mz"),
    [
        ({"Source_Coeff0": 1e8, "Source_Coeff1": -4e8}, 2e5, 500 - 0.01),
        ({"Source_Coeff0": 0, "Source_Coeff2": 5e7, "Source_Coeff3": 6.25e7}, 5e5, 200 + 0.001),
    ],
)
def test_midas_calibrations_run_both_ways(tmp_path, coefficients, frequency_hz, mz):
    (path := tmp_path / "a.dat").write_bytes(make.midas_bytes(ONE, **coefficients))
    header = read_transients(path)[0].header
    assert header.mz_of(frequency_hz) == pytest.approx(mz, rel=1e-12)
    assert header.frequency_of(mz) == pytest.approx(frequency_hz, rel=1e-12)
