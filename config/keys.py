"""Match the keys that a user typed to those of the config's tables."""

import difflib
import re
from collections.abc import Iterator
from enum import Enum
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from .syntax import Place, plain_key

# How Cyrillic or Greek reads in the Western code page, which has to be guessed.
_GARBLED = re.compile("[À-ÿ]{4}")


class MistakeError(Exception):
    """Something wrong at one place of the config."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = tuple(place)


def tidied(data: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """`data` with keys and choices spelt as `model` spells them. Refuses an unknown key."""
    return _tidy_table(data, [model], (), model)


def _tidy(value: Any, annotation: Any, place: Place, root: type[BaseModel]) -> Any:
    parts = list(_alternatives(annotation))
    items = [get_args(part)[0] for part in parts if get_origin(part) in (tuple, list)]
    models = [part for part in parts if _is_a(part, BaseModel)]
    if items and isinstance(value, dict) and not models:
        value = [value]  # [ion] for [[ion]]
    if items and isinstance(value, list):
        return [_tidy(item, items[0], (*place, index), root) for index, item in enumerate(value)]
    if models and isinstance(value, dict):
        return _tidy_table(value, models, place, root)
    if isinstance(value, str):
        _check_text(value, place)
        return next((c for c in _choices(annotation) if plain_key(c) == plain_key(value)), value)
    return value


def _check_text(text: str, place: Place) -> None:
    may_hold_any = place[-1] in ("name", "query", "terminator")
    if not may_hold_any and not set(text).isdisjoint("\b\t\n\f\r"):
        cure = "put a path or a pattern with backslashes in single quotes: 'data\\today'"
        raise MistakeError(place, f"it holds a control character; {cure}")
    if _GARBLED.search(text):
        raise MistakeError(place, f"{text!r} is in an unknown code page; save the file as UTF-8")


def _tidy_table(
    table: dict[str, Any], models: list[type[BaseModel]], place: Place, root: type[BaseModel]
) -> dict[str, Any]:
    models = _of_its_kind(table, models)
    known = {key: annotation for model in models for key, annotation in _fields(model).items()}
    open_ended = any(model.model_config.get("extra") != "forbid" for model in models)
    tidy: dict[str, Any] = {}
    for typed, value in table.items():
        key = plain_key(typed)
        if key in tidy:
            raise MistakeError((*place, typed), "it is given twice; keep one")
        if key == "kind" and isinstance(value, str):
            tidy[key] = value.strip().lower()
        elif key in known:
            tidy[key] = _tidy(value, known[key], (*place, key), root)
        elif open_ended:
            tidy[typed] = value
        else:
            raise MistakeError((*place, typed), f"unknown key; {_hint(key, known, place, root)}")
    return tidy


def _of_its_kind(table: dict[str, Any], models: list[type[BaseModel]]) -> list[type[BaseModel]]:
    """The models that a table's `kind` selects; all of them when it selects none."""
    kind = next((plain_key(str(v)) for k, v in table.items() if plain_key(k) == "kind"), None)
    return [model for model in models if kind in _choices(_fields(model).get("kind"))] or models


def _hint(key: str, known: dict[str, Any], place: Place, root: type[BaseModel]) -> str:
    nearest = difflib.get_close_matches(key, known, n=1)
    if nearest and difflib.SequenceMatcher(None, key, nearest[0]).ratio() > 0.75:
        return f'did you mean "{nearest[0]}"?'
    if place and key in _fields(root):
        return "it belongs at the top of the file, above the first [table]"
    nearest = nearest or [name for name in known if key in name.split("_")]
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    for table, annotation in _fields(root).items():
        if any(key in _fields(model) for model in _models_within(annotation)) and not place:
            return f"it belongs under [{table}]"
    return f"the keys here are {', '.join(known)}"


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _is_a(annotation: Any, base: type) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, base)


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The members of a union, without their `Annotated` wrappers."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin in (None, Literal, tuple, list, dict):
        yield annotation
    else:
        for member in get_args(annotation):
            yield from _alternatives(member)


def _models_within(annotation: Any) -> list[type[BaseModel]]:
    if _is_a(annotation, BaseModel):
        return [annotation]
    return [model for member in get_args(annotation) for model in _models_within(member)]


def _choices(annotation: Any) -> list[str]:
    choices: list[Any] = []
    for part in _alternatives(annotation):
        if get_origin(part) is Literal:
            choices += get_args(part)
        elif _is_a(part, Enum):
            choices += [member.value for member in part]
    return [choice for choice in choices if isinstance(choice, str)]
