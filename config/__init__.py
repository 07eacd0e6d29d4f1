"""The config file. Each of its tables has a module here."""

from .load import load_config
from .model import Config

__all__ = ["Config", "load_config"]
