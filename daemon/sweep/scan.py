"""An energy scan: set each excitation, sweep there, and fit the limit of the finished sweeps."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import numpy as np

from ...analysis.series.shots import excitation_fields
from ...analysis.studies.limits import Curve, curve_of, is_point
from ...config.changing.scan import ScanStep
from ...dsp import InputError
from ...dsp.methods.energy import FEWEST_ENERGIES
from ...firmware_interfaces.generator import Generator
from ..interlock.state import ValveAccess
from ..recording.recorder import Recorder
from ..records.messages import Fields, series_of
from ..records.runs import Run
from .pace import FINISHED, Outcome, SweepEndedError
from .sweep import Sweep
from .timeline import Conditions, Timeline

_TICK_S = 0.05
_CURVE_POINTS = 40
_SHOWN = (
    *("run", "excitation", "ion", "method", "energy_ev", "flags"),
    *("ccs_a2", "ccs_sd_a2", "ccs_systematic_a2"),
)


class Scan:
    """`sweep_at` makes a step's excitation the experiment's, and returns its sweep once ended."""

    def __init__(
        self,
        name: str,
        steps: Sequence[ScanStep],
        generator: Generator | None,
        interlock: ValveAccess,
        recorder: Recorder,
        timeline: Timeline,
    ) -> None:
        self.id, self.name, self._steps = Run.starting(time.time_ns()).id, name, steps
        self._generator, self._interlock = generator, interlock
        self._recorder, self._timeline = recorder, timeline
        self._number = 1
        self._prompt: str | None = None
        self._runs: list[str] = []
        self._latest: dict[tuple[str, str], Fields] = {}
        self._points: list[Fields] = []
        self._limits: list[Fields] = []
        self._closes = interlock.state.closes
        self._sweep: Sweep | None = None
        self.outcome: Outcome | None = None
        self._message: str | None = None

    async def run(self, sweep_at: Callable[[ScanStep], Awaitable[Sweep]]) -> None:
        outcome, message = Outcome.STOPPED, "the daemon stopped"
        try:
            for number, step in enumerate(self._steps, 1):
                self._number = number
                self._mark(settled=False)
                await self._excite(step)
                sweep = self._sweep = await sweep_at(step)
                if sweep.outcome not in FINISHED or sweep.valve_problem:
                    ending = sweep.outcome if sweep.outcome not in FINISHED else None
                    problem = sweep.valve_problem or sweep.message
                    raise SweepEndedError(ending or Outcome.FAILED, str(problem))
            outcome, message = Outcome.COMPLETED, self._summary()
        except Exception as error:
            outcome = error.outcome if isinstance(error, SweepEndedError) else Outcome.FAILED
            message = f"at {self._step.label}, {error}"
            if len(self._runs) < self._number:
                message += ". See that the spectrometer has the config's excitation"
        finally:
            self._mark(settled=True)
            self.outcome, self._message, self._prompt = outcome, message, None
            self._record()

    def confirm(self) -> bool:
        asked, self._prompt = self._prompt, None
        return asked is not None

    def require_going(self) -> None:
        """Any order to close the valve ends a scan, also between its sweeps."""
        state = self._interlock.state
        if state.trip:
            raise SweepEndedError(Outcome.TRIPPED, state.trip.message)
        if self._sweep.closed_by_another if self._sweep else state.closes != self._closes:
            raise SweepEndedError(Outcome.STOPPED, "the scan was stopped")

    def observe(self, kind: str, fields: Fields) -> None:
        if kind in ("ccs", "ratio") and self._recorder.run.scan == self.id:
            self._latest[kind, series_of(kind, fields)] = fields
        elif kind == "linewidth" and self._prompt:
            wanted = excitation_fields(self._step.excitation.build()).items()
            if all(math.isclose(fields.get(k) or 0, v, rel_tol=0.01) for k, v in wanted if v):
                self.confirm()  # the records say their own excitation

    def close_step(self, run: Run, outcome: Outcome | None) -> None:
        """Call it as a step's run ends, after that run's last results."""
        results, self._latest = self._latest.values(), {}
        self._runs.append(run.id)
        if outcome in FINISHED:
            cut = ["sweep_cut_short"] * (outcome is Outcome.TIME_LIMIT)
            about = {"run": run.id, "excitation": self._step.label}
            self._points += [
                {**it, **about, "flags": [*it["flags"], *cut]} for it in results if is_point(it)
            ]
            self._fit_limits()
        self._record()

    def status(self) -> dict[str, Any]:
        points = (point for point in self._points if "ratio" not in point)
        return {
            "scan": self.id,
            "name": self.name,
            "excitations": [step.label for step in self._steps],
            "step": self._number,
            "prompt": self._prompt,
            "runs": list(self._runs),
            "points": [{key: point.get(key) for key in _SHOWN} for point in points],
            "limits": self._limits,
            "outcome": self.outcome,
            "message": self._message,
        }

    @property
    def _step(self) -> ScanStep:
        return self._steps[self._number - 1]

    async def _excite(self, step: ScanStep) -> None:
        self.require_going()
        if self._generator and step.generator_v:
            await self._generator.set(step.generator_v)
            return
        self._prompt = f"Set the excitation{step.whose} to {step.label}."
        while self._prompt:
            self.require_going()
            await asyncio.sleep(_TICK_S)

    def _fit_limits(self) -> None:
        curves: dict[object, list[Fields]] = {}
        for point in self._points:
            curves.setdefault(curve_of(point), []).append(point)
        self._limits = []
        for curve in map(Curve, curves.values()):
            try:
                fields = curve.fields(fit := curve.fit())
            except InputError:  # too few energies so far
                continue
            energies = curve.column("energy_ev")
            self._recorder.record("energy_limit", time.time_ns(), fields)
            if "ratio" not in fields:
                along = np.linspace(energies.min(), 1.15 * energies.max(), _CURVE_POINTS)
                drawn = {"energy_ev": along.tolist(), "ccs_a2": fit.curve(along).tolist()}
                self._limits.append({**fields, "curve": drawn})

    def _summary(self) -> str:
        done = "every excitation is measured"
        needs = f"{FEWEST_ENERGIES} energies" if self._points else "a named ion with results"
        return done if self._limits else f"{done}; a limit needs {needs}"

    def _mark(self, *, settled: bool) -> None:
        step = self._timeline.new_step()
        self._timeline.mark(time.time_ns(), Conditions(settled, None, step, settled))

    def _record(self) -> None:
        self._recorder.record("scan", time.time_ns(), self.status())
