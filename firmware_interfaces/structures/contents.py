"""What a reader finds in a file."""

from dataclasses import dataclass, field

from ...dsp.structures import Structure
from .fields import Energy


@dataclass(frozen=True)
class Conformers:
    """Structures of one ion. `charges` says where their partial charges come from.

    `flags` are reasons to doubt them, and `notes` tell the user what was assumed or left out.
    """

    structures: list[Structure]
    charges: str | None = None
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Contents:
    """A file as it stands: each structure's energy is still in the file's own unit.

    `objections` are reasons to refuse it, which the user may overrule.
    """

    found: Conformers
    energies: list[Energy | None]
    objections: list[str] = field(default_factory=list)
