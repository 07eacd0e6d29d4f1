import shutil

import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.firmware_interfaces.files import read_transients
from tests.support.transient_files import RATE, decay, decays, write_bruker

XMASS = {"TD": 4096, "SW_h": RATE / 2, "BYTORDA": 1, "ML1": 7.2e7, "ML2": 0, "EXC_hi": 2000}


def acqus_folder(folder, fields):
    lines = "".join(f"##${key}= {value}\n" for key, value in fields.items() if value is not None)
    (folder / "acqus").write_text(f"##TITLE= XMASS Parameter file\n{lines}")
    decay().astype(">i4").tofile(folder / "fid")
    return folder


def test_scan_times_count_from_the_methods_date(tmp_path):
    start = read_transients(write_bruker(tmp_path / "one.d", decay()))[0].header.time_ns
    records = read_transients(write_bruker(tmp_path / "many.d", decays(2), minutes=[0.5, 2]))
    assert [each.header.time_ns - start for each in records] == [30e9, 120e9]


def test_records_without_a_scan_list_have_no_times(tmp_path):
    records = read_transients(write_bruker(tmp_path / "a.d", decays(2)))
    assert [each.header.time_ns for each in records] == [None, None]


def test_a_ser_cut_between_records_is_found_by_its_scan_list(tmp_path):
    with pytest.raises(InputError, match=r"2 records but scan\.xml lists 3"):
        read_transients(write_bruker(tmp_path / "a.d", decays(2), minutes=[1, 2, 3]))


@pytest.mark.parametrize(("ml3", "frequency_hz"), [(0, 2e5 - 5), (2.5e5, 2e5 + 1 + 5)])
def test_the_third_term_reverses_the_sign_of_the_second(tmp_path, ml3, frequency_hz):
    header = read_transients(write_bruker(tmp_path / "a.d", decay(), ML1=1e8, ML3=ml3))[0].header
    assert header.mz_of(frequency_hz) == pytest.approx(500, rel=1e-12)
    assert header.frequency_of(500) == pytest.approx(frequency_hz, rel=1e-12)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"AQ_mod": 1}, "heterodyne"),
        ({"TD": 2048}, "fid: holds 16,384 bytes .* TD of 2,048"),
        ({"TD": ""}, "lacks TD"),
        ({"SW_h": "NaN"}, "SW_h as 'NaN'"),
        ({"TD": "<"}, "apexAcquisition.method: is cut short or damaged"),
    ],
)
def test_a_method_that_does_not_describe_the_samples_is_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        read_transients(write_bruker(tmp_path / "a.d", decay(), **settings))


def test_a_folder_that_lacks_a_part_says_which(tmp_path):
    folder = write_bruker(tmp_path / "a.d", decay())
    shutil.rmtree(folder / "any.m")
    with pytest.raises(InputError, match=r"no \.m folder"):
        read_transients(folder)
    (folder / "fid").rename(folder / "fid_f")
    with pytest.raises(InputError, match="Match console"):
        read_transients(folder)
    (folder / "fid_f").unlink()
    with pytest.raises(InputError, match="no fid or ser"):
        read_transients(folder)


def test_an_xmass_folder_is_read_by_its_fid_too(tmp_path):
    transient = read_transients(acqus_folder(tmp_path, XMASS) / "fid")[0]
    np.testing.assert_array_equal(transient.samples, decay())
    assert transient.header.sample_rate_hz == RATE


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ML1": None}, "NMR"),
        ({"DELAY": 20000, "DW": 0.5, "EXC_hi": None}, "MALDI-TOF"),
        ({"FR_low": 2e6}, "heterodyne"),
        ({"BYTORDA": None}, "byte order"),
    ],
)
def test_look_alikes_are_refused_by_name(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_transients(acqus_folder(tmp_path, XMASS | changes))
