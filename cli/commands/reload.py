"""`crafti reload`: change the experiment of a running daemon."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from ...dsp import CraftiError, InputError
from ..output import JsonOption, print_rows


def register(app: typer.Typer) -> None:
    app.command()(reload)


def reload(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The daemon's config.")],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help='First write this into the config: "gas.species=N2", "sample=isomer A", '
            '"ion.NC8+.excitation=15 V". An empty value removes the key.',
        ),
    ] = None,
    add_ion: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]ION",
            help='Add an ion by its formula or m/z: "NC4+=[C16H36N]+", 242.28.',
        ),
    ] = None,
    remove_ion: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Remove an ion.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Have the running daemon take up the edited ions, gas, excitation and sample.

    No shot is lost, and a change of the physics or the sample starts a new run. After a bad edit
    the old set-up goes on. Devices and the valve's limits need a restart.
    """
    from ...config import load_config
    from ...config.changing.edits import Edits, ion_keys
    from ...config.toml_file import digest_of
    from ...daemon.commands.arguments import parsed
    from ...daemon.commands.client import access_for, ask
    from ...daemon.process.lock import daemon_is_running

    logging.disable()
    added = [text.rpartition("=") for text in add_ion or ()]
    edits = {
        "set": dict(map(_assignment, settings or ())),
        "add_ions": [{"name": name, **ion_keys(ion)} for name, _, ion in added],
        "remove_ions": remove_ion or [],
    }
    parsed(Edits, edits)
    try:
        loaded = load_config(config)
    except InputError as error:
        raise InputError(f"nothing was changed: {error}") from None
    if loaded.mqtt is None and not daemon_is_running(loaded.data_dir):
        raise CraftiError(f"no daemon runs in {loaded.data_dir}: start one with `crafti run`")
    answer = ask(access_for(loaded), "reload", digest=digest_of(config), **edits)
    if not answer.ok:
        kind = InputError if answer.details.get("bad_input") else CraftiError
        raise kind(f"the old set-up goes on: {answer.message}")
    if as_json:
        print_rows([{**answer.details, "message": answer.message}], {}, as_json=True)
    else:
        print(answer.message)


def _assignment(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not sign:
        raise InputError(f'--set takes KEY=VALUE, such as "gas.species=N2", not {text!r}')
    value = value.strip()
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return key, value[1:-1] if quoted else value
