"""`crafti valve close`, `reset` and `confirm`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp import CraftiError

if TYPE_CHECKING:
    from ...daemon.commands import Answer

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The daemon's config.")]


def register(app: typer.Typer) -> None:
    valve = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    valve.command()(close)
    valve.command()(reset)
    valve.command()(confirm)
    app.add_typer(valve, name="valve", help="Close the leak valve, or reset its interlock.")


def close(config: ConfigArgument) -> None:
    """Close the valve, whether or not a daemon runs. Exits 0 only once it is confirmed closed."""
    from ...config import load_config
    from ...daemon.commands import close_valve
    from ...daemon.commands.salvage import salvage_valve

    logging.disable()
    valve, data_dir = salvage_valve(config)
    if valve is None:
        load_config(config)  # a misspelt [valve] must not pass for none
        print(f"{config} has no [valve]: there is nothing to close.")
    else:
        _tell(close_valve(valve, data_dir))


def reset(config: ConfigArgument) -> None:
    """Clear a latched interlock, whether or not a daemon runs."""
    from ...config import load_config
    from ...daemon.commands import reset_interlock

    logging.disable()
    _tell(reset_interlock(load_config(config)))


def confirm(config: ConfigArgument) -> None:
    """Tell a sweep that its manual valve is set, or closed, though the gauge does not say so."""
    from ...config import load_config
    from ...daemon.commands import send_command

    logging.disable()
    _tell(send_command(load_config(config), "confirm"))


def _tell(answer: "Answer") -> None:
    if not answer.ok:
        raise CraftiError(answer.message)
    print(answer.message)
