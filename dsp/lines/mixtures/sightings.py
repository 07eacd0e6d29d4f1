"""An ion as one shot shows it, with the isotopes that other ions hide put back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Reals
from ..finding.ions import Cluster
from ..finding.ions.patterns import averagine

_NEUTRON_DA = 1.0028
# An isotope that would be fainter than this signal-to-noise ratio disturbs nothing.
_FAINTEST_SNR = 4.0


@dataclass(frozen=True, eq=False)
class Sighting:
    """Its lines in order of m/z, where the catalogue would have them.

    `trust` is 1 for a line as tall as an average peptide's pattern has it, less for one that
    another ion's line may have joined, and 0 for one that is only expected.
    """

    cluster: Cluster
    hz: Reals
    amplitudes: Reals
    trust: Reals
    width_hz: float

    @classmethod
    def of(
        cls,
        cluster: Cluster,
        width_hz: float,
        mz_of: Callable[[float], float | None],
        shift_of: Callable[[Reals], Reals],
    ) -> "Sighting":
        hz, amplitudes = np.array([(it.frequency_hz, it.amplitude) for it in cluster.lines]).T
        trust = np.ones(len(hz))
        if cluster.charge:
            mz = np.array([mz_of(one) or cluster.mz for one in hz.tolist()])
            hz, amplitudes, trust = _completed(cluster, mz, hz, amplitudes)
        return cls(cluster, hz - shift_of(hz), amplitudes, trust, width_hz)

    @property
    def worth(self) -> float:
        """Each line that fits the pattern adds to it, and each that does not takes from it."""
        return float((2 * self.trust[self.trust > 0] - 1).sum())

    @property
    def found_hz(self) -> Reals:
        return self.hz[self.trust > 0]


def _completed(
    cluster: Cluster, mz: Reals, hz: Reals, amplitudes: Reals
) -> tuple[Reals, Reals, Reals]:
    assert cluster.charge
    step = _NEUTRON_DA / cluster.charge
    rungs = np.concatenate([[0], np.cumsum(np.maximum(np.round(np.diff(mz) / step), 1))]).astype(
        int
    )
    pattern = np.concatenate([averagine(cluster.mz * cluster.charge), np.zeros(rungs[-1])]) + 1e-3
    firsts = np.arange(pattern.argmax() + 1)
    logs = np.log(amplitudes / pattern[rungs + firsts[:, None]])
    scales = np.median(logs[:, amplitudes >= 0.3 * amplitudes.max()], axis=1)
    first = int(np.argmin(np.abs(logs - scales[:, None]) @ np.sqrt(amplitudes)))
    rungs, expected = rungs + first, np.minimum(pattern * np.exp(scales[first]), amplitudes.max())
    if np.median(np.abs(logs[first] - scales[first])) > 0.4:
        return hz, amplitudes, np.ones(len(hz))  # It is nothing like a peptide.
    tallest = cluster.tallest
    faintest = _FAINTEST_SNR * (tallest.amplitude or 0) / (tallest.snr or 1)
    every = np.union1d(rungs, np.flatnonzero((expected > faintest) & (pattern > 0.01)))
    own = np.searchsorted(every, rungs)
    places = np.median(mz - step * rungs) + step * every
    power = np.log(hz[-1] / hz[0]) / np.log(mz[-1] / mz[0])
    all_hz, sizes, trust = hz[0] * (places / mz[0]) ** power, expected[every], np.zeros(len(every))
    trust[own] = 1 / (1 + (np.log(amplitudes / sizes[own]) / 0.4) ** 2)
    all_hz[own], sizes[own] = hz, amplitudes
    return all_hz, sizes, trust
