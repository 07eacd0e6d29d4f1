"""Pooled shots of the virtual instrument at a chosen signal-to-noise ratio."""

import math
from dataclasses import replace

from crafti.config.experiment import Experiment
from crafti.dsp.lines import LineEstimator, Target
from crafti.dsp.lines.shapes import DecayPool
from crafti.firmware_interfaces.simulator import (
    TORR,
    Chamber,
    Detector,
    ManualClock,
    VirtualIon,
    two_populations,
    virtual_elit,
    virtual_icr,
)

CCS_A2 = 235.0
# A gentle collision takes only a share of the momentum, so these need more gas for a like decay.
_TORR = {"energetic": 4e-7, "hard_sphere": 5e-6, "langevin": 3e-4}


class Trap:
    """An ion in the 4.7 T cell. `snr` is the norm of all `shots` together over the noise."""

    def __init__(
        self,
        *,
        snr,
        shots=1,
        split=0.0,
        model="energetic",
        count=1e5,
        length=1 << 15,
        seed=0,
        **flaws,
    ):
        ion = VirtualIon("NC8+", CCS_A2, mz=466.5346, count=count, model=model)
        sizes = (CCS_A2 * (1 - split), CCS_A2 * (1 + split))
        self.instrument = instrument = virtual_icr(
            ions=two_populations(ion, *sizes) if split else [ion],
            chamber=Chamber("Ar", clock=ManualClock()),
            seed=seed,
        )
        instrument.flaws = replace(instrument.flaws, **flaws)
        instrument.chamber.settle_at(_TORR[model] * TORR)
        truth = instrument.truth(ion)
        self.shots, self.intercept_per_s = shots, instrument.flaws.other_loss_per_s
        self.rates = [instrument.truth(one).loss_per_s for one in instrument.ions]
        self.decay_per_s = truth.loss_per_s + truth.braking_per_s
        norm = 1000 * truth.motion.coupling * math.sqrt(shots * 1e6 / (4 * self.decay_per_s))
        instrument.detector = Detector(
            1e6, length, counts_per_charge=1000 / count, noise=norm / snr
        )
        self._estimator = LineEstimator([Target(truth.motion.frequency_hz, "NC8+")])

    def line(self):
        return self._estimator.fit(
            self.instrument.shot().samples, self.instrument.detector.sample_rate_hz
        )[0]

    def profile(self):
        lines = (self.line() for _ in range(self.shots))
        return DecayPool(filter(DecayPool.can_use, lines)).profile()


class ClusterTrap(Trap):
    """NC8+ with its isotopes in the ELIT. Its lines overlap above about 1e-7 Torr."""

    def __init__(self, torr, *, split=0.0, shots=8, seed=0):
        self.instrument = instrument = virtual_elit(
            chamber=Chamber("N2", clock=ManualClock()),
            detector=Detector(1e6, 1 << 16, noise=30),
            seed=seed,
        )
        if split:
            instrument.ions = two_populations(
                instrument.ions[0], 265 * (1 - split), 265 * (1 + split)
            )
        instrument.chamber.settle_at(torr * TORR)
        self.shots, self.intercept_per_s = shots, instrument.flaws.other_loss_per_s
        self.rates = [instrument.truth(one).loss_per_s for one in instrument.ions]
        experiment = Experiment(
            analyzer={"kind": "elit", "path_length": "123.68 mm"},
            gas={"species": "N2"},
            ion=[{"name": "NC8+", "formula": "C32H68N", "frequency": "185.2 kHz"}],
        )
        self._estimator = LineEstimator(experiment.targets())
