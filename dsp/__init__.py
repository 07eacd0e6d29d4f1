"""Numbers in, numbers out: `lines` fits transients, `physics` and `methods` interpret the fits."""

from .errors import CraftiError, InputError

__all__ = ["CraftiError", "InputError"]
