"""A series' levels with the rates that a shared envelope gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Indices, Reals
from ..level_fit import SeriesFit, fit_levels
from ..levels import USUAL_SCATTER, Levels, gather, shot_terms
from ..regression import fit_line
from .changes import changes_with
from .pools import Pool, Sample, Samples
from .rates import Rates

# A level whose shots lie this many standard deviations, and this share, apart holds two pressures.
_APART, _NOTABLY = 5.0, 0.1


@dataclass(frozen=True, eq=False)
class Shared:
    """`levels` are those of single exponentials. `x` is None unless it is a decay rate too."""

    levels: Levels
    y: Rates
    x: Rates | None
    samples: Samples
    numbers: Indices

    @classmethod
    def of(
        cls, levels: Levels, pools: Sequence[tuple[Pool, ...]], samples: Samples, numbers: Indices
    ) -> "Shared | None":
        """`numbers` give each sample's level. None if the levels' outlines do not meet."""
        if len(pools) < 2:
            return None
        per_rate = samples[-1].x_per_rate
        axes = [(levels.y, levels.y_variance), (levels.x / per_rate, levels.x_variance)]
        rates = [
            Rates.of(of_levels, plain, variance * plain**2, singles, numbers)
            for (plain, variance), of_levels, singles in zip(
                axes,
                zip(*pools, strict=True),
                zip(*(s.pools for s in samples), strict=True),
                strict=False,
            )
        ]
        if not all(one.envelope.ties_rates for one in rates):
            return None
        return cls(levels, rates[0], rates[1] if len(rates) > 1 else None, samples, numbers)

    def shot_points(self) -> tuple[Reals, Reals, Reals]:
        """Each held shot's x and y, and the relative error of the two together."""
        x, x_variance, y, y_variance = self._shot_columns()
        return x, y, np.sqrt(x_variance + y_variance)

    def mixes_pressures(self) -> bool:
        _, y, relative_sd = self.shot_points()
        apart = np.abs(y / self.y.levels[self.numbers] - 1)
        return bool((apart > np.maximum(_APART * relative_sd, _NOTABLY)).any())

    def fit(self, earlier: Sequence[Sample]) -> SeriesFit:
        """`earlier` are shots from before those held, which are searched for a change too."""
        fit = fit_levels(self._levels())
        causes = self._changes(fit, Samples([*earlier, *self.samples]))
        flags = (*fit.flags, *["envelope_changes"] * bool(causes))
        notes = [f"changes_with_{cause}" for cause in causes]
        notes += ["with_neighbours"] * self.y.envelope.with_neighbours
        return replace(fit, flags=flags, notes=tuple(notes), shared=self)

    def _shot_columns(self) -> tuple[Reals, Reals, Reals, Reals]:
        y = self.y.shots.rate_per_s
        x, x_variance = self.samples.column("x"), self.samples.column("x_error") ** 2
        if self.x:
            x = self.x.shots.rate_per_s * self.samples[-1].x_per_rate
            x_variance = self.x.shots.variance / self.x.shots.rate_per_s**2
        return x, x_variance, y, self.y.shots.variance / y**2

    def _levels(self) -> Levels:
        x, x_variance, y, y_variance = (column.tolist() for column in self._shot_columns())
        doubts = (1 / self.samples.column("weight") - USUAL_SCATTER).tolist()
        rows = np.array(list(map(shot_terms, x, y, x_variance, y_variance, x, doubts)))
        replicates = Levels.of(gather(rows, self.numbers), rounded_x=self.x is None)
        none, per_rate = np.zeros(len(self.levels.x)), self.samples[-1].x_per_rate
        levels = replace(self.levels, y_variance=none, replicates=replicates)
        x, x_variance = levels.x, levels.x_variance * levels.x**2
        if self.x:
            x, x_variance = self.x.levels * per_rate, self.x.covariance * per_rate**2
        pull = fit_line(x, self.y.levels, x_variance, self.y.covariance).pull
        y, covariance = self.y.leaning(pull)
        levels = replace(levels, y=y, y_covariance=covariance)
        if self.x is None:
            return levels
        x, covariance = self.x.leaning(pull)
        return replace(
            levels, x=x * per_rate, x_variance=none, x_covariance=covariance * per_rate**2
        )

    def _changes(self, fit: SeriesFit, samples: Samples) -> list[str]:
        if fit.slope_sd is None or fit.line.slope <= 0:
            return []
        x = samples.column("x")
        numbers = np.abs(np.log(x[:, None] / self.levels.x)).argmin(axis=1)
        numbers[len(samples) - len(self.numbers) :] = self.numbers
        axes = [
            rates.shots
            if len(samples) == len(self.samples)
            else rates.envelope.shots(
                [sample.pools[axis] for sample in samples], rates.envelope.rates_per_s[numbers]
            )
            for axis, rates in enumerate(filter(None, (self.y, self.x)))
        ]
        per_x_rate = fit.line.slope * samples[-1].x_per_rate
        # The shots of a level differ in pressure too, which moves their rates along the line.
        along = fit.line.slope * (x - self.levels.x[numbers])
        if self.x:
            along = per_x_rate * (axes[1].rate_per_s - self.x.levels[numbers])
            axes[0] = axes[0]._replace(variance=axes[0].variance + per_x_rate**2 * axes[1].variance)
        # What each shot's rate does to the slope, as a share of the slope's own error.
        pull = fit.pull[numbers] / np.bincount(numbers)[numbers] / fit.slope_sd
        causes = []
        for axis, (rates, shots) in enumerate(
            zip(filter(None, (self.y, self.x)), axes, strict=True)
        ):
            level = rates.levels[numbers]
            signal = shots.size + np.log([sample.pools[axis].energy for sample in samples])
            suspects = {"time": samples.column("number"), "signal": signal, "pressure": level**2}
            expected = shots.rate_per_s if axis else level + along
            causes += changes_with(suspects, shots, expected, numbers, pull * per_x_rate**axis)
        return list(dict.fromkeys(causes))
