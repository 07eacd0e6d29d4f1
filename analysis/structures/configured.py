"""Predictions for the structure files that a config names."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.experiment import IonTable
from ...config.prediction import PredictionTable
from ...dsp import InputError
from ...dsp.physics import ion_from_formula
from ...dsp.physics.constants import ANGSTROM
from ...dsp.structures import Model
from ...firmware_interfaces.structures import StructureOptions
from .predictions import Candidate, Prediction, PredictionOptions, predict
from .store import PredictionStore

# An m/z that was read off a spectrum may be that of the tallest isotope.
_SAME_MZ = 1e-3


@dataclass(frozen=True)
class Predictor:
    """It keeps its results in `data_dir`, if that exists and can be written.

    It takes one core, since the instrument may be measuring on the others.
    """

    table: PredictionTable
    data_dir: Path | None = None

    def predict(self, file: Path, ion: IonTable, gas: str, temperature_k: float) -> Prediction:
        table, folder = self.table, self.data_dir
        radius_a = table.gas_radius and round(table.gas_radius / ANGSTROM, 9)
        try:
            options = PredictionOptions(
                Model(table.method, gas, temperature_k, table.radii, radius_a),
                StructureOptions(ion.charge, False, table.energy_unit, table.equal_weights),
            )
        except InputError as error:
            raise InputError(f"[prediction], whose keys are these options: {error}") from None
        keeps = folder is not None and os.access(folder, os.W_OK)
        work = PredictionStore(folder / "predictions").predict if folder and keeps else predict
        return replace(work(Candidate((file,)), options, threads=1), source=file.name)


def mismatch(prediction: Prediction, ion: IonTable) -> str | None:
    """Why the structure cannot be that ion's, if its mass says so."""
    own, mz = ion_from_formula(ion.name, prediction.formula, ion.charge).mz, ion.build().mz
    if abs(own - mz) <= (0.01 if ion.formula else max(0.3, _SAME_MZ * mz)):
        return None
    its = f"{prediction.formula}, of m/z {own:.2f}"
    return f"{prediction.source} is {its}, but {ion.name} has {mz:.2f}"
