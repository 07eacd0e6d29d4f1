"""What each command may carry. None of it can change a limit of the interlock."""

from typing import Annotated, Any, TypeVar

from pydantic import Field, StringConstraints, ValidationError

from ...config import Config
from ...config.changing.edits import Edits
from ...config.quantities import Table
from ...config.sweep import SweepConfig
from ...config.valve import check_sweep
from ...dsp import InputError

Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200)]
Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=5000)]
Positive = Annotated[float, Field(gt=0, strict=True)]

T = TypeVar("T", bound=Table)


class NoArguments(Table):
    pass


class RunText(Table):
    name: Name | None = None
    note: Note | None = None


class Annotation(RunText):
    """`run` is an earlier run's id, or None for the current one."""

    run: Name | None = None


class Reload(Edits):
    """`digest` is the SHA-256 of the config's text, as the sender reads it."""

    digest: Name | None = None


class NewRun(RunText):
    sample: Name | None = None

    def edits(self, config: Config) -> Edits | None:
        """The sample becomes the config's."""
        if self.sample is None or self.sample == (config.sample or ""):
            return None
        return Edits(set={"sample": self.sample})


class SweepRequest(NewRun):
    """In SI, with `precision` a fraction. What is None comes from `[sweep]`.

    With `excitations`, each of them gets a sweep.
    """

    excitations: tuple[Note, ...] = Field(default=(), max_length=100)
    precision: Positive | None = Field(default=None, le=1)
    time_limit_s: Positive | None = Field(default=None, le=7 * 86_400)
    pressures_pa: tuple[Positive, ...] = Field(default=(), max_length=1000)
    pulse_times_s: tuple[Positive, ...] = Field(default=(), max_length=1000)
    lips: bool | None = None

    def plan(self, config: Config) -> SweepConfig:
        """`[sweep]` with these changes, held to the same limits."""
        if config.valve is None:
            raise InputError("a sweep needs a [valve]")
        changes: dict[str, Any] = {
            "precision": self.precision,
            "time_limit": self.time_limit_s,
            "lips": self.lips,
        }
        if self.pressures_pa or self.pulse_times_s:
            changes |= {"pressures": self.pressures_pa, "pulse_times": self.pulse_times_s}
        given = {key: value for key, value in changes.items() if value is not None}
        plan = config.sweep.model_copy(update=given).checked()
        check_sweep(config.valve, plan)
        if plan.lips and not (config.lips and config.lips.ion):
            raise InputError("a LIPS bracket needs the name of its ion under [lips]")
        return plan


def parsed(model: type[T], arguments: dict[str, Any]) -> T:
    try:
        return model.model_validate(arguments)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:100]
        raise InputError(f"{place}: {first['msg'].replace('Input', 'it', 1)}") from None
