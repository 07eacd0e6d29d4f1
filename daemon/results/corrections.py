"""A run's set-up with some of its values put right."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...analysis.calibrations.files import load_calibrations
from ...analysis.calibrations.values import Calibrations
from ...config.changing.edits import excitation_keys
from ...config.notation import parse_formula
from ...config.syntax import parse_toml, plain_key
from ...dsp import InputError
from .setup import RunExperiment, Setup, in_si, validated

EXAMPLE = '"gas.temperature=310 K"'

_ION_KEY = re.compile(r"ion\.(?:(.+?)\.)??((?:excitation\.)?[A-Za-z_]+)", re.DOTALL | re.IGNORECASE)
_ALWAYS_TEXT = {"name", "formula", "ion", "species"}
# These decided how the lines were fitted or paired, which the journal cannot do again.
_SETTLED = re.compile(
    r"averaging\..*|spectrum\.every_ion|analyzer\.(kind|calibration.*|detection_delay)"
    r"|ion\.(frequency|isolated)|gauge\.base_pressure"
)
_PREDICTED_FROM = re.compile(r"prediction\..*|gas\.species|ion\.(reference_structure|formula|mz)")
# A value given for a key takes the place of these.
_RIVALS = {
    "formula": ("mz",),
    "mz": ("formula",),
    "radius": ("amplitude", "duration", "sweep_rate"),
    "amplitude": ("radius",),
    "duration": ("radius", "sweep_rate"),
    "sweep_rate": ("radius", "duration"),
    "reference_ccs": ("reference_structure",),
    "reference_structure": ("reference_ccs", "reference_ccs_sd"),
}
# And of these among what a shot says of its own excitation.
_OF_A_SHOT = {
    "amplitude": {"amplitude_v", "radius_mm"},
    "duration": {"duration_us", "radius_mm"},
    "sweep_rate": {"duration_us", "radius_mm"},
    "radius": {"amplitude_v", "duration_us", "radius_mm"},
}


def parse_changes(texts: list[str]) -> dict[str, str]:
    """From texts such as "gas.temperature=310 K". An ion's name may hold an equals sign."""
    changes: dict[str, str] = {}
    for text in texts:
        key, sign, value = text.partition("=")
        if named := re.fullmatch(r"(\s*ion\..*\.\w+)\s*=(.*)", text, re.DOTALL):
            key, value = named.groups()
        if not sign or ("." not in key and plain_key(key) != "excitation"):
            raise InputError(f"write {text!r} as a table's key and its value, such as {EXAMPLE}")
        if key.strip() in changes:
            raise InputError(f"{key.strip()} is given twice: keep one")
        changes[key.strip()] = value.strip()
    return changes


def corrected(setup: Setup, changes: Mapping[str, str], folder: Path) -> tuple[Setup, list[str]]:
    """The new set-up, and what is worth saying about it. An empty value removes a key.

    Paths start from `folder`.
    """
    edit = _Edit(setup)
    for key, text in changes.items():
        edit.apply(key, text.strip())
    experiment = validated(edit.tables, folder)
    tables = experiment.model_dump(mode="json", exclude_unset=True)
    tables["gas"]["temperature"] = experiment.gas.temperature
    overruled = {ion: sorted(keys) for ion, keys in edit.overruled.items()}
    new = Setup(tables, None, overruled)
    calibrations = _calibrations(setup, new, experiment, edit.changed)
    if tables["gas"]["species"] != setup.tables["gas"]["species"]:
        edit.notes += _kept_from_the_other_gas(experiment, edit.changed)
    return replace(new, calibrations=calibrations), edit.notes


