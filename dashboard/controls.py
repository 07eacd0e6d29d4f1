"""What the page's buttons ask of the daemon."""

import logging
import re
from collections.abc import Callable, Mapping
from typing import Any

from flask import Flask, request
from flask.typing import ResponseReturnValue

from ..config import Config
from ..config.changing.edits import ion_keys
from ..daemon.commands import Answer, close_valve, reset_interlock, send_command
from ..daemon.records.messages import decode
from ..dsp import CraftiError, InputError
from . import run_controls
from .access import Access
from .words import sentence

log = logging.getLogger(__name__)

Form = Mapping[str, Any]

_NUMBER = re.compile(r"\d{1,6}(?:[.,]\d*)?|[.,]\d+", re.ASCII)
_EVERY_ION = {"spectrum.every_ion": "true"}
_LONGEST_SWEEP_MIN = 7 * 24 * 60


def _number(form: Form, key: str, label: str, unit: str, most: float) -> float:
    text = str(form.get(key, "")).strip().removesuffix(unit).strip()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"the comma in the {label} may mark decimals or thousands: leave it out")
    if not _NUMBER.fullmatch(text) or not 0 < (value := float(text.replace(",", "."))) <= most:
        raise InputError(f"the {label} must be a number above 0 and at most {most:g} {unit}")
    return value


def _start_sweep(config: Config, form: Form) -> Answer:
    return send_command(
        config,
        "start_sweep",
        name=form.get("name"),
        precision=_number(form, "precision", "precision", "%", 100) / 100,
        time_limit_s=60 * _number(form, "minutes", "time limit", "min", _LONGEST_SWEEP_MIN),
        **({"excitations": [listed]} if (listed := _text(form, "excitations")) else {}),
    )


def _text(form: Form, key: str) -> str:
    return str(form.get(key) or "").strip()


def _typed(form: Form) -> dict[str, str]:
    """The fields that differ from what the form showed, which it sends as `seen`."""
    seen = decode((_text(form, "seen") or "{}").encode())
    texts = {key: _text(form, key) for key in form if key not in ("seen", "subject")}
    return {key: text for key, text in texts.items() if text != seen.get(key)}


def _new_run(config: Config, form: Form) -> Answer:
    """What has been typed is meant for the new run."""
    typed = {key: text for key, text in _typed(form).items() if key in ("name", "note", "sample")}
    return send_command(config, "new_run", **typed)


def _change_experiment(config: Config, form: Form) -> Answer:
    keys: dict[str, str] = {}
    for key, text in _typed(form).items():
        if key.startswith("ion.") and key.endswith(".ion"):
            keys |= {f"{key[:-4]}.{kind}": it for kind, it in ion_keys(text).items()}
        else:
            keys[key] = text
    return send_command(config, "reload", set=keys)


def _add_ion(config: Config, form: Form) -> Answer:
    keys = {key: text for key, text in _typed(form).items() if text}
    # Naming an ion that was found in the spectrum must not end the search for the others.
    found = keys.pop("found", None)
    keys |= ion_keys(keys.pop("ion")) if "ion" in keys else {}
    return send_command(config, "reload", add_ions=[keys], set=_EVERY_ION if found else {})


def _remove_ion(config: Config, form: Form) -> Answer:
    return send_command(config, "reload", remove_ions=[_text(form, "name")])


def _close_valve(config: Config, _: Form) -> Answer:
    """This goes to the valve's own port if the daemon does not answer."""
    if config.valve is None:
        raise InputError("the config has no [valve]")
    return close_valve(config.valve, config.data_dir)


_CONTROLS: dict[str, Callable[[Config, Form], Answer]] = {
    "close-valve": _close_valve,
    "start-sweep": _start_sweep,
    **run_controls.CONTROLS,
    "stop-sweep": lambda config, _: send_command(config, "stop_sweep"),
    "confirm": lambda config, _: send_command(config, "confirm"),
    "new-run": _new_run,
    "experiment": _change_experiment,
    "add-ion": _add_ion,
    "every-ion": lambda config, _: send_command(config, "reload", set=_EVERY_ION),
    "remove-ion": _remove_ion,
    "reset-interlock": lambda config, _: reset_interlock(config),
}


def _reply(ok: bool, message: str, status: int = 200) -> ResponseReturnValue:
    return {"ok": ok, "message": sentence(message)}, status


def install(server: Flask, config: Config, access: Access) -> None:
    @server.before_request
    def refuse_unreadable_json() -> ResponseReturnValue | None:
        """For Dash's own routes too, whose parser gives a traceback for deep nesting."""
        try:
            if request.is_json and request.get_data():
                decode(request.get_data())
        except InputError as error:
            return _reply(False, str(error), 400)
        return None

    @server.post("/api/control/<name>")
    def control(name: str) -> ResponseReturnValue:
        if not access.may_control:
            why = "log in first" if access.has_login else "this dashboard's controls are off"
            return _reply(False, f"Refused: {why}", 403)
        form = request.get_json(silent=True)
        if name not in _CONTROLS or not isinstance(form, dict):
            return _reply(False, "there is no such control", 400)
        try:
            answer = _CONTROLS[name](config, form)
        except (CraftiError, OSError) as error:
            answer = Answer(False, str(error))
        log.info("%s, asked from %s: %r", name, request.remote_addr, answer.message)
        return _reply(answer.ok, answer.message)
