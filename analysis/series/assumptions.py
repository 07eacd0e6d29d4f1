"""Reference cross sections, and the systematic errors assumed where the config states none."""

import math
from collections.abc import Callable, Sequence

from ...config.experiment import Experiment, IonTable
from ...dsp.physics.constants import ANGSTROM2
from ...dsp.physics.references import ARGON_PHELPS_1991, CrossSectionCurve, argon_phelps_1994
from ..calibrations.values import PredictedStandard, Reference

_SPEED = {"icr": 0.05, "elit": 0.02, "orbitrap": 0.0}
# An ICR's excitation chain is not quite flat. Frequencies give the other ratios exactly.
_SPEED_RATIO = {"icr": 0.01, "elit": 0.0, "orbitrap": 0.0}
_REFERENCE = 0.03
# As far apart as Phelps's two sets of values come between 5 and 500 eV.
_ARGON = 0.10


def speed_error(experiment: Experiment) -> float:
    stated = experiment.uncertainty.speed
    return _SPEED[experiment.analyzer.kind] if stated is None else stated


def speed_ratio_error(experiment: Experiment) -> float:
    stated = experiment.uncertainty.speed_ratio
    return _SPEED_RATIO[experiment.analyzer.kind] if stated is None else stated


def with_predicted_standards(
    experiment: Experiment, predicted: Sequence[PredictedStandard]
) -> Experiment:
    """Each ion with a `reference_structure` gets the cross section that was predicted for it."""
    known = {
        one.structure: {"reference_ccs": one.ccs_m2, "reference_ccs_sd": one.sd_m2}
        for one in predicted
    }
    ions = (
        ion.model_copy(update=known.get(str(ion.reference_structure))) for ion in experiment.ion
    )
    return experiment.with_ions(ions) if known else experiment


def stated_reference(experiment: Experiment, table: IonTable) -> Reference | None:
    if table.reference_ccs is None:
        return None
    own = table.reference_ccs_sd and table.reference_ccs_sd / table.reference_ccs
    name = f"{table.name} = {table.reference_ccs / ANGSTROM2:.6g} Å2"
    if table.reference_structure:
        name += (
            f", predicted by {experiment.prediction.method} from {table.reference_structure.name}"
        )
    return Reference(name, table.reference_ccs, own or _reference_error(experiment, _REFERENCE))


def lips_reference(experiment: Experiment, table: IonTable, energy_j: float) -> Reference:
    """The LIPS ion's cross section at its collision energy."""
    if stated := stated_reference(experiment, table):
        return stated
    assert experiment.lips is not None
    curve, name, error = ARGON_PHELPS_1991, str(experiment.lips.reference), _ARGON
    if points := experiment.lips.table:
        curve = CrossSectionCurve(*zip(*((p.energy, p.ccs) for p in points), strict=True))
        name, error = "table", _REFERENCE
    at: Callable[[float], float] = argon_phelps_1994 if name == "phelps1994" else curve.at
    ccs = at(energy_j)
    sensitivity = abs(math.log(at(energy_j * 1.01**2) / ccs, 1.01))
    flags = () if name == "phelps1994" or curve.covers(energy_j) else ("energy_outside_reference",)
    error = _reference_error(experiment, error)
    return Reference(f"{table.name} by {name}", ccs, error, sensitivity, flags)


def _reference_error(experiment: Experiment, default: float) -> float:
    stated = experiment.uncertainty.reference
    return default if stated is None else stated
