import json

import pytest

from crafti.analysis.linewidths.measurer import Measurer
from crafti.analysis.series import Analysis, Conditions
from crafti.analysis.studies.watch import Watch
from crafti.dsp.lines import Line
from crafti.dsp.physics import Excitation
from crafti.firmware_interfaces.simulator import TORR
from tests.support import energies
from tests.support.decays import Trap


class Run:
    """The analysis and the watch, fed as the daemon feeds them."""

    def __init__(self):
        self.experiment = energies.experiment()
        self.analysis, self.watch = Analysis(self.experiment), Watch(self.experiment)
        self.records = []

    def add(self, lines, conditions):
        for kind, fields in self.analysis.add(lines, conditions):
            self.records += self.watch.observe(kind, fields)
        self.records += self.watch.add(lines, conditions.excitation)

    def shoot(self, trap, torr, shots):
        trap.instrument.chamber.settle_at(torr * TORR)
        for _ in range(shots):
            self.add([trap.line()], Conditions(cell_pa=torr * TORR))

    def of(self, wanted):
        return [fields for kind, fields in self.records if kind == wanted]


def test_shapes_are_judged_at_doubling_counts_and_afresh_at_a_new_pressure():
    run, trap = Run(), Trap(snr=300)
    run.shoot(trap, 3e-7, 20)
    run.shoot(trap, 6e-7, 8)
    assert [(row["shots"], row["single_collision"]) for row in run.of("shape")] == [
        (8, "holds"),
        (16, "holds"),
        (8, "holds"),
    ]
    assert {row["verdict"] for row in run.of("populations")} == {"one_population"}
    json.dumps(run.records, allow_nan=False)


def test_two_populations_get_their_cross_sections_from_the_running_series():
    run, trap = Run(), Trap(snr=1000, split=0.25)
    for torr, shots in ((2e-7, 5), (7e-7, 5), (4e-7, 32)):
        run.shoot(trap, torr, shots)
    row = run.of("populations")[-1]
    assert (row["verdict"], row["flags"], row["gas"]) == ("two_populations", [], "Ar")
    assert row["slow_ccs_a2"] == pytest.approx(176.25, abs=3 * row["slow_ccs_sd_a2"])
    assert row["fast_ccs_a2"] == pytest.approx(293.75, abs=3 * row["fast_ccs_sd_a2"])
    assert row["slow_ccs_sd_a2"] < 8
    assert row["slow_ccs_systematic_a2"] > 0.1 * row["slow_ccs_a2"]


def test_lines_without_a_shape_or_a_known_ion_are_passed_over():
    watch = Watch(energies.experiment())
    lines = [Line("NC8+"), Line("NC8+", decay_per_s=3.0), Line("other"), Line()] * 9
    assert watch.add(lines, Excitation()) == []


def test_limits_appear_with_the_fourth_energy_and_reach_the_truth():
    run = Run()
    measurer = Measurer(run.experiment)
    for transient, excitation, pressure_pa in energies.shots(seed=1):
        lines = [one.line for one in measurer.measure(transient)]
        run.add(lines, Conditions(cell_pa=pressure_pa, excitation=excitation))
    limits = [row for row in run.of("energy_limit") if row["ion"] == "NC8+"]
    assert (limits[0]["points"], limits[0]["plateau_reached"]) == (4, False)
    assert (limits[-1]["points"], limits[-1]["plateau_reached"]) == (8, True)
    assert limits[-1]["ccs_a2"] == pytest.approx(235, abs=3 * limits[-1]["ccs_sd_a2"])
    json.dumps(run.records, allow_nan=False)
