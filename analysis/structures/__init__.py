"""Cross sections predicted for candidate structures, kept on disk, and judged by a measurement."""

from .predictions import Candidate, Prediction, PredictionOptions, predict
from .report import prediction_section, verdict_section
from .store import PredictionStore
from .verdicts import Judgement, Verdict, judge

__all__ = [
    "Candidate",
    "Judgement",
    "Prediction",
    "PredictionOptions",
    "PredictionStore",
    "Verdict",
    "judge",
    "predict",
    "prediction_section",
    "verdict_section",
]
