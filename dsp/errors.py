"""The errors whose message is written for the user."""


class CraftiError(Exception):
    """The work failed. The message names the place and the cure."""


class InputError(CraftiError, ValueError):
    """An argument, a config or a file cannot be used as it is."""
