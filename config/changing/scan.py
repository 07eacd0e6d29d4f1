"""An energy scan as a list of changes to the experiment."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import ValidationError

from ...dsp import InputError
from ..experiment import ExcitationTable
from ..model import Config
from .edits import Edits, excitation_keys

_MOST_STEPS = 50
_NUMBER_AND_UNIT = re.compile(r"([\d.,]+(?:[eE][-+]?\d+)?) ?(.*)")


@dataclass(frozen=True)
class ScanStep:
    """`generator_v` is the amplitude for the generator, or None if the operator has to act."""

    label: str
    excitation: ExcitationTable
    edits: Edits
    generator_v: float | None
    whose: str


def listed_excitations(texts: Iterable[str]) -> list[str]:
    """Each text is one, or several: "10 V, 15 V", or "10, 15, 20 V" with the unit said once."""
    labels: list[str] = []
    for text in texts:
        items = re.split(r"\s*[;\n]\s*|,\s+|(?<=[^\d\s]),|\s+(?=[\d.])", text.strip(" ,;"))
        unit, own = "", []
        for item in reversed(items):
            if not (match := _NUMBER_AND_UNIT.fullmatch(item)) or not (unit := match[2] or unit):
                raise InputError(f'{text!r} is not a list of excitations, such as "10, 15, 20 V"')
            own.append(f"{match[1]} {unit}")
        labels += reversed(own)
    return labels


def scan_steps(config: Config, texts: Iterable[str]) -> list[ScanStep]:
    labels = listed_excitations(texts)
    if config.analyzer.kind != "icr":
        raise InputError("only an ICR has an excitation to scan")
    if len(labels) > _MOST_STEPS:
        raise InputError(f"a scan has at most {_MOST_STEPS} excitations")
    if len({key for label in labels for key in excitation_keys(label)}) > 1:
        raise InputError("a scan varies one thing: list amplitudes, durations or radii")
    return [_step(config, label) for label in labels]


def _step(config: Config, label: str) -> ScanStep:
    keys, generator_v = excitation_keys(label), None
    try:
        excitation = ExcitationTable.model_validate(keys)
    except ValidationError:
        raise InputError(f"an excitation of {label} moves no ion") from None
    if (
        config.generator
        and (generator_v := excitation.amplitude or 0) > config.generator.max_amplitude
    ):
        raise InputError(f"{label} is above the generator's max_amplitude")
    # A generator drives every burst, while an operator can leave the LIPS ion's alone.
    spared = config.lips.ion if config.lips and not generator_v else None
    own = [ion for ion in config.ion if ion.excitation.model_fields_set and ion.name != spared]
    tables = {f"ion.{ion.name}.excitation": ion.excitation for ion in own}
    if shared := config.excitation.model_fields_set or not own:
        tables["excitation"] = config.excitation
    if not excitation.radius and any(table.radius for table in tables.values()):
        raise InputError("the config states the excitation as a radius: list radii, such as 10 mm")
    whose = "" if shared else " of " + ", ".join(ion.name for ion in own)
    return ScanStep(label, excitation, Edits(set=dict.fromkeys(tables, label)), generator_v, whose)
