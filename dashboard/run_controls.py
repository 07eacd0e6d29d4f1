"""What the forms of the Runs view ask for: a run's texts, and its reanalysis."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import PurePath, PureWindowsPath
from typing import Any

from ..config import Config
from ..daemon.commands import Answer, send_command
from ..daemon.commands.runs import save_revision
from ..daemon.journal import JournalReader
from ..daemon.journal.export import find_run
from ..daemon.records.messages import decode
from ..daemon.results.reanalysis import Request, reanalyse
from ..dsp import InputError
from . import words

Form = Mapping[str, Any]

# Each field of the form: the key that it sets, and the unit of a bare number.
_KEYS = {
    "temperature": ("gas.temperature", "K"),
    "gas": ("gas.species", ""),
    "cell_factor": ("gauge.cell_factor", ""),
    "sensitivity": ("gauge.sensitivity", ""),
    "calibration": ("lips.calibration", ""),
    "ion_name": ("ion.{}name", ""),
    "formula": ("ion.{}formula", ""),
    "charge": ("ion.{}charge", ""),
    "reference_ccs": ("ion.{}reference_ccs", "Å2"),
    "amplitude": ("ion.{}excitation.amplitude", "V"),
    "duration": ("ion.{}excitation.duration", "us"),
    "radius": ("ion.{}excitation.radius", "mm"),
}
_MOST_TOLD = 4


def _annotate(config: Config, form: Form) -> Answer:
    texts = {key: form.get(key) for key in ("name", "note", "sample")}
    seen = {}
    with suppress(InputError):
        seen = decode(str(form.get("seen")).encode())
    return send_command(config, "name_run", **texts, seen=seen, run=form.get("subject") or None)


def _try_revision(config: Config, form: Form) -> Answer:
    journal = JournalReader(config.data_dir, quiet=True)
    done = reanalyse(journal, find_run(journal, _text(form, "subject")), _request(config, form))
    values = [f"{it['ion']}: {words.cross_section(it)}" for it in done.rows()]
    if (more := len(values) - _MOST_TOLD) > 0:
        values[_MOST_TOLD:] = [f"and {more} more"]
    notes = " ".join(map(words.sentence, done.revision.notes))
    return Answer(True, f"Not saved. It would give {', '.join(values)}. {notes}")


def _revise(config: Config, form: Form) -> Answer:
    request = _request(config, form)
    if not (request.changes or request.exclude or request.start == 0):
        raise InputError("nothing was corrected: fill in a field, or click the shots to leave out")
    number = save_revision(config, _text(form, "subject"), request)
    return Answer(True, f"Saved as revision {number}. The original stays.")


def _request(config: Config, form: Form) -> Request:
    ion, changes = _text(form, "ion"), {}
    for name, (key, unit) in _KEYS.items():
        if text := _text(form, name):
            key = key.format(f"{ion}.") if ion else key.format("").replace("ion.exc", "exc")
            changes[key] = f"{text} {unit}".strip() if re.fullmatch(r"[\d.,]+", text) else text
    if file := changes.get("lips.calibration"):
        changes["lips.calibration"] = _calibration(config, file)
    numbers = re.split(r"[\s,;]+", _text(form, "exclude"))
    if wrong := [number for number in numbers if not re.fullmatch(r"[0-9]{0,18}", number)]:
        raise InputError(f"{wrong[0][:40]!r} is not the number of a shot: click them in the plot")
    return Request(
        changes,
        [int(number) for number in numbers if number],
        0 if form.get("afresh") else None,
        _text(form, "reason")[:5000] or None,
        config.data_dir,
    )


def _calibration(config: Config, name: str) -> str:
    """A visitor may name a file where the instrument keeps its own, and nowhere else."""
    if name.casefold() == "none":
        return ""
    known = config.lips.calibration if config.lips else ()
    folders = [*(path.parent for path in known), config.data_dir, config.data_dir.parent]
    plain = name.isprintable() and PurePath(name).name == PureWindowsPath(name).name == name
    for folder in folders if plain and name.endswith(".toml") else ():
        if (folder / name).is_file():
            return str(folder / name)
    raise InputError(
        f"there is no calibration {name[:100]!r}: name a .toml file in {config.data_dir}"
    )


def _text(form: Form, key: str) -> str:
    return str(form.get(key) or "").strip()


CONTROLS: dict[str, Callable[[Config, Form], Answer]] = {
    "annotate": _annotate,
    "try-revision": _try_revision,
    "revise": _revise,
}
