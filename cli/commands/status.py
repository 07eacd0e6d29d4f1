"""`crafti status`"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ..output import JsonOption, Row, print_rows

# A first start compiles the kernels.
_LONGEST_START_S = 300.0
_STARTING = ("starting", "connecting")


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    config: Annotated[Path, typer.Argument(help="The instrument's config.")],
    timeout: Annotated[
        float, typer.Option(min=0.1, max=3600, help="Seconds to wait for the daemon.")
    ] = 5.0,
    wait: Annotated[
        bool, typer.Option("--wait", help="First wait, up to 5 min, until it is ready to measure.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show how the daemon is doing. Exit status 0 if it runs with no alarm, else 1."""
    from ...config import load_config
    from ...daemon.checkup.health import read_health
    from ...daemon.process.loop import run_loop

    deadline = time.monotonic() + _LONGEST_START_S
    while wait and time.monotonic() < deadline:
        if config.exists() and _is_ready(run_loop(read_health(load_config(config), timeout))):
            break
        time.sleep(0.3)
    state = run_loop(read_health(load_config(config), timeout))
    if as_json:
        print_rows([state], {}, as_json=True)
    else:
        headline = ": ".join(filter(None, [state["health"], state["reason"]]))
        rows = [{"part": state["name"], "state": headline}]
        if state["online"]:
            rows += [{"part": part, "state": text} for part, text in _details(state)]
        print_rows(rows, {"part": "Part", "state": "State"}, as_json=False)
    raise typer.Exit(state["health"] != "ok")


def _is_ready(state: Row) -> bool:
    if not (state["online"] and state.get("commands", {}).get("ready")):
        return False
    return all(device["state"] not in _STARTING for device in state["devices"].values())


def _details(state: Row) -> Iterator[tuple[str, str]]:
    for alarm in state.get("alarms") or ():
        yield f"ALARM {alarm['name']}", alarm["message"]
    if state.get("simulated"):
        yield "data", "simulated"
    if run := state.get("run"):
        yield "run", _joined(run["id"], run.get("name"))
    if experiment := state.get("experiment"):
        gas = f"in {experiment['gas']} at {experiment['temperature_k']:.5g} K"
        yield "experiment", _joined(experiment["sample"], *state["ions"], gas)
    for name, device in (state.get("devices") or {}).items():
        yield name, _joined(device.get("state"), device.get("message"))
    if interlock := state.get("interlock"):
        yield (
            "interlock",
            f"tripped: {interlock.get('reason')}" if interlock.get("tripped") else "armed",
        )
    if sweep := state.get("sweep"):
        yield "sweep", _joined(sweep.get("outcome") or sweep.get("state"), sweep.get("reason"))
    if scan := state.get("scan"):
        step = f"step {scan['step']} of {len(scan['excitations'])}"
        yield "scan", _joined(scan["name"], scan["outcome"] or step, scan["prompt"])
    if counts := state.get("counts"):
        yield "transients", ", ".join(f"{count:,} {what}" for what, count in counts.items())
    yield "journal", _journal(state)
    if state.get("backlog") is not None:
        yield "InfluxDB", _delivery(state)


def _journal(state: Row) -> str:
    kept = state.get("last_seq", 0) - state.get("removed", state.get("oldest_seq", 1) - 1)
    used, most = state.get("journal_bytes"), state.get("journal_max_bytes")
    return _joined(
        f"{kept:,} records",
        used and most and f"{used / most:.0%} of max_size",
        _count(state, "unjournaled", "not written"),
        _count(state, "results_removed", "results removed"),
    )


def _delivery(state: Row) -> str:
    silent_s = state.get("bridge_silent_s")
    return _joined(
        f"{state['backlog']:,} records to go",
        _count(state, "set_aside", "set aside"),
        _count(state, "lost", "lost"),
        "no bridge is answering"
        if silent_s is None or silent_s > 10
        else state.get("bridge_problem"),
    )


def _count(state: Row, key: str, what: str) -> str | None:
    return f"{state[key]:,} {what}" if state.get(key) else None


def _joined(*parts: Any) -> str:
    return ", ".join(map(str, filter(None, parts)))
