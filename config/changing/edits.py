"""Changes to the experiment, as the page and the command line ask for them."""

import difflib
import re
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, StringConstraints

from ...dsp import InputError
from ...dsp.physics import find_gas
from ..experiment import ExcitationTable
from ..model import Config
from ..quantities import Table, parse_quantity
from ..syntax import Place, plain_key
from .document import Document

Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=300)]

# No path, device or limit is among these: whoever can reach the page may set them.
_KEYS = ("sample", "gas.species", "gas.temperature", "excitation", "lips.ion", "spectrum.every_ion")
_ION_KEYS = (
    *("name", "formula", "mz", "charge", "frequency", "isolated", "excitation"),
    *("reference_ccs", "reference_ccs_sd", "intercept"),
)
_EXCITATION_UNITS = {"amplitude": "V", "duration": "s", "radius": "m", "sweep_rate": "Hz/s"}
_NUMBER = re.compile(r"\d{1,9}(?:\.\d{0,12})?|\d{1,9},(?:\d{1,2}|\d{4,12})", re.ASCII)
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


class Edits(Table):
    """`set` has keys such as `gas.species` and `ion.NC8+.excitation`. An empty text unsets one."""

    set: dict[Text, Text] = Field(default={}, max_length=200)
    add_ions: tuple[dict[Text, Text], ...] = Field(default=(), max_length=64)
    remove_ions: tuple[Text, ...] = Field(default=(), max_length=64)

    def applied_to(self, text: str, config: Config) -> str:
        """`text` is the file that gave `config`. All else in it stays as it is."""
        document, names = Document(text), list(config.ions)
        gone = {names.index(config.ion_table(name).name) for name in self.remove_ions}
        staying = tuple(f"ion.{name}." for at, name in enumerate(names) if at not in gone)
        of_new = {key for key in self.set if key.startswith("ion.") and not key.startswith(staying)}
        for key in (key for key in self.set if key not in of_new):
            _set(document, _place_of(key, names), self.set[key], config)
        for keys in self.add_ions:
            typed = {plain_key(key): text for key, text in keys.items() if text}
            names.append(_add_ion(document, len(names), typed, config))
        for key in (key for key in self.set if key in of_new):
            _set(document, _place_of(key, names), self.set[key], config)
        # LIPS goes with its ion, and follows it to another name.
        if (probe := document.get(("lips", "ion"))) in config.ions:
            index = names.index(probe)
            name = "" if index in gone else document.get(("ion", index, "name"))
            if name != probe:
                _set(document, ("lips", "ion"), name, config)
        for index in sorted(gone, reverse=True):
            document.remove_ion(index)
        return document.text


def ion_keys(ion: str) -> dict[str, str]:
    """The key for a text that is a formula or an m/z."""
    number = re.fullmatch(r"\s*(?:m/z)?\s*([\d.,]+)\s*", ion)
    return {"mz": number[1]} if number else {"formula": ion}


def excitation_keys(text: str) -> dict[str, str]:
    """Each part of "20 V, 450 us" goes by its unit."""
    keys = {}
    for part in filter(None, re.split(r"\s*[;×]\s*|(?<!\d),\s*|\s+(?:for|x)\s+", text.strip())):
        key = next(_keys_that_take(part), None)
        if key is None or key in keys:
            raise InputError(
                f'{text!r} is not an excitation: write "20 V", "20 V, 450 us" or a radius, "10 mm"'
            )
        keys[key] = part
    return keys


def _keys_that_take(quantity: str) -> Iterator[str]:
    for key, unit in _EXCITATION_UNITS.items():
        try:
            parse_quantity(quantity, unit, "")
        except InputError:
            continue
        yield key


def _place_of(key: str, names: list[str]) -> Place:
    table, _, rest = key.partition(".")
    if plain_key(table) != "ion":
        return _known(key, _KEYS, "")
    # A name may hold dots. Of an ion that is replaced, the new one is meant.
    named = [(len(name), at) for at, name in enumerate(names) if rest.startswith(f"{name}.")]
    if not named:
        known = ", ".join(names) or "none"
        raise InputError(f"{key} is not ion.NAME.KEY for an ion of the config: it has {known}")
    length, index = max(named)
    return "ion", index, *_known(rest[length + 1 :], _ION_KEYS, f"ion.{names[index]}.")


