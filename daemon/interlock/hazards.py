"""When the valve must close. Readings and times in, a verdict out: no I/O and no clock."""

from dataclasses import dataclass
from enum import StrEnum

from ...config.valve import ValveConfig
from ...dsp.physics.constants import TORR
from ...firmware_interfaces.devices import GaugeState

# Outlasts one lost reply, and leaves enough of the promised 3 s for the order to reach the valve.
SILENCE_S = 2.5
# A change that a gauge's noise cannot make.
RISE = 1.08
# How long a chamber may still be pumping down from a wider opening.
_PUMP_DOWN_S = 60.0

CLOSE_BY_HAND = "Close the leak valve by hand."


class Cause(StrEnum):
    OVER_PRESSURE = "over_pressure"
    GAUGE_OVER_RANGE = "gauge_over_range"
    GAUGE_SILENT = "gauge_silent"
    GAUGE_OFF = "gauge_off"
    GAUGE_FAULT = "gauge_fault"
    NO_RESPONSE = "no_response"
    OPENED_TOO_FAR = "opened_too_far"
    VALVE_SILENT = "valve_silent"
    SWEEP_STALLED = "sweep_stalled"
    UNREADABLE_LATCH = "unreadable_latch"
    INTERNAL_ERROR = "internal_error"
    DAEMON_SILENT = "daemon_silent"
    GUARD_LOST = "guard_lost"
    UNEXPLAINED_FALL = "unexplained_fall"


@dataclass(frozen=True)
class Hazard:
    cause: Cause
    message: str

    @property
    def needs_open_valve(self) -> bool:
        """A gauge may be switched off beside a closed valve. That is no reason to latch."""
        return self.cause in (Cause.GAUGE_SILENT, Cause.GAUGE_OFF, Cause.GAUGE_FAULT)


@dataclass(frozen=True)
class Limits:
    """Settings are fractions of full travel, or pulse times in seconds."""

    max_pressure_pa: float
    min_setting: float
    max_setting: float
    response_s: float = 5.0
    close_timeout_s: float = 15.0

    @property
    def second_look_s(self) -> float:
        """Outlasts one bad reading, and leaves most of the response time."""
        return min(1.0, self.response_s / 3)


def limits_of(valve: ValveConfig, control: str) -> Limits:
    pulsed = control == "pulse"
    return Limits(
        valve.max_pressure,
        valve.min_pulse if pulsed else valve.min_position,
        valve.max_pulse if pulsed else valve.max_position,
        valve.response_time,
        valve.close_timeout,
    )


@dataclass(frozen=True)
class Sample:
    """One answer of the guarding gauge, corrected for the gas. `time` is monotonic."""

    time: float
    state: GaugeState
    pressure_pa: float | None = None
    # One step of the display's last digit.
    step_pa: float = 0.0


def clearly_above(high_pa: float, low_pa: float, step_pa: float) -> bool:
    """By more than noise, and by more than a flicker of the last digit."""
    return high_pa > RISE * low_pa and high_pa - low_pa > 1.5 * step_pa


def guessed_step(pressure_pa: float, last: Sample | None) -> float:
    """For a driver that does not tell: no more than the last change, nor than two digits give."""
    if last is None or last.pressure_pa is None:
        return pressure_pa / 10
    return min(abs(pressure_pa - last.pressure_pa) or last.step_pa, pressure_pa / 10)


def in_torr(pressure_pa: float) -> str:
    return f"{pressure_pa / TORR:.3g} Torr"


def gauge_hazard(sample: Sample | None, silent_s: float, limits: Limits) -> Hazard | None:
    """What is wrong with the latest answer, which is `silent_s` old."""
    if silent_s > SILENCE_S:
        return Hazard(Cause.GAUGE_SILENT, "the gauge does not answer")
    if sample is None or sample.state is GaugeState.UNDER_RANGE:
        return None
    if sample.state is GaugeState.OFF:
        return Hazard(Cause.GAUGE_OFF, "the gauge is off")
    if sample.state is GaugeState.OVER_RANGE:
        return Hazard(Cause.GAUGE_OVER_RANGE, "the gauge is over range")
    if sample.pressure_pa is None:
        return Hazard(Cause.GAUGE_FAULT, "the gauge reports a fault")
    if sample.pressure_pa > limits.max_pressure_pa:
        reached, allowed = in_torr(sample.pressure_pa), in_torr(limits.max_pressure_pa)
        return Hazard(Cause.OVER_PRESSURE, f"the pressure reached {reached}, above {allowed}")
    return None


class ResponseWatch:
    """Checks that opening the valve raises the reading, whoever opened it."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._setting = 0.0
        self._pressure_pa = self._step_pa = 0.0
        # The setting that the gauge is known to have followed.
        self._followed = 0.0
        self._lowered_at: float | None = None
        self._owed_since: float | None = None
        self._rise_from_pa = self._rise_from_step_pa = 0.0
        self._under_range_since: float | None = None

    @property
    def awaiting_rise(self) -> bool:
        return self._owed_since is not None

    def expect_rise(self, now: float) -> None:
        if self._owed_since is None:
            self._owed_since, self._rise_from_pa = now, self._pressure_pa
            self._rise_from_step_pa = self._step_pa

    def valve_at(self, now: float, position: float) -> None:
        """Note the position of a motorised valve."""
        flowing = position >= self._limits.min_setting
        if position < self._followed:
            self._followed, self._lowered_at = position, now
        if not flowing and self.flowing:
            self._owed_since = self._under_range_since = None
        if flowing and self._clearly_wider(position):
            self.expect_rise(now)
        self._setting = position

    def gauge_read(self, sample: Sample) -> None:
        if sample.state is GaugeState.UNDER_RANGE:
            if self.flowing and self._under_range_since is None:
                # A reading that drops out of range is noticed late, yet must trip in time.
                dropped_s = self._limits.second_look_s if self._pressure_pa else 0.0
                self._under_range_since = sample.time - dropped_s
            self._pressure_pa = self._step_pa = 0.0
        elif sample.pressure_pa is not None:
            self._pressure_pa, self._under_range_since = sample.pressure_pa, None
            self._step_pa = sample.step_pa
            if self.awaiting_rise and self._has_responded(sample):
                self._owed_since, self._followed = None, self._setting

    def forgive(self) -> None:
        self._owed_since = self._under_range_since = None

    def hazard(self, now: float) -> Hazard | None:
        patience_s = self._limits.response_s
        if self._under_range_since is not None and now - self._under_range_since > patience_s:
            return Hazard(Cause.NO_RESPONSE, "the valve is open, but the gauge is under range")
        if self._owed_since is not None and now - self._owed_since > patience_s:
            return Hazard(
                Cause.NO_RESPONSE,
                f"opening the valve did not raise the reading within {patience_s:g} s: check the "
                "gauge, the gas supply, and the valve's min_position or min_pulse",
            )
        return None

    @property
    def flowing(self) -> bool:
        return self._setting >= self._limits.min_setting

    def _clearly_wider(self, position: float) -> bool:
        if self._followed < self._limits.min_setting:
            return True
        return position >= min(2 * self._followed, self._followed + 0.1)

    def _has_responded(self, sample: Sample) -> bool:
        now, step_pa = sample.time, max(sample.step_pa, self._rise_from_step_pa)
        if clearly_above(self._pressure_pa, self._rise_from_pa, step_pa):
            return True
        # Reopened while the chamber still pumps down, a live gauge goes on falling.
        pumping_down = self._lowered_at is not None and now - self._lowered_at < _PUMP_DOWN_S
        return pumping_down and clearly_above(self._rise_from_pa, self._pressure_pa, step_pa)
