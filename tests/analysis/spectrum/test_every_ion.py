import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from crafti.analysis.series import Conditions
from crafti.analysis.spectrum import batches
from crafti.analysis.spectrum.every_ion import EveryIon
from crafti.config.experiment import Experiment
from crafti.dsp import InputError
from crafti.firmware_interfaces.simulator import (
    TORR,
    Detector,
    Imperfections,
    VirtualIon,
    argon_ion,
    virtual_elit,
    virtual_icr,
    virtual_mixture,
)
from tests.support.needs import shared_data
from tests.support.peptide_series import (
    EXPERIMENT,
    Mixture,
    analysed,
    real_slopes,
    score_virtual,
)
from tests.support.real_lines import BRUKER

PRESSURES_TORR = np.repeat([2e-9, 5e-9, 8e-9, 12e-9], 3)


def shots_of(instrument, pressures_torr=PRESSURES_TORR, before=lambda number: None):
    for number, pressure in enumerate(pressures_torr):
        instrument.chamber.settle_at(pressure * TORR)
        before(number)
        yield instrument.chamber.density_m3, instrument.shot()


def test_dephasing_peptides_get_their_charges_and_cross_sections():
    mixture = Mixture.draw(30, seed=5)
    rows = analysed(mixture.shots(replicates=3)).results()
    right, holding = mixture.score(rows)
    assert right >= 0.9
    assert holding >= 0.85
    # ½ μ v² in N2, on an orbit of 10 mm.
    for row in (row for row in rows if row["charge"]):
        reduced_kg = 1.66054e-27 / (1 / (row["mz"] * row["charge"]) + 1 / 28.013)
        speed = 2 * np.pi * row["frequency_hz"] * 0.01
        assert row["energy_ev"] == pytest.approx(reduced_kg * speed**2 / 2 / 1.60218e-19, rel=2e-3)


def test_real_lines_under_a_gas_of_arithmetic():
    found = real_slopes(shared_data(BRUKER), replicates=1)
    tall = [(row, truth) for row, truth in found if row["snr"] > 200 and not row["flags"]]
    assert len(tall) > 30
    assert np.median([abs(row["ccs_a2"] / truth - 1) for row, truth in tall]) < 0.02


def test_ions_keep_their_numbers_as_they_shift_fade_and_appear():
    flaws = Imperfections(other_loss_per_s=2, dephasing_s=0.3, frequency_scatter_ppm=100)
    instrument = virtual_mixture(6, flaws=flaws)
    fading, *steady, late = everyone = instrument.ions

    def load(number):
        instrument.ions = [*steady, *[fading] * (number < 12), *[late] * (number >= 6)]

    rows = analysed(shots_of(instrument, np.tile(PRESSURES_TORR, 2), load)).results()
    instrument.ions = everyone
    by_charge = {row["charge"]: row for row in rows}
    assert len(rows) == 6
    for ion in everyone:
        assert by_charge[ion.charge]["ccs_a2"] == pytest.approx(ion.ccs_a2, rel=0.03)
    assert [by_charge[charge]["shots"] for charge in (1, 2)] == [12, 24]
    assert 8 <= by_charge[6]["shots"] <= 18


def test_a_chirp_gives_the_orbit_that_integrating_it_does():
    """The drive is integrated here, with no use of the stationary phase."""
    volts, hz_per_s, ion_hz = 60.0, 1e8, 150e3
    time_s = np.arange(0, 3e-3, 2e-8)
    field = 0.897 * volts / 0.06 * np.cos(2 * np.pi * (30e3 + hz_per_s * time_s / 2) * time_s)
    radius_m = abs(field @ np.exp(-2j * np.pi * ion_hz * time_s)) * 2e-8 / 7
    instrument = virtual_mixture(2)
    instrument.ions = [replace(ion, radius_m=radius_m) for ion in instrument.ions]
    cell = EXPERIMENT["analyzer"] | {"cell_diameter": "60 mm", "geometry_factor": 0.897}
    chirp = {"amplitude": "60 V", "sweep_rate": "100 Hz/us"}
    rows = analysed(shots_of(instrument), analyzer=cell, excitation=chirp).results()
    assert score_virtual(instrument, rows)[0] == 1


