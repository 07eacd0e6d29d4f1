"""Files that other people's instruments and programs wrote."""

import re
import shutil

import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.firmware_interfaces.files import ReadOptions, read_table, read_transients
from tests.support.needs import shared_data


@pytest.mark.parametrize(
    ("path", "rate_hz", "frequency_hz", "mz"),
    [
        ("bruker/histonepeptide_ms2_000002.d", 1_071_428.571, 219_211, 494.124),
        ("icr2ls/ICR2LSRawData_Samplefile1_RSPH_PtoA_.02210", 740_740.74, 176_039, 820.06),
    ],
)
def test_real_transients_have_a_line_at_the_known_mz(path, rate_hz, frequency_hz, mz):
    (transient,) = read_transients(shared_data(path))
    header = transient.header
    assert (header.length, header.sample_rate_hz) == (524_288, pytest.approx(rate_hz))
    assert header.mz_of(frequency_hz) == pytest.approx(mz, rel=1e-5)
    spectrum = np.abs(np.fft.rfft(transient.samples))
    assert spectrum[round(frequency_hz / rate_hz * header.length)] > 50 * np.median(spectrum)


@pytest.mark.parametrize("name", ["corems_ESI_NEG_SRFA", "corems_NEG_ESI_SRFA_Auto"])
def test_solarix_methods_put_their_lowest_mass_at_the_bands_edge(tmp_path, name):
    method = shared_data("bruker", "solarix-methods", name, "apexAcquisition.method")
    (tmp_path / "x.m").mkdir()
    shutil.copyfile(method, tmp_path / "x.m" / method.name)
    stated = dict(
        re.findall(r'<param name="(TD|MW_low)"><value>([^<]+)', method.read_text("utf-8"))
    )
    with (tmp_path / "fid").open("wb") as file:
        file.truncate(4 * int(stated["TD"]))
    header = read_transients(tmp_path)[0].header
    assert header.mz_of(header.sample_rate_hz / 2) == pytest.approx(float(stated["MW_low"]), 1e-5)


def test_a_scopes_csv_and_matlab_exports_agree():
    (text,) = read_transients(shared_data("formats/tektronix/analog_waveform.csv"))
    (matlab,) = read_transients(shared_data("formats/tektronix/analog_waveform.mat"))
    assert (text.header.sample_rate_hz, matlab.header.sample_rate_hz) == (25e9, 25e9)
    assert len(text.samples) == 50_000
    np.testing.assert_allclose(text.samples, matlab.samples)


@pytest.mark.parametrize("name", ["mac-version2", "mac-version5", "win-double", "win-version5"])
def test_igor_waves(name):
    (wave,) = read_transients(shared_data(f"formats/igor2/{name}.ibw"), ReadOptions(1e6))
    assert wave.samples.tolist() == [5, 4, 3, 2, 1]


@pytest.mark.parametrize(
    ("name", "channels", "length", "rate_hz"),
    [
        ("nptdms/raw1.tdms", 7, 2000, 50_000),
        ("nptdms/big_endian.tdms", 2, 3500, 1000),
        ("nptdms/raw_timestamps.tdms", 1, 128, 1000),
        ("lvm_read/short.lvm", 2, 10, 25_600),
        # Two blows of a hammer, each seen by three sensors.
        ("lvm_read/long_single_header_multi_ch.lvm", 6, 8192, 1 / 0.000977),
    ],
)
def test_labview_files(name, channels, length, rate_hz):
    headers = [each.header for each in read_transients(shared_data("formats", name))]
    assert [(each.length, each.sample_rate_hz) for each in headers] == channels * [
        (length, pytest.approx(rate_hz))
    ]


def test_labview_decimal_commas():
    path = shared_data("formats/lvm_read/short.lvm")
    assert read_transients(path, ReadOptions(channel="Response"))[0].samples[0] == 1.204792


def test_a_labview_file_with_fewer_rows_than_it_declares_is_refused():
    with pytest.raises(InputError, match="holds 3 samples, but its header says '51200'"):
        read_transients(shared_data("formats/lvm_read/multi_time_column.lvm"))


def test_a_real_table_in_another_unit():
    table = read_table(shared_data("drift/tunemix_atd.csv"), ["arrival_time_us"])
    assert table.numbers("arrival_time_us")[0] == pytest.approx(160.544)
    assert table.ignored[0] == "mz_118.0863"
