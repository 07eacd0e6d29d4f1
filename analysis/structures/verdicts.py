"""Which candidates a measurement excludes, allowing for the model's own error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...dsp import InputError
from ...dsp.physics import find_gas
from ..numbers import plus_minus
from .predictions import Prediction

# The relative error of a predicted value, by default. docs/reference/structures.md says why.
MODEL_SD, ROUGH_MODEL_SD = 0.05, 0.20
EXCLUDING_SIGMA = 2.0


@dataclass(frozen=True)
class Verdict:
    """`predicted_sd_a2` joins the model's error, the numerical one and the conformers' spread.

    `sigma` is the prediction less the measurement, over the error of that difference.
    """

    prediction: Prediction
    model_sd_a2: float
    predicted_sd_a2: float
    sigma: float

    @property
    def excluded(self) -> bool:
        return abs(self.sigma) > EXCLUDING_SIGMA


@dataclass(frozen=True)
class Judgement:
    measured_a2: float
    measured_sd_a2: float
    verdicts: tuple[Verdict, ...]

    def rows(self) -> list[dict[str, Any]]:
        return [
            verdict.prediction.row()
            | {
                "measured_a2": self.measured_a2,
                "measured_sd_a2": self.measured_sd_a2,
                "model_sd_a2": verdict.model_sd_a2,
                "difference_percent": 100 * (verdict.prediction.ccs_a2 / self.measured_a2 - 1),
                "difference_sigma": verdict.sigma,
                "verdict": "excluded" if verdict.excluded else "consistent",
            }
            for verdict in self.verdicts
        ]

    @property
    def headline(self) -> str:
        left = [verdict for verdict in self.verdicts if not verdict.excluded]
        if len(self.verdicts) == 1:
            return "The candidate is " + ("consistent" if left else "excluded")
        if len(left) == 1:
            return f"Only {left[0].prediction.source} is consistent"
        return f"Undecided: {len(left)} candidates remain" if left else "No candidate is consistent"

    @property
    def words(self) -> str:
        measured = plus_minus(self.measured_a2, self.measured_sd_a2, "Å²")
        sentences = [f"{self.headline}. The measurement is {measured}."]
        for verdict in self.verdicts:
            prediction, side = verdict.prediction, "above" if verdict.sigma > 0 else "below"
            sentences.append(
                f"{prediction.source} is {'excluded' if verdict.excluded else 'consistent'}: "
                f"{plus_minus(prediction.ccs_a2, verdict.predicted_sd_a2, 'Å²')} lies "
                f"{abs(verdict.sigma):.1f} standard deviations {side} it."
            )
        if all(verdict.excluded for verdict in self.verdicts):
            sentences.append("Look for another structure, or check the gas and the calibration.")
        else:
            sentences.append("That is no proof: a structure that was not tried may fit as well.")
        return " ".join(sentences)


def errors_of(prediction: Prediction, model_sd: float | None = None) -> tuple[float, float]:
    """In Å2, the model's error and the whole one. `model_sd` is relative."""
    usual = ROUGH_MODEL_SD if "rough_conformers" in prediction.flags else MODEL_SD
    model = prediction.ccs_a2 * (usual if model_sd is None else model_sd)
    # The whole spread counts, since the energies that weight the conformers are in doubt.
    return model, math.hypot(model, prediction.ccs_sd_a2, prediction.conformer_sd_a2 or 0.0)


def judge(
    predictions: Sequence[Prediction],
    measured_a2: float,
    measured_sd_a2: float,
    *,
    model_sd: float | None = None,
    gas: str | None = None,
) -> Judgement:
    """Exclude each candidate that lies over two standard deviations from the measurement.

    `measured_sd_a2` is the measurement's total error, systematic included, and `model_sd` the
    relative error of the method. Predictions for another than the measured `gas` are refused.
    """
    if not predictions:
        raise InputError("there are no candidates to judge")
    if not (0 < measured_a2 < math.inf and 0 < measured_sd_a2 < math.inf):
        raise InputError("the measured cross section and its error must both be positive")
    if model_sd is not None and not 0 <= model_sd < 1:
        raise InputError(f"a model's error of {model_sd * 100:g}% is not between 0 and 100%")
    gases = {prediction.gas for prediction in predictions} | (
        {find_gas(gas).name} if gas else set()
    )
    if len(gases) > 1:
        raise InputError(
            f"cross sections in {' and '.join(sorted(gases))} cannot be compared: predict them "
            "all in the gas of the measurement"
        )
    verdicts = []
    for prediction in predictions:
        model, sd = errors_of(prediction, model_sd)
        sigma = (prediction.ccs_a2 - measured_a2) / math.hypot(sd, measured_sd_a2)
        verdicts.append(Verdict(prediction, model, sd, sigma))
    return Judgement(measured_a2, measured_sd_a2, tuple(verdicts))
