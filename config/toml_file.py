"""Read a TOML file. A mistake becomes one message with the file, the line and the cure."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..dsp import InputError
from ..firmware_interfaces.files import read_text
from .keys import MistakeError, tidied
from .quantities import Table
from .syntax import Place, line_of, parse_toml, plain_key

T = TypeVar("T", bound=Table)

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


def load_table(path: Path | str, choose: Callable[[set[str]], type[T]]) -> T:
    """A file as the model that `choose` picks from its top-level keys."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such config file; `crafti init` writes one")
    return parse_table(read_text(path, MAX_CONFIG_BYTES), str(path), path.absolute().parent, choose)


def digest_of(path: Path) -> str:
    return hashlib.sha256(read_text(path, MAX_CONFIG_BYTES).encode()).hexdigest()


def parse_table(
    text: str, source: str | None, folder: Path, choose: Callable[[set[str]], type[T]]
) -> T:
    data = parse_toml(text, source or "the config")
    model = choose(set(map(plain_key, data)))
    try:
        data = tidied(data, model)
        return model.model_validate(data, context={"folder": folder})
    except MistakeError as error:
        mistake = error
    except ValidationError as error:
        mistake = _first_mistake(error.errors(include_url=False), data)
    line = line_of(mistake.place, text)
    where = f"{source}, line {line}" if source and line else source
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
