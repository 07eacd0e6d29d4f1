"""The `[journal]` table."""

from pydantic import field_validator

from ..dsp import InputError
from .quantities import Duration, Size, Table


class JournalConfig(Table):
    """How much the journal keeps."""

    # Both ages count the time for which the daemon has run, and not the calendar's.
    keep_readings: Duration = 86_400.0
    max_age: Duration | None = None
    max_size: Size = 10e9

    @field_validator("max_size")
    @classmethod
    def _holds_a_run(cls, size: float) -> float:
        if size < 1e6:
            raise InputError('the journal needs at least "1 MB"')
        return size
