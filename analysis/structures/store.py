"""Predictions on disk, a JSON file each, named for the structure's content and the options."""

import hashlib
import json
import logging
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter

from ...firmware_interfaces.files import atomic_write
from ...firmware_interfaces.files.errors import naming
from ...firmware_interfaces.files.limits import checked_size, display
from ...firmware_interfaces.structures.reading import MAX_STRUCTURE_BYTES
from .predictions import Candidate, Prediction, PredictionOptions, Progress, predict

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
# Part of every key. Raise it when a parameter or a method changes, so that old values are redone.
_MODELS_REVISION = 1
_PREDICTION = TypeAdapter(Prediction)


@dataclass(frozen=True)
class PredictionStore:
    """Several processes may share a folder. Deleting any file of it costs only time."""

    folder: Path

    def get(self, candidate: Candidate, options: PredictionOptions) -> Prediction | None:
        """What is kept for the candidate as its files now stand. It never computes."""
        path = self._path(candidate, options)
        try:
            saved = json.loads(path.read_bytes())
            if saved["version"] != FORMAT_VERSION:
                raise ValueError(f"it has version {saved['version']}")
            kept = _PREDICTION.validate_python(saved["prediction"])
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError) as error:
            log.warning("%s cannot be read, and will be worked out again: %.80r", path, error)
            return None
        return replace(kept, source=candidate.source)

    def predict(
        self,
        candidate: Candidate,
        options: PredictionOptions,
        *,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Prediction:
        """What is kept, or else a new prediction, which is then kept."""
        if kept := self.get(candidate, options):
            return kept
        path = self._path(candidate, options)
        self.folder.mkdir(parents=True, exist_ok=True)
        prediction = predict(candidate, options, threads=threads, progress=progress)
        # A file that was edited meanwhile must not lend its new value to its old content.
        if path == self._path(candidate, options):
            saved = {"version": FORMAT_VERSION, "prediction": asdict(prediction)}
            atomic_write(path, json.dumps(saved, indent=1) + "\n")
        return prediction

    def _path(self, candidate: Candidate, options: PredictionOptions) -> Path:
        settings = asdict(options) | {
            "precision": options.model.checked_precision(options.precision),
            "tries": candidate.smiles and options.tries,
        }
        content = [
            _MODELS_REVISION,
            candidate.smiles,
            list(map(_digest, candidate.files)),
            settings,
        ]
        # 300 and 300.0 K are one temperature, and so are two that a unit's conversion set apart.
        plain = json.loads(
            json.dumps(content), parse_float=lambda x: f"{float(x):.12g}", parse_int=str
        )
        key = hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()
        return self.folder / f"{key[:32]}.json"


def _digest(path: Path) -> str:
    with naming(display(path)):
        checked_size(path, MAX_STRUCTURE_BYTES)
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
