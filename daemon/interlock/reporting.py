"""The interlock's state as records, alarms and status. The interlock never waits for this."""

import time
from typing import Any

from ..recording.recorder import Recorder
from ..records.messages import format_time
from .guard.handle import Guard
from .hazards import CLOSE_BY_HAND
from .state import Pulse

_REPEAT_S = 10.0


def valve_status(guard: Guard) -> dict[str, Any]:
    state = guard.state
    trouble = "stuck" if state.stuck else "silent" if state.valve is None else None
    fields = _valve_fields(guard)
    pulse_s = fields["pulse_ms"] and fields["pulse_ms"] / 1e3
    return {
        "kind": guard.table.kind,
        "control": guard.control,
        "state": trouble or "ok",
        "message": state.stuck or state.valve_error,
        **fields,
        "setting": fields["position"] if pulse_s is None else pulse_s,
    }


def interlock_status(guard: Guard) -> dict[str, Any]:
    state = guard.state
    return {
        "tripped": state.trip is not None,
        "cause": state.trip and state.trip.cause,
        "reason": state.trip and state.trip.message,
        "since": state.trip and format_time(state.trip.time_ns),
        "refusal": state.refusal,
        "gauge": guard.gauge_name,
        "max_pressure_pa": guard.table.max_pressure,
        "guard_pid": guard.pid,
    }


def _valve_fields(guard: Guard) -> dict[str, Any]:
    state, control = guard.state, guard.control
    reading = None if control == "manual" else state.valve
    return {
        "closed": reading and reading.closed,
        "position": reading.setting if reading and control == "position" else None,
        "pulse_ms": state.last_pulse and round(1e3 * state.last_pulse.duration_s, 6),
    }


class Reporter:
    def __init__(self, guard: Guard, recorder: Recorder) -> None:
        self._guard, self._recorder = guard, recorder
        self._pulse: Pulse | None = None
        self._fields: dict[str, Any] | None = None
        self._recorded_at = 0.0

    def report(self, left_open: str | None = None) -> None:
        """`left_open` is why a manual valve is thought to be open."""
        self._record_valve()
        guard, alarm = self._guard, self._recorder.alarm
        report = guard.report
        state = report.state
        if state.trip:
            by_hand = f" {CLOSE_BY_HAND}" if guard.control == "manual" else ""
            cure = "Find the cause, then run `crafti valve reset`."
            alarm("interlock", True, f"Interlock tripped: {state.trip.message}.{by_hand} {cure}")
        elif report.restored:
            alarm("interlock", False, "The interlock was reset.")
        if stuck := state.stuck or left_open:
            alarm("valve_stuck", True, f"The valve may be open: {stuck}. Shut off the gas supply.")
        elif not state.closing:
            alarm("valve_stuck", False, "The valve is closed.")
        silent = state.valve_error if not state.closing else None
        alarm(
            "valve_silent", bool(silent), f"The valve is out of reach: {silent}" if silent else ""
        )
        doubt = f"The gauge may have frozen: {state.frozen}. Move the valve a little to see."
        alarm("gauge_frozen", bool(state.frozen), doubt if state.frozen else "")
        alarm("guard_lost", bool(loss := guard.loss), f"No guard runs: {loss}." if loss else "")
        alarm("latch_unsaved", bool(report.latch_problem), report.latch_problem or "")

    def _record_valve(self) -> None:
        """Each pulse, each change, and now and then that nothing has changed."""
        state = self._guard.state
        if state.last_pulse and state.last_pulse != self._pulse:
            self._pulse = state.last_pulse
            fired = {**_valve_fields(self._guard), "closed": False}
            self._recorder.record("valve", self._pulse.time_ns, fired)
            self._fields = fired
        if self._guard.control == "manual" or state.valve is None:
            return
        fields = {**_valve_fields(self._guard), "pulse_ms": None}
        if fields != self._fields or time.monotonic() - self._recorded_at >= _REPEAT_S:
            self._recorder.record("valve", time.time_ns(), fields)
            self._fields, self._recorded_at = fields, time.monotonic()
