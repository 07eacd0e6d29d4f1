"""The config file, as typed values. Each of its tables has a module here."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .load import load_config
    from .model import Config

__all__ = ["Config", "load_config"]


def __getattr__(name: str) -> Any:
    # The whole config brings the drivers, which an analysis of `experiment` alone does without.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import load

    return getattr(load, name)
