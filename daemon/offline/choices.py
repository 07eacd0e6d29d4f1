"""What a command's options change in the config."""

from pathlib import Path

from ...dsp import InputError
from ..config import Config
from ..config.methods import LipsTable, ScaleTable


def with_calibrations(config: Config, lips: list[Path], scale: Path | None) -> Config:
    if len(lips) > 2:
        raise InputError("give one calibration, or two for before and after the series")
    if lips:
        config = _with_lips(config, calibration=tuple(lips))
    if scale is not None:
        config = config.model_copy(update={"scale": ScaleTable(calibration=scale)})
    return config


def with_probe(config: Config, ion: str) -> Config:
    """Make `ion` the LIPS ion."""
    return _with_lips(config, ion=ion)


def with_argon_probe(config: Config) -> Config:
    """Make Ar+ in Ar the LIPS ion, if the config has that ion and names no other."""
    if config.lips and config.lips.ion:
        return config
    argon = [ion.name for ion in config.ion if config.is_argon(ion)]
    return with_probe(config, argon[0]) if argon else config


def _with_lips(config: Config, **keys: object) -> Config:
    lips = (config.lips or LipsTable.model_construct()).model_copy(update=keys)
    config.check_lips(lips)
    return config.model_copy(update={"lips": lips})
