"""What a command's options change in the config."""

from pathlib import Path
from typing import TypeVar

from ...config.experiment import Experiment
from ...config.methods import LipsTable, ScaleTable
from ...dsp import InputError

Chosen = TypeVar("Chosen", bound=Experiment)


def with_calibrations(config: Chosen, lips: list[Path], scale: Path | None) -> Chosen:
    if len(lips) > 2:
        raise InputError("give one calibration, or two for before and after the series")
    if lips:
        config = _with_lips(config, calibration=tuple(lips))
    if scale is not None:
        config = config.model_copy(update={"scale": ScaleTable(calibration=scale)})
    return config


def with_some_probe(config: Chosen, ion: str | None) -> tuple[Chosen, str]:
    """The LIPS ion is `ion`, or the config's, or Ar+, or the only one of known cross section."""
    lips = with_argon_probe(config).lips
    known = [table.name for table in config.ion if table.reference_ccs]
    ion = ion or (lips.ion if lips else None) or (known[0] if len(known) == 1 else None)
    if ion is None:
        raise InputError(
            "LIPS needs an ion of known cross section: add Ar+ to the config, or give an [[ion]] a "
            "`reference_ccs` and name it with --ion"
        )
    return _with_lips(config, ion=ion), ion


def with_argon_probe(config: Chosen) -> Chosen:
    """Make Ar+ in Ar the LIPS ion, if the config has that ion and names no other."""
    if config.lips and config.lips.ion:
        return config
    argon = [ion.name for ion in config.ion if config.is_argon(ion)]
    return _with_lips(config, ion=argon[0]) if argon else config


def _with_lips(config: Chosen, **keys: object) -> Chosen:
    lips = (config.lips or LipsTable.model_construct()).model_copy(update=keys)
    config.check_lips(lips)
    return config.model_copy(update={"lips": lips})
