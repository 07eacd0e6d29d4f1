"""The version of crafti, which results and calibrations name."""

from functools import cache
from importlib.metadata import version


@cache
def code_version() -> str:
    return version("crafti")