class _Edit:
    def __init__(self, setup: Setup) -> None:
        self.tables = in_si(setup.tables)
        self.overruled = {ion: set(keys) for ion, keys in setup.overruled.items()}
        self.changed: set[str] = set()
        self.notes: list[str] = []
        self._names = setup.ion_names

    def apply(self, typed: str, text: str) -> None:
        if of_ion := _ION_KEY.fullmatch(typed.strip()):
            place, path = self._place_of(of_ion[1]), ["ion", *of_ion[2].split(".")]
        else:
            place, path = None, typed.split(".")
        path = list(map(plain_key, path))
        if path[0] == "gauge" and len(path) == 3:  # a run has one gauge, whatever its name
            del path[1]
        if path[-1] == "excitation" and text:
            for key, quantity in excitation_keys(text).items():
                self.apply(f"{typed}.{key}", quantity)
            return
        if len(path) != 2 + (path[:2] == ["ion", "excitation"]):
            raise InputError(f"{typed!r} is not a key that can be corrected, as in {EXAMPLE}")
        if _SETTLED.fullmatch(key := ".".join(path)):
            raise InputError(
                f"{typed} cannot be corrected from the journal, whose shots were measured with it: "
                "run `crafti ccs` on the run's archived transients"
            )
        self.changed.add(key)
        value = _value(path[-1], text)
        if path[-2] == "excitation":
            self._excite(place, path[-1], value)
        elif place is not None:
            self._change_ion(place, path[-1], value)
        else:
            if key == "spectrum.standards" and isinstance(value, str):
                value = [value]
            _put(self.tables.setdefault(path[0], {}), path[1], value)
            if path[0] in ("lips", "scale") and not any(self.tables[path[0]].values()):
                del self.tables[path[0]]

    def _place_of(self, name: str | None) -> int:
        if name in self._names:
            return self._names.index(name)
        if name is None and len(self._names) == 1:
            return 0
        problem = f"the run has no ion {name!r}" if name else "name the ion, as in ion.NAME.charge"
        raise InputError(f"{problem}: its ions are {', '.join(self._names) or 'not named'}")

    def _change_ion(self, place: int, key: str, value: Any) -> None:
        ion, lips = self.tables["ion"][place], self.tables.get("lips") or {}
        if key == "name" and lips.get("ion") == ion["name"]:
            lips["ion"] = value
        if key == "formula" and "ion.charge" not in self.changed and parse_formula(str(value))[1]:
            ion.pop("charge", None)
        _put(ion, key, value)

    def _excite(self, place: int | None, key: str, value: Any) -> None:
        ions, shared = self.tables.get("ion", []), self.tables.get("excitation") or {}
        places: list[int | str] = [] if place is None else [place]
        if place is None:
            places += [at for at, ion in enumerate(ions) if not ion.get("excitation")]
            places += ["*"] if shared or not ions or "spectrum" in self.tables else []
        if place is None and places:
            _put(self.tables.setdefault("excitation", {}), key, value)
        else:
            probe = (self.tables.get("lips") or {}).get("ion")
            places = places or [at for at, ion in enumerate(ions) if ion["name"] != probe]
            for ion in (ions[int(at)] for at in places):
                ion["excitation"] = ion.get("excitation") or dict(shared)
                _put(ion["excitation"], key, value)
        if place is None:
            others = (name for at, name in enumerate(self._names) if at not in places)
            self.notes += [f"{name} keeps its own excitation" for name in others]
        for at in places:
            self.overruled.setdefault(str(at), set()).update(_OF_A_SHOT.get(key, ()))


def _value(key: str, text: str) -> Any:
    """A number, a truth or a list as TOML spells it. Text needs no quotes."""
    if not text or (key in _ALWAYS_TEXT and text[0] not in "\"'"):
        return text or None
    try:
        parsed = parse_toml(f"value = {text}", "")
    except InputError:
        return text
    is_whole = len(parsed) == 1 and ("#" not in text or text[0] in "\"'[")
    return parsed["value"] if is_whole else text


def _put(table: dict[str, Any], key: str, value: Any) -> None:
    for gone in (key,) if value is None else _RIVALS.get(key, ()):
        table.pop(gone, None)
    if value is not None:
        table[key] = value


def _calibrations(
    old: Setup, new: Setup, experiment: RunExperiment, changed: set[str]
) -> Calibrations:
    """Those on record, but for the ones that a change names, which are read from their files."""
    if old.calibrations is None:
        return load_calibrations(experiment)
    kept: dict[str, Any] = {"lips": old.calibrations.lips, "scale": old.calibrations.scale}
    kept = {name: one for name, one in kept.items() if f"{name}.calibration" not in changed}
    for name in (name for name in kept if kept[name]):
        of_gauge = name == "lips" and old.calibrations.lips[0].curve.setting == "gauge"
        if _conventions(old, of_gauge) != _conventions(new, of_gauge):
            raise InputError(
                f"the run's {name} calibration holds only for the gas, speed convention and gauge "
                f"factor that it was made with: give another, or none, as {name}.calibration"
            )
    unread = experiment.model_copy(update=dict.fromkeys(kept))
    if not any(_PREDICTED_FROM.fullmatch(key) for key in changed):
        kept["predicted"], unread = old.calibrations.predicted, unread.with_ions(())
    return replace(load_calibrations(unread), **kept)


def _conventions(setup: Setup, of_gauge: bool) -> tuple[object, ...]:
    gas, speed = setup.tables["gas"], setup.tables["analyzer"].get("speed", "physical")
    factor = f"{setup.density_m3(1.0) * gas['temperature']:.6e}" if of_gauge else None
    return gas["species"], speed, factor


def _kept_from_the_other_gas(experiment: RunExperiment, changed: set[str]) -> list[str]:
    stated = {
        "gas.gauge_sensitivity": experiment.gas.gauge_sensitivity,
        "gauge.sensitivity": experiment.gauge.sensitivity,
        "ion.reference_ccs": any(ion.reference_ccs for ion in experiment.ion),
    }
    return [
        f"{key} was stated for the other gas, and is still used: correct it too"
        for key, value in stated.items()
        if value and key not in changed
    ]