def _known(key: str, keys: tuple[str, ...], within: str) -> Place:
    plain = ".".join(map(plain_key, key.split(".")))
    if plain not in (*keys, *(f"excitation.{part}" for part in _EXCITATION_UNITS)):
        choices = ", ".join(keys if within else (*keys, "ion.NAME.KEY"))
        nearest = difflib.get_close_matches(plain, keys, n=1, cutoff=0.8)
        cure = f'did you mean "{within}{nearest[0]}"?' if nearest else f"choose from {choices}"
        raise InputError(f"{within}{key} cannot be set this way: {cure}")
    return tuple(plain.split("."))


def _set(document: Document, place: Place, text: str, config: Config) -> None:
    if "excitation" in place:
        owner = place[: place.index("excitation") + 1]
        keys = excitation_keys(text) if place == owner else {str(place[-1]): text}
        _set_excitation(document, owner, keys)
        return
    if place == ("gas", "species") and find_gas(text).name != config.gas.species:
        document.put(("gas", "gauge_sensitivity"), None)  # it was the old gas's
        if _has_builtin_lips(config):
            document.put(("lips",), None)
    if place == ("lips", "ion") and not text and not (config.lips and config.lips.calibration):
        place = ("lips",)
    if place[0] == "ion" and place[-1] in ("formula", "mz") and text:
        document.put((*place[:-1], "mz" if place[-1] == "formula" else "formula"), None)
    document.put(place, _typed(str(place[-1]), text))


def _has_builtin_lips(config: Config) -> bool:
    """That of Ar+ in Ar, which serves in no other gas."""
    lips = config.lips
    if not (lips and lips.ion) or lips.table or lips.calibration:
        return False
    return config.ion_table(lips.ion).reference_ccs is None


def _set_excitation(document: Document, place: Place, keys: dict[str, str]) -> None:
    """What is not named stays, unless it belongs to another way of stating the excitation."""
    if not keys:
        document.put(place, None)
        return
    own = document.get(place) or document.get(("excitation",)) or {}
    rivals = {"radius"} if "radius" not in keys else set(ExcitationTable.model_fields)
    rivals |= {"duration", "sweep_rate"} if keys.keys() & {"duration", "sweep_rate"} else set()
    wanted = {key: text for key, text in own.items() if key not in rivals} | keys
    for key in own.keys() - wanted.keys():
        document.put((*place, key), None)
    for key, text in wanted.items():
        document.put((*place, key), text or None)


def _add_ion(document: Document, index: int, keys: dict[str, str], config: Config) -> str:
    if not keys.keys() & {"formula", "mz"}:
        raise InputError("a new ion needs a formula or an m/z")
    unnamed = keys.get("formula") or f"m/z {_typed('mz', keys['mz']):.2f}"
    document.add_ion(name := keys.pop("name", unnamed))
    for key, text in keys.items():
        place = "ion", index, *_known(key, _ION_KEYS, "")
        if key in ("formula", "mz"):
            document.put(place, _typed(key, text))
        elif "excitation" not in place:
            _set(document, place, text, config)
    if config.analyzer.kind == "icr" and not config.excitation.model_fields_set:
        lips_ion = config.lips and config.lips.ion
        analytes = [i for i in range(index) if document.get(("ion", i, "name")) != lips_ion]
        if analytes and (first := document.get(("ion", analytes[0], "excitation"))):
            _set_excitation(document, ("ion", index, "excitation"), first)
    for key in (key for key in keys if key.startswith("excitation")):
        _set(document, ("ion", index, *key.split(".")), keys[key], config)
    return name


def _typed(key: str, text: str) -> str | float | bool | None:
    if not text:
        return None
    if key == "mz":
        if not _NUMBER.fullmatch(text):
            raise InputError(f"{text!r} is not an m/z: write a number such as 242.284")
        return float(text.replace(",", "."))
    if key == "charge" and re.fullmatch(r"-?\d{1,5}", text, re.ASCII):
        return int(text)
    return _TRUTHS.get(text.lower(), text) if key in ("isolated", "every_ion") else text
