"""The released names of `crafti.config`, at their first address."""

from ...config import Config, load_config

__all__ = ["Config", "load_config"]
