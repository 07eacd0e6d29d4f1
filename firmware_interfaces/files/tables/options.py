"""What a user says about a table, and where the reader's remarks go."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ....dsp import InputError

log = logging.getLogger(__name__)

UNUSED = "unused"


@dataclass(frozen=True)
class TableOptions:
    """`sheet` is a name, or a number from 1. `columns` gives headers their meanings, such as
    `{"U": "amplitude_v", "Trap (V)": "unused"}`. `say` is told of all that is left out or assumed.
    """

    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    say: Callable[[str], None] = log.warning

    def __post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"{self.encoding!r} is not an encoding: give one such as cp1251, cp932 or utf-8"
            ) from None
