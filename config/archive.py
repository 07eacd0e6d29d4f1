"""The `[archive]` table. Without it no transient is kept."""

from pydantic import Field

from .quantities import ConfigPath, Size, Table


class ArchiveConfig(Table):
    max_size: Size = Field(2e9, ge=1e6)
    # By default `transients`, in the data folder.
    path: ConfigPath | None = None
    # Keep one transient in this many.
    every: int = Field(1, ge=1)
