"""`crafti init`: a commented config to start from."""

import json
import shlex
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from ...dsp import InputError
from ..output import warn

_USUAL_PATH = Path("crafti.toml")


class AnalyzerKind(StrEnum):
    ICR = "icr"
    ELIT = "elit"
    ORBITRAP = "orbitrap"


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="The file to write. It must not exist yet.")
    ] = _USUAL_PATH,
    analyzer: Annotated[
        AnalyzerKind, typer.Option(case_sensitive=False, help="The kind of instrument.")
    ] = AnalyzerKind.ICR,
    name: Annotated[
        str | None, typer.Option(help="The instrument's name. By default, its kind.")
    ] = None,
) -> None:
    """Write a commented config for an ICR, an ELIT or an Orbitrap."""
    from ...config.model import checked_name

    if str(config).lower() in tuple(AnalyzerKind):  # crafti init elit
        config, analyzer = _USUAL_PATH, AnalyzerKind(str(config).lower())
    if config.is_dir():
        config /= _USUAL_PATH
    text = config_text(analyzer, checked_name(analyzer if name is None else name))
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
        (config.parent / "incoming").mkdir(exist_ok=True)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already: name another file") from None
    except OSError as error:
        raise InputError(f"{config}: cannot write it: {error.strerror}") from None
    warn(f"wrote {config}: edit it, then run `crafti check {shlex.quote(str(config))}`")


def config_text(analyzer: str, name: str) -> str:
    templates = files("crafti.cli") / "templates"
    return Template((templates / "config.toml").read_text("utf-8")).substitute(
        name=json.dumps(name, ensure_ascii=False),
        experiment=(templates / f"{analyzer}.toml").read_text("utf-8"),
    )
