"""The reference pages list all that there is."""

from pathlib import Path

import typer

from crafti.cli.app import build_app
from crafti.config import Config
from crafti.config.experiment import AnalyzerTable, GasTable, IonTable

DOCS = Path(__file__).parents[2] / "docs"


def names_of(command, prefix):
    if not hasattr(command, "commands"):
        return [prefix]
    return [n for name, sub in command.commands.items() for n in names_of(sub, f"{prefix} {name}")]


def test_every_command_is_in_the_command_reference():
    page = (DOCS / "commands.md").read_text(encoding="utf-8")
    names = names_of(typer.main.get_command(build_app()), "crafti")
    assert "crafti valve close" in names
    assert [name for name in names if f"| `{name}" not in page] == []


def test_every_table_and_every_key_of_the_experiment_is_in_the_config_reference():
    page = (DOCS / "config.md").read_text(encoding="utf-8")
    keys = [
        key for table in (Config, AnalyzerTable, GasTable, IonTable) for key in table.model_fields
    ]
    assert [key for key in keys if f"`{key}`" not in page and f"[{key}]" not in page] == []
