"""Read the config file."""

from pathlib import Path

from .model import Config
from .toml_file import load_table, parse_table


def load_config(path: Path | str) -> Config:
    """The config in a TOML file, with quantities in SI and paths taken from the file's folder."""
    return load_table(path, lambda tables: Config)


def parse_config(text: str, source: str | None, folder: Path) -> Config:
    """With no `source`, a mistake is told without its line, as of a text that nobody has seen."""
    return parse_table(text, source, folder, lambda tables: Config)