def test_an_electrostatic_trap_needs_no_excitation():
    ions = [VirtualIon("a", 265.0, mz=466.5), VirtualIon("b", 170.0, mz=242.3)]
    instrument = virtual_elit(ions=ions, detector=Detector(1e6, 75_000, noise=100))
    point = {"mz": 466.5, "frequency": f"{instrument.truth().motion.frequency_hz} Hz"}
    trap = {"kind": "elit", "path_length": "123.68 mm", "calibration": point}
    shots = shots_of(instrument, 30 * PRESSURES_TORR)
    rows = analysed(shots, analyzer=trap, excitation={}).results()
    assert [(row["charge"], row["energy_ev"]) for row in rows] == [(None, None)] * 2
    assert [row["ccs_a2"] for row in rows] == pytest.approx([170, 265], rel=0.02)


@pytest.mark.parametrize("limits", [True, False])
def test_clipped_shots_are_left_out_and_flagged(limits):
    instrument = virtual_mixture(3)

    def shots():
        for number, (density_m3, shot) in enumerate(shots_of(instrument)):
            top = int(shot.samples.max() * (0.5 if number in (6, 9) else 2))
            header = replace(shot.header, clip_limits=(-top, top) if limits else None)
            yield density_m3, replace(shot, header=header, samples=shot.samples.clip(-top, top))

    rows = [row for row in analysed(shots()).results() if row["charge"]]
    assert {(row["left_out"], "shots_left_out" in row["flags"]) for row in rows} == {(2, True)}


def replayed(records, **tables):
    every_ion = EveryIon(Experiment(**EXPERIMENT | tables))
    every_ion.restore(batches.recorded_ions(records["ion_list"]))
    for lines, about in batches.recorded_shots(records["ion_shots"]):
        every_ion.take(lines, Conditions.from_fields(about))
    return every_ion.results()


def recorded(instrument):
    every_ion, shots = EveryIon(Experiment(**EXPERIMENT)), []
    for density_m3, transient in shots_of(instrument):
        lines, conditions = every_ion.measure(transient), Conditions(gauge_m3=density_m3)
        every_ion.take(lines, conditions)
        shots += batches.shot_parts(lines, conditions.fields())
    return {
        "ion_list": batches.list_parts(every_ion.ion_list()),
        "ion_shots": shots,
        "ion_results": batches.result_parts(every_ion.results(), {}),
    }


def test_the_records_give_the_results_again_and_fit_an_influxdb_field():
    records = json.loads(json.dumps(recorded(virtual_mixture(60))))
    stored = batches.recorded_ions(records["ion_results"])
    assert len(stored) >= 55
    again = [row["ccs_a2"] for row in replayed(records)]
    assert again == pytest.approx([row["ccs_a2"] for row in stored], rel=1e-5)
    assert max(len(json.dumps(part["ions"])) for kind in records.values() for part in kind) < 50_000


def test_format_1_opens_and_a_later_one_is_refused():
    records = json.loads((Path(__file__).parent / "format-1.json").read_text())
    instrument = virtual_mixture(2)
    assert score_virtual(instrument, replayed(records))[0] == 1
    assert score_virtual(instrument, batches.recorded_ions(records["ion_results"]))[0] == 1
    records["ion_shots"][0]["format"] = 2
    with pytest.raises(InputError, match="upgrade"):
        replayed(records)


def test_a_series_that_begins_at_its_highest_pressure_keeps_its_first_shots():
    instrument = virtual_mixture(4)
    rows = analysed(shots_of(instrument, np.repeat([16e-9, 11e-9, 6e-9, 1e-9], 4))).results()
    assert ({row["shots"] for row in rows}, score_virtual(instrument, rows)[0]) == ({16}, 1)


def test_the_lips_ion_gives_the_density_and_is_no_analyte():
    instrument = virtual_icr(detector=Detector(5e6, 1 << 17, noise=100))
    instrument.ions = [*instrument.ions, argon_ion()]
    cell = {"kind": "icr", "field": "4.7 T", "cell_diameter": "60 mm", "geometry_factor": 0.897}
    argon = {"name": "Ar+", "mz": 39.9618, "excitation": {"amplitude": "20 V", "duration": "94 us"}}
    every_ion = EveryIon(
        Experiment(
            analyzer=cell,
            gas={"species": "Ar"},
            excitation={"amplitude": "20 V", "duration": "450 us"},
            ion=[argon],
            lips={"ion": "Ar+"},
        )
    )
    for _, transient in shots_of(instrument, 50 * PRESSURES_TORR):
        every_ion.take(every_ion.measure(transient), Conditions())
    (row,) = every_ion.results()
    assert (row["density_source"], row["ccs_a2"]) == ("lips", pytest.approx(235, rel=0.02))
    assert every_ion.found()[0]["ion"] == "Ar+"
