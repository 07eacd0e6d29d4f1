from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.firmware_interfaces.files import read_transients, save_transient
from crafti.firmware_interfaces.transients import Transient
from tests.support.transient_files import decay, write_bruker

VERSION_1 = Path(__file__).parent / "data" / "version-1.transient"


def test_version_1_stays_readable():
    (transient,) = read_transients(VERSION_1)
    header = transient.header
    assert transient.samples.tolist() == [3, -2, 1, 0]
    assert (header.sample_rate_hz, header.time_ns, header.amplitude_v) == (1e6, 17 * 10**17, 20)
    assert header.mz_of(2e5) == 500


def test_a_newer_version_is_refused(tmp_path):
    newer = VERSION_1.read_bytes().replace(b'"version": 1', b'"version": 2')
    (tmp_path / "a.transient").write_bytes(newer)
    with pytest.raises(InputError, match=r"version 2.*upgrade crafti"):
        read_transients(tmp_path / "a.transient")


def test_all_that_a_fit_depends_on_is_kept(tmp_path):
    (read,) = read_transients(write_bruker(tmp_path / "a.d", decay(), ML3=3.0))
    header = replace(read.header, clip_limits=(-5, 5), radius_m=0.014, flags=("no_time",))
    save_transient(tmp_path / "a.transient", Transient(header, read.samples.astype(">f4")))
    (again,) = read_transients(tmp_path / "a.transient")
    np.testing.assert_array_equal(again.samples, decay())
    assert again.header.mz_of(2e5) == header.mz_of(2e5)
    same = {"source": "", "mz_of": None, "frequency_of": None}
    assert replace(again.header, **same) == replace(header, **same)
