"""Read a config file. Whatever is wrong becomes one message with the file, the line and the cure."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ...dsp import InputError
from .keys import MistakeError, tidied
from .model import Config
from .syntax import Place, line_of, parse_toml

MAX_CONFIG_BYTES = 1_000_000

_CURES = {
    "model_type": "this must be a table of keys",
    "model_attributes_type": "this must be a table of keys",
    "tuple_type": "this must be a list",
    "list_type": "this must be a list",
    "string_type": "this must be text, in quotes",
    "path_type": "this must be a path, in quotes",
    "union_tag_not_found": "it has no kind; add one",
}


def load_config(path: Path | str) -> Config:
    """The config in a TOML file, with quantities in SI and paths taken from the file's folder."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such config file; `crafti init` writes one")
    if path.stat().st_size > MAX_CONFIG_BYTES:
        raise InputError(f"{path}: too large for a config, which is a short TOML text file")
    return parse_config(path.read_text("utf-8-sig"), str(path), path.absolute().parent)


def parse_config(text: str, source: str, folder: Path) -> Config:
    data = parse_toml(text, source)
    try:
        data = tidied(data, Config)
        return Config.model_validate(data, context={"folder": folder})
    except MistakeError as error:
        mistake = error
    except ValidationError as error:
        mistake = _first_mistake(error.errors(include_url=False), data)
    line = line_of(mistake.place, text)
    where = f"{source}, line {line}" if line else source
    raise InputError(": ".join(filter(None, [where, _name(mistake.place), str(mistake)])))


def _first_mistake(errors: list[ErrorDetails], data: dict[str, Any]) -> MistakeError:
    error = errors[0]
    place = _within(error["loc"], data)
    if error["type"] == "missing":
        key = error["loc"][-1]
        return MistakeError(place, f"{key} is missing; add it" if place else _missing_table(key))
    if "error" in (context := error.get("ctx", {})):
        return MistakeError(place, str(context["error"]))
    if error["type"] == "union_tag_invalid":
        return MistakeError((*place, "kind"), f"it should be one of {context['expected_tags']}")
    return MistakeError(place, _CURES.get(error["type"], error["msg"].replace("Input", "it", 1)))


def _missing_table(key: str | int) -> str:
    header = f"[[{key}]]" if key == "ion" else f"[{key}]"
    return f"there is no {header} table; `crafti init` writes an example"


def _within(location: Place, data: Any) -> Place:
    """The parts of pydantic's location that are in the file: it also names a union's members."""
    place: list[str | int] = []
    for part in location:
        if part in (range(len(data)) if isinstance(data, list) else data):
            place.append(part)
            data = data[part]
            if not isinstance(data, dict | list):
                break
    return place


def _name(place: Place) -> str:
    """`("ion", 1, "excitation", "radius")` is "ion 2, excitation.radius"."""
    parts = (f" {part + 1}," if isinstance(part, int) else f".{part}" for part in place)
    name = "".join(parts).replace(",.", ", ").strip(".,")
    return name if name.isprintable() else repr(name)
