"""The libraries that come with the extra `structures`."""

import importlib
from typing import Any

from ...dsp import InputError


def library(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]} ({error}): "
            'install it with pip install "crafti[structures]"'
        ) from None
