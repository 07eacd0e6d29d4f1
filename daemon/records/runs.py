"""A run is a stretch of records that belong together: one fit, one export."""

import secrets
from dataclasses import asdict, dataclass, field
from dataclasses import fields as members
from typing import Any

from .messages import Fields, format_time


@dataclass(frozen=True)
class Run:
    """Each `run` record holds all of this, so the newest one tells the whole story."""

    id: str
    started: str
    name: str | None = None
    note: str | None = None
    # "monitor", or "sweep" for a run that ends by itself.
    purpose: str = "monitor"
    ended: str | None = None
    outcome: str | None = None
    # Once it has ended: the last `ccs` of each ion and method, as of its newest revision.
    results: list[dict[str, Any]] = field(default_factory=list)
    # Runs of one sample are replicates. Those of one energy scan share its id.
    sample: str | None = None
    scan: str | None = None
    revision: int = 0
    # Once it has ended: the gas, if it has results for every ion of the spectrum.
    spectrum_gas: str | None = None

    @classmethod
    def starting(cls, time_ns: int, name: str | None = None, purpose: str = "monitor") -> "Run":
        started = format_time(time_ns)
        stamp = started[:19].replace("-", "").replace(":", "").replace("T", "-")
        return cls(f"{stamp}-{secrets.token_hex(3)}", started, name, purpose=purpose)

    @classmethod
    def from_fields(cls, fields: Fields) -> "Run":
        known = {key.name: fields[key.name] for key in members(cls) if key.name in fields}
        if isinstance(known.get("revision"), float):  # as InfluxDB gives every number
            known["revision"] = int(known["revision"])
        return cls(**known)

    @property
    def short_id(self) -> str:
        return self.id.rpartition("-")[2]

    @property
    def label(self) -> str:
        return self.name or f"Run {self.short_id}"

    def fields(self) -> dict[str, Any]:
        return asdict(self)
