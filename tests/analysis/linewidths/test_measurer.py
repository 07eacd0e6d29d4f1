from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from crafti.analysis.linewidths.files import measure_files
from crafti.analysis.linewidths.measurer import Measurer, measure_file
from crafti.analysis.series import Analysis, Conditions
from crafti.config.experiment import Experiment
from crafti.dsp import InputError
from crafti.dsp.lines import Target
from crafti.firmware_interfaces.files import ReadOptions, read_transients
from crafti.firmware_interfaces.simulator import virtual_icr
from crafti.firmware_interfaces.transients import Chunk, Transient, TransientHeader
from tests.support.transient_files import FREQUENCY, RATE, decay, decays, write_bruker

TARGETS = [Target(FREQUENCY)]
HEADER = TransientHeader("stream", RATE, 16_384)


def weak(seed, **changes):
    return Transient(replace(HEADER, record=seed, **changes), decay(16_384, seed, noise=5000))


def test_a_watched_file_gives_exactly_its_offline_rows_whatever_came_before(tmp_path):
    folder = write_bruker(tmp_path / "a.d", decays(3, 16_384))
    offline = [rows[0].row for rows in measure_file(folder, targets=TARGETS)]
    live = Measurer(targets=TARGETS, max_shots=10)
    live.measure(weak(1, source=str(folder), receipt="earlier"))
    watched = [replace(t, header=replace(t.header, receipt="r")) for t in read_transients(folder)]
    assert [live.measure(transient)[0].row for transient in watched] == offline
    assert offline[0]["mz"] == pytest.approx(7.2173717e7 / (FREQUENCY + 5), rel=1e-5)


def test_chunks_give_one_answer_at_the_end_with_the_sources_flags():
    header, samples = replace(HEADER, flags=("no_time",)), decay(16_384)
    measurer = Measurer(targets=TARGETS)
    assert measurer.feed(Chunk(header, 0, samples[:5000])) is None
    (chunked,) = measurer.feed(Chunk(header, 5000, samples[5000:]))
    (whole,) = Measurer(targets=TARGETS).measure(Transient(header, samples))
    assert chunked.row["decay_per_s"] == pytest.approx(whole.row["decay_per_s"], rel=1e-6)
    assert chunked.row["flags"] == ["no_time"]


def test_shots_of_different_excitation_are_not_averaged_together():
    measurer = Measurer(targets=TARGETS, max_shots=50, wanted_precision=1e-3)
    shots = [weak(seed, amplitude_v=volts) for seed, volts in enumerate([20, 20, 20, 30])]
    assert [measurer.measure(shot)[0].row["shots"] for shot in shots] == [1, 2, 3, 1]


def test_the_estimators_refusal_names_the_record():
    with pytest.raises(InputError, match="stream: record 4: a transient needs at least"):
        Measurer().measure(Transient(replace(HEADER, length=5, record=4), decay(5)))


@pytest.mark.parametrize(("off", "flags"), [(0.0094, ["misplaced"]), (0.001, [])])
def test_a_line_that_is_far_from_its_ion_is_flagged_in_the_cross_section(off, flags):
    instrument = virtual_icr()
    ion = {"name": "NC8+", "mz": 466.5346 * (1 + off), "excitation": {"radius": "14 mm"}}
    experiment = Experiment(
        analyzer={"kind": "icr", "field": "4.7 T"}, gas={"species": "Ar"}, ion=[ion]
    )
    (measured,) = Measurer(experiment).measure(instrument.shot())
    ((_, result),) = Analysis(experiment).add([measured.line], Conditions(1e15))
    assert [flag for flag in result["flags"] if flag == "misplaced"] == flags


@pytest.mark.parametrize("targets", [[], TARGETS])
def test_a_damaged_further_record_is_named_and_the_rest_are_fitted(tmp_path, targets):
    records = np.array([decay(16_384, 0)] * 5, np.float32)
    records[2, 99], records[3, 500] = np.nan, 9.9e37
    np.save(tmp_path / "run.npy", records)
    new_measurer = partial(Measurer, targets=targets)
    outcomes = list(measure_files([tmp_path / "run.npy"], ReadOptions(RATE), new_measurer))
    assert "record 2: sample 100 is NaN" in str(outcomes[2].error)
    assert "record 3: sample 501 is 9.9e+37" in str(outcomes[3].error)
    assert outcomes[4].rows[0]["decay_per_s"] == pytest.approx(
        outcomes[0].rows[0]["decay_per_s"], rel=1e-3
    )
