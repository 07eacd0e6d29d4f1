"""Config field types: a string with a unit becomes a positive float in SI."""

import math
import re
import unicodedata
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from ..dsp import InputError

if TYPE_CHECKING:
    from pint import UnitRegistry

_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d.,+-].{0,30})")
# pint evaluates its input, so only names with small powers get that far.
_PLAIN_UNIT = re.compile(r"(?:[^\W\d]|[°% /]|\^?-?[1-3](?![\d^]))+")

# How labs write a unit, by what is asked for: only of a temperature is a C not a coulomb.
_CUSTOMARY = {
    "K": {r"(°|o|deg\w*\.?)? ?(C|celsius)": "degC", r"(°|o|deg\w*\.?)? ?F": "degF", "°? ?K": "K"},
    "V": {r"((?-i:m|k)?)V(?:olts?)?[ _(]*(?:p-?p|pk-?pk|peak.to.peak)\)?": r"\1V"},
    "m^2": {r"(A|Å|ang(str[oö]ms?)?) ?(\^|\*\*)?2|sq(uare|\.)? ?(A|Å|angstroms?)": "Å2"},
}


class InSi(float):
    """A value that was read once and recorded with a run. It needs no unit to be read again."""


@cache
def _registry() -> "UnitRegistry[Any]":
    from pint import UnitRegistry

    registry: UnitRegistry[Any] = UnitRegistry()
    registry.define("@alias torr = Torr")
    return registry


def parse_quantity(text: object, unit: str, example: str) -> float:
    """The value of `text`, such as "450 us", in `unit`."""
    if isinstance(text, InSi):
        return float(text)
    cure = f'write a number with its unit, such as "{example}"'
    plain = unicodedata.normalize("NFKC", text).strip() if isinstance(text, str) else ""
    for spelling, meaning in _CUSTOMARY.get(unit, {}).items():
        plain = re.sub(rf"(?<=[\d.,])\s*(?:{spelling})$", f" {meaning}", plain, flags=re.IGNORECASE)
    match = _NUMBER_AND_UNIT.fullmatch(plain.replace("−", "-"))
    if not match or not _PLAIN_UNIT.fullmatch(match[2]):
        raise InputError(f"{text!r} is not a quantity: {cure}")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(f"the comma in {text!r} may mark decimals or thousands: {cure}")
    written = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", match[2])
    try:
        number = float(match[1].replace(",", "."))
        value = float(_registry().Quantity(number, written).to(unit).magnitude)
    except Exception:  # pint raises many unrelated types for a bad unit
        raise InputError(f"{text!r} cannot be converted to {unit}: {cure}") from None
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large: {cure}")
    return value


def in_unit(unit: str, example: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, unit=unit, example=example))


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


_POSITIVE = Field(gt=0)

Area = Annotated[float, _POSITIVE, in_unit("m^2", "235 Å2")]
Duration = Annotated[float, _POSITIVE, in_unit("s", "100 ms")]
Energy = Annotated[float, _POSITIVE, in_unit("J", "40 eV")]
Frequency = Annotated[float, _POSITIVE, in_unit("Hz", "154.7 kHz")]
Length = Annotated[float, _POSITIVE, in_unit("m", "60 mm")]
MagneticField = Annotated[float, _POSITIVE, in_unit("T", "4.7 T")]
Pressure = Annotated[float, _POSITIVE, in_unit("Pa", "2e-6 Torr")]
Size = Annotated[float, _POSITIVE, in_unit("byte", "2 GB")]
Temperature = Annotated[float, _POSITIVE, in_unit("K", "295 K")]
TimeOffset = Annotated[float, in_unit("s", "-1.5 s")]
Voltage = Annotated[float, _POSITIVE, in_unit("V", "20 V")]
ConfigPath = Annotated[Path, AfterValidator(_beside_config)]


class Table(BaseModel):
    """A table of the config. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
