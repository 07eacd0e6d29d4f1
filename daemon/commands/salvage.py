"""Find the valve in a config that may be broken. A typing slip must not keep a valve open."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...config.syntax import parse_toml, plain_key
from ...config.valve import ValveWiring
from ...dsp import InputError
from ...firmware_interfaces.files import read_text

_HEADER = re.compile(r"\s*\[+\s*([^\]\[#=]*?)\s*(?:\]|#|$)")
# What is left of a damaged `polarity = "negative"`.
_POLARITY = re.compile(r"polar|negat", re.IGNORECASE)


def salvage_valve(path: Path) -> tuple[ValveWiring | None, Path]:
    """The valve, or None if there is no `[valve]`, and the data folder."""
    top = _plain(_tables(read_text(path)))
    data_dir = top.get("data_dir")
    folder = (
        path.absolute().parent
        / Path(data_dir if isinstance(data_dir, str) else "data").expanduser()
    )
    table = top.get("valve")
    if isinstance(table, list) and table:
        table = table[0]
    return (_wiring(_plain(table), path) if isinstance(table, dict) else None), folder


def _tables(text: str) -> dict[str, Any]:
    """The whole file if it parses, or else each line that does."""
    with suppress(InputError):
        return parse_toml(text, "")
    top: dict[str, Any] = {}
    table = top
    for line in text.splitlines():
        if header := _HEADER.match(line):
            known = top.setdefault(plain_key(header[1]), {})
            table = known if isinstance(known, dict) else {}
        else:
            try:
                # The first wins: a later `port` may belong to a table whose header is broken.
                table.update(parse_toml(line, "") | table)
            except InputError:
                table[f"?{line.partition('#')[0]}"] = None  # kept, as an unknown key
    return top


def _plain(table: dict[str, Any]) -> dict[str, Any]:
    return {plain_key(key): value for key, value in table.items()}


def _wiring(table: dict[str, Any], path: Path) -> ValveWiring:
    """Drops what is invalid and has a default.

    A guess at the kind, port or output is no help, and one at the polarity could open the valve.
    """
    keys = {key: value for key, value in table.items() if key in ValveWiring.model_fields}
    for key, spelled in (("kind", str.lower), ("output", str.upper), ("polarity", str.lower)):
        if isinstance(keys.get(key), str):
            keys[key] = spelled(keys[key].strip())
    invalid = {"port"} if keys.get("kind") in ("vat590", "dg645") and "port" not in keys else set()
    try:
        ValveWiring.model_validate(keys)
    except ValidationError as error:
        invalid |= {str(mistake["loc"][0]) for mistake in error.errors()}
    unknown = (f"{key} {value}" for key, value in table.items() if key not in keys)
    if (
        keys.get("kind") == "dg645"
        and "polarity" not in keys
        and any(map(_POLARITY.search, unknown))
    ):
        invalid.add("polarity")
    if needed := sorted(invalid & {"kind", "port", "output", "polarity"}):
        raise InputError(
            f"{path}: the valve was NOT closed: its {needed[0]} is missing or wrong. "
            "Correct it, or shut off the gas supply"
        )
    return ValveWiring.model_validate({key: keys[key] for key in keys.keys() - invalid})
