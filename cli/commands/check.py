"""`crafti check`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ..output import JsonOption, print_rows


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="An instrument's config, or a bridge's.")
    ],
    as_json: JsonOption = False,
) -> None:
    """Validate a config, talk to each device and server, and say what to fix. Moves no valve."""
    from ...config import Config
    from ...config.bridge import BridgeConfig
    from ...config.toml_file import load_table
    from ...daemon.checkup import Finding, Result, check_everything
    from ...daemon.process.loop import run_loop

    def model(keys: set[str]) -> type[Config] | type[BridgeConfig]:
        only_a_bridge = "influxdb" in keys and keys <= set(BridgeConfig.model_fields)
        return BridgeConfig if only_a_bridge else Config

    settings = load_table(config, model)
    assert isinstance(settings, Config | BridgeConfig)
    findings = [Finding("config", Result.OK, f"{config} is valid")]
    findings += run_loop(check_everything(settings))
    columns = {"part": "Part", "result": "Result", "message": "What answered, or what to fix"}
    print_rows(map(asdict, findings), columns, as_json=as_json)
    raise typer.Exit(any(finding.result == Result.FAILED for finding in findings))
