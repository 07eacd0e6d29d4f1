"""Describe what programs can rely on, and find what a later description has lost.

A description maps each name to what a caller must supply: "required" or "optional". A parameter
that can be given by position has a second entry, under its number.
"""

import enum
import importlib.util
import inspect
import pkgutil
import re
import typing

import pydantic
import typer

import crafti
from crafti.cli.app import build_app

REQUIRED, OPTIONAL, PRESENT = "required", "optional", "present"
_LAYERS = ("cli", "dashboard", "daemon", "analysis", "config", "firmware_interfaces", "dsp")
_ANY_NUMBER = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def breaks(released, present):
    """One line for each thing that has gone, moved or become required."""
    found = []
    for owner, members in released.items():
        if owner not in present:
            found.append(f"{owner} has gone")
            continue
        for name, was in members.items():
            now = present[owner].get(name)
            if now != was and (was, now) != (REQUIRED, OPTIONAL):
                found.append(f"{owner}: {name} was {was}, and is {now or 'gone'}")
        new = (name for name, now in present[owner].items() if now == REQUIRED)
        found += [f"{owner}: {name} is new, and required" for name in new if name not in members]
    return found


def python_names():
    described = {}
    for package in _packages():
        for name in getattr(package, "__all__", ()):
            described |= describe(f"{package.__name__}.{name}", getattr(package, name))
    return described


def _packages():
    for layer in _LAYERS:
        if importlib.util.find_spec(f"{crafti.__name__}.{layer}"):
            yield (top := importlib.import_module(f"{crafti.__name__}.{layer}"))
            for module in pkgutil.walk_packages(top.__path__, f"{top.__name__}."):
                if module.ispkg:
                    yield importlib.import_module(module.name)


def describe(name, thing):
    if not inspect.isclass(thing):
        return {name: _parameters(thing) if inspect.isfunction(thing) else {}}
    if issubclass(thing, enum.Enum):
        return {name: {member.name: repr(member.value) for member in thing}}
    has_signature = not issubclass(thing, BaseException | pydantic.BaseModel)
    described = {name: _parameters(thing) if has_signature else {}}
    for base in reversed(thing.__mro__):
        if base.__module__.startswith("crafti."):
            for key, member in vars(base).items():
                if not key.startswith("_") and not key.startswith("model_"):
                    is_method = inspect.isfunction(member) or isinstance(member, classmethod)
                    described[f"{name}.{key}"] = (
                        _parameters(getattr(thing, key)) if is_method else {}
                    )
    return described


def _parameters(function):
    described = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in _ANY_NUMBER:
            described[_ANY_NUMBER[parameter.kind]] = PRESENT
            continue
        need = REQUIRED if parameter.default is parameter.empty else OPTIONAL
        name = f"#{place}" if parameter.kind is parameter.POSITIONAL_ONLY else parameter.name
        described[name] = need
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            described[f"#{place}"] = parameter.name
    return described


def commands(command=None, name="crafti"):
    command = command or typer.main.get_command(build_app())
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    described = {name: {}}
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter in arguments:
            spellings = [f"#{arguments.index(parameter)}"]
        described[name] |= dict.fromkeys(spellings, REQUIRED if parameter.required else OPTIONAL)
    for word, inner in getattr(command, "commands", {}).items():
        described |= commands(inner, f"{name} {word}")
    return described


def config_keys(model, name):
    described = {name: {}}
    for key, field in model.model_fields.items():
        described[name][key] = REQUIRED if field.is_required() else OPTIONAL
        for part in _parts(field.annotation):
            if inspect.isclass(part) and issubclass(part, pydantic.BaseModel):
                described |= config_keys(part, f"{name}.{key}")
            elif typing.get_origin(part) is typing.Literal:
                described[name] |= {f"{key} = {one}": PRESENT for one in typing.get_args(part)}
    return described


def _parts(annotation):
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for inner in typing.get_args(annotation):
            yield from _parts(inner)


def routes(server):
    """Dash's own begin with an underscore. A choice within a route counts as several routes."""
    described = {}
    for rule in server.url_map.iter_rules():
        choice = re.search(r"<any\((.*)\):\w+>", rule.rule)
        paths = (
            [rule.rule.replace(choice[0], one) for one in choice[1].split(", ")] if choice else []
        )
        for path in paths or [rule.rule] * (not rule.rule.startswith("/_")):
            described[path] = dict.fromkeys(sorted(rule.methods - {"HEAD", "OPTIONS"}), PRESENT)
    return described


def message_keys(messages):
    """From (topic's kind, payload) pairs. A key of a nested object is joined on with a dot."""
    described = {}
    for kind, payload in messages:
        described.setdefault(kind, {}).update(dict.fromkeys(_keys(payload), PRESENT))
    return described


def _keys(value, prefix=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _keys(item, f"{prefix}{key}.")
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, dict):
                yield from _keys(item, prefix)
