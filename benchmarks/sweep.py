"""Seeded sweeps on the unkind virtual ELIT, in instrument time: `python -m benchmarks.sweep`.

The interlock, the sweep, the drivers' codecs, the estimator, the pairing and the running analysis
are the daemon's own. Only the clock and the cables are replaced.
"""

import argparse
import asyncio
import statistics
import sys
from dataclasses import dataclass

import numpy as np

from crafti.analysis.linewidths.measurer import Measurer
from crafti.analysis.series import Analysis, Conditions
from crafti.config.experiment import Experiment
from crafti.config.sweep import SweepConfig
from crafti.daemon.pipeline.pairing import Pairing, Sample, pressure_at
from crafti.daemon.sweep import Sweep, Timeline
from crafti.dsp.physics import number_density
from crafti.dsp.physics.gases import rounding_error
from crafti.firmware_interfaces.simulator import TORR, unkind, virtual_elit
from crafti.firmware_interfaces.simulator.valves import LeakCurve
from tests.support.bench import Bench
from tests.support.virtual_time import in_virtual_time

PERIOD_S = 0.1
PAPERS_TRANSIENTS = 8 * 5 * 100
# The pressures of Dziekonski et al. (2018).
PLAN = SweepConfig(
    precision="0.5 %",
    time_limit="60 s",
    lowest_pressure="4.2e-8 Torr",
    highest_pressure="7e-7 Torr",
)
EXPERIMENT = {
    "analyzer": {"kind": "elit", "path_length": "123.68 mm"},
    "gas": {"species": "N2", "temperature": "295 K"},
    "ion": [{"name": "NC8+", "formula": "C32H68N", "frequency": "185.2 kHz"}],
}


@dataclass(frozen=True)
class Trial:
    status: dict
    truth_a2: float

    @property
    def result(self):
        return self.status["results"][0]

    @property
    def in_time(self):
        status = self.status
        precise = status["outcome"] == "precise" and status["precision"] <= 0.005
        return precise and status["elapsed_s"] <= 60

    @property
    def covers(self):
        return (
            self.in_time
            and self.result["ccs_low_a2"] <= self.truth_a2 <= self.result["ccs_high_a2"]
        )


class Acquisition:
    """What the daemon's pipeline does with gauge readings and shots, without its threads."""

    def __init__(self, bench, instrument, sweep, timeline):
        self._bench, self._instrument = bench, instrument
        self._sweep, self._timeline = sweep, timeline
        experiment = Experiment.model_validate(EXPERIMENT)
        self._measurer, self._analysis = (
            Measurer.for_series(experiment, averages=False),
            Analysis(experiment),
        )
        self._samples = []

    async def poll_gauge(self):
        while True:
            due = self._bench.loop.time() + PERIOD_S
            pressure_pa = (await self._bench.interlock.read_gauge()).indicated_pa
            self._samples.append(Sample(self._bench.clock_ns(), pressure_pa, pressure_pa))
            await asyncio.sleep(due - self._bench.loop.time())

    async def shoot(self):
        while True:
            time_ns = self._bench.clock_ns()
            # A shot during a step never reaches the fit, so it is counted but not synthesised.
            shot = self._instrument.shot() if self._timeline.at(time_ns).settled else None
            await asyncio.sleep(PERIOD_S)
            if shot is None:
                self._sweep.observe("linewidth", time_ns, {"flags": ["settling"]})
            else:
                self._analyse(time_ns, self._measurer.measure(shot)[0])

    def _analyse(self, time_ns, measurement):
        pairing = pressure_at(time_ns, self._samples, 2 * 10**9) or Pairing()
        conditions = Conditions()
        if pairing.pressure_pa:
            density_m3 = number_density(pairing.pressure_pa, 295)
            rounding = rounding_error(pairing.indicated_pa / TORR)
            conditions = Conditions(gauge_m3=density_m3, gauge_sd_m3=density_m3 * rounding)
        self._sweep.observe("linewidth", time_ns, measurement.row)
        for kind, fields in self._analysis.add([measurement.line], conditions):
            self._sweep.observe(kind, time_ns, fields)


@in_virtual_time
async def run_trial(seed, time_constant_s=0.5, kind=False):
    """Each seed has a valve of its own, so that no two stop at the same last digit of the gauge."""
    random = np.random.default_rng(seed)
    bench = Bench(gp358=True, seed=seed, chamber={"time_constant_s": time_constant_s})
    bench.device.curve = LeakCurve(random.uniform(0.7, 1.4) * 1e-5 * TORR, random.uniform(1.5, 2.5))
    bench.device.stroke_s = 10
    instrument = virtual_elit(chamber=bench.chamber, seed=seed)
    instrument = instrument if kind else unkind(instrument)
    async with bench.running():
        timeline, permit = Timeline(), await bench.interlock.take_permit()
        sweep = Sweep(bench.interlock, permit, bench.table, PLAN, timeline, clock_ns=bench.clock_ns)
        acquisition = Acquisition(bench, instrument, sweep, timeline)
        async with asyncio.TaskGroup() as group:
            beside = [
                group.create_task(work()) for work in (acquisition.poll_gauge, acquisition.shoot)
            ]
            await sweep.run()
            for task in beside:
                task.cancel()
    assert bench.device.closed
    return Trial(sweep.status(), instrument.truth().ccs_a2)


def report(trials):
    def spread(values, form):
        values = list(values)
        low, middle, high = min(values), statistics.median(values), max(values)
        return f"median {middle:{form}} (from {low:{form}} to {high:{form}})"

    def of_status(key):
        return (trial.status[key] for trial in trials)

    done = [trial for trial in trials if trial.in_time]
    covered = sum(trial.covers for trial in trials)
    print(f"0.5% reached within 60 s   {len(done)} of {len(trials)}")
    print(f"truth in the 95% interval  {covered} of {len(trials)} (target: 90%)")
    print(f"instrument time, s         {spread(of_status('elapsed_s'), '.1f')}")
    print(f"transients fired           {spread(of_status('transients'), '.0f')}")
    print(f"transients in the fit      {spread(of_status('transients_used'), '.0f')}")
    print(f"the paper's transients     {PAPERS_TRANSIENTS}")
    if done:
        errors = [trial.result["ccs_a2"] / trial.truth_a2 - 1 for trial in done]
        print(f"stated precision           {spread((t.status['precision'] for t in done), '.2%')}")
        print(f"error                      mean {np.mean(errors):+.3%}, sd {np.std(errors):.3%}")
    return len(done) == len(trials) and covered >= 0.9 * len(trials)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-constant", type=float, default=0.5, help="the chamber's, in s")
    parser.add_argument("--kind", action="store_true", help="with exponential lines")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.sweeps)
    sys.exit(
        0 if report([run_trial(seed, options.time_constant, options.kind) for seed in seeds]) else 1
    )


if __name__ == "__main__":
    main()
