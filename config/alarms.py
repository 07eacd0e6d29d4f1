"""The `[alarms]` table."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ..dsp import InputError
from .quantities import Area, ConfigPath, Duration, Pressure, Size, Table
from .secrets import checked_url, read_secret

Fraction = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(gt=0)]
_HOOK_EXAMPLE = "http://127.0.0.1:9000/alarms"


class Rule(Table):
    enabled: bool = True
    # How long a level must be passed before the alarm is raised, and before it is cleared.
    hold: Duration = 5.0


class Ceiling(Rule):
    """Without `clear_below`, the alarm clears at half of `raise_above`."""

    raise_above: float
    clear_below: float | None = None

    @model_validator(mode="after")
    def _levels_are_apart(self) -> Self:
        if self.clear_level >= self.raise_above:
            raise InputError("clear_below must be less than raise_above, or the alarm would flap")
        return self

    @property
    def clear_level(self) -> float:
        return self.raise_above / 2 if self.clear_below is None else self.clear_below


class Floor(Rule):
    """Without `clear_above`, the alarm clears at twice `raise_below`."""

    raise_below: float
    clear_above: float | None = None

    @model_validator(mode="after")
    def _levels_are_apart(self) -> Self:
        if self.clear_level <= self.raise_below:
            raise InputError("clear_above must be more than raise_below, or the alarm would flap")
        return self

    @property
    def clear_level(self) -> float:
        return self.raise_below * 2 if self.clear_above is None else self.clear_above


class PressureHigh(Ceiling):
    raise_above: Pressure = 1e-2
    clear_below: Pressure | None = None
    # The default is the cell's gauge and LIPS.
    sources: tuple[str, ...] = ()


class PressureLow(Floor):
    raise_below: Pressure
    clear_above: Pressure | None = None
    sources: tuple[str, ...] = ()


class GaugeSilent(Ceiling):
    raise_above: Duration = 5.0
    clear_below: Duration | None = None


class DigitizerSilent(Ceiling):
    raise_above: Duration = 600.0
    clear_below: Duration | None = None


class SignalLost(Ceiling):
    raise_above: Fraction = 0.8
    clear_below: Fraction | None = None
    ions: tuple[str, ...] = ()


class ReferenceDrift(Ceiling):
    raise_above: Fraction = 0.05
    clear_below: Fraction | None = None
    hold: Duration = 60.0
    # None watches every ion that has a `reference_ccs`.
    ion: str | None = None
    # None compares with the first value that was measured.
    expected: Area | None = None

    @model_validator(mode="after")
    def _expected_of_whom(self) -> Self:
        if self.expected and not self.ion:
            raise InputError("expected needs the ion that it is expected of")
        return self


class GaugeToLips(Ceiling):
    raise_above: Fraction = 0.2
    clear_below: Fraction | None = None
    hold: Duration = 60.0
    expected: Annotated[float, Field(gt=0)] | None = None


class Dropped(Ceiling):
    raise_above: Fraction = 0.01
    clear_below: Fraction | None = None


class Backlog(Ceiling):
    raise_above: Count = 10_000
    clear_below: Count | None = None
    hold: Duration = 30.0


class JournalFull(Ceiling):
    """Of `max_size`. Readings are thinned from 0.8 on, so only what matters fills the rest."""

    raise_above: Fraction = 0.9
    clear_below: Fraction | None = None
    hold: Duration = 60.0

    @property
    def clear_level(self) -> float:
        return 0.95 * self.raise_above if self.clear_below is None else self.clear_below


class DiskLow(Floor):
    raise_below: Size = 1e9
    clear_above: Size | None = None


class AlarmsConfig(Table):
    pressure_high: PressureHigh = PressureHigh()
    pressure_low: PressureLow | None = None
    gauge_silent: GaugeSilent = GaugeSilent()
    digitizer_silent: DigitizerSilent = DigitizerSilent()
    signal_lost: SignalLost = SignalLost()
    reference_drift: ReferenceDrift = ReferenceDrift()
    gauge_to_lips: GaugeToLips = GaugeToLips()
    dropped: Dropped = Dropped()
    backlog: Backlog = Backlog()
    disk_low: DiskLow = DiskLow()
    journal_full: JournalFull = JournalFull()
    # A chat service's address is itself a secret, so it can come from a file or the environment.
    webhook: str | None = Field(default=None, repr=False)
    webhook_file: ConfigPath | None = None
    webhook_env: str | None = None

    @field_validator("webhook")
    @classmethod
    def _names_a_server(cls, url: str | None) -> str | None:
        return url and _checked_hook(url)

    @model_validator(mode="after")
    def _one_webhook(self) -> Self:
        if sum(map(bool, (self.webhook, self.webhook_file, self.webhook_env))) > 1:
            raise InputError("give only one of webhook, webhook_file and webhook_env")
        return self

    def require_known(self, gauges: Collection[str], ions: Collection[str]) -> None:
        """A misspelt name would leave an alarm that can never be raised."""
        sources = [
            *self.pressure_high.sources,
            *(self.pressure_low.sources if self.pressure_low else ()),
        ]
        watched_ions = [self.reference_drift.ion, *self.signal_lost.ions]
        for named, known in ((sources, [*gauges, *ions]), (watched_ions, ions)):
            for name in named:
                if name is not None and name not in known:
                    choices = ", ".join(map(repr, known)) or "none"
                    raise InputError(f"[alarms] names {name!r}, but the choices are {choices}")

    def webhook_url(self) -> str | None:
        secret = read_secret(self.webhook_file, self.webhook_env)
        return _checked_hook(secret) if secret else self.webhook


def _checked_hook(url: str) -> str:
    checked_url(url.partition("?")[0], ("http", "https"), _HOOK_EXAMPLE)
    return url.strip()
