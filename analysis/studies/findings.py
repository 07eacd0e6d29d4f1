"""What a study hands to its command."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..reports import Section

Fields = dict[str, Any]


@dataclass(frozen=True)
class Findings:
    """`notes` are said in plain words beside the rows. `files` were read along the way.

    `source` names the input.
    """

    rows: list[Fields]
    sections: list[Section]
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    source: str | None = None

    @classmethod
    def joined(cls, parts: Iterable["Findings"]) -> "Findings":
        whole = cls([], [])
        for part in parts:
            whole.rows.extend(part.rows)
            whole.sections.extend(part.sections)
            whole.notes.extend(part.notes)
            whole.files.extend(part.files)
        return whole
