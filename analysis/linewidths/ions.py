"""From transients to one row for each ion, that is, for each isotope cluster."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...dsp import InputError
from ...dsp.lines import Cluster, Line, fit_transient, isotope_clusters
from ...firmware_interfaces.transients import Transient, TransientHeader

if TYPE_CHECKING:
    from ...config.experiment import Experiment

_NO_CALIBRATION = (
    "holds no mass calibration, which charges need: give --config with an [analyzer] that has "
    "a `field` or a `calibration`. `crafti fit` lists the lines without one"
)


def ion_rows(transient: Transient, experiment: "Experiment | None" = None) -> list[dict[str, Any]]:
    """The file's own calibration gives m/z, and failing that the experiment's."""
    header = transient.header
    mz_of = header.mz_of
    if mz_of is None and experiment and experiment.mz_of(header.sample_rate_hz / 4):
        mz_of = experiment.mz_of
    if mz_of is None:
        raise InputError(f"{header.source}: {_NO_CALIBRATION}")
    try:
        lines = fit_transient(
            transient.samples, header.sample_rate_hz, clip_limits=header.clip_limits
        )
    except InputError as error:
        raise InputError(f"{header.source}: record {header.record}: {error}") from None
    # A line outside the calibration's range, or the word that there is none, still gets its row.
    unplaced = [line for line in lines if not (line.frequency_hz and mz_of(line.frequency_hz))]
    return [
        *(_row(ion, ion.lines, ion.tallest, header) for ion in isotope_clusters(lines, mz_of)),
        *(_row(line, [line] if line.frequency_hz else [], line, header) for line in unplaced),
    ]


def _row(
    ion: Cluster | Line, lines: Sequence[Line], tallest: Line, header: TransientHeader
) -> dict[str, Any]:
    return {
        "source": header.source,
        "record": header.record,
        "mz": ion.mz if isinstance(ion, Cluster) else None,
        "charge": ion.charge if isinstance(ion, Cluster) else None,
        "lines": len(lines),
        "frequency_hz": tallest.frequency_hz,
        "decay_per_s": ion.decay_per_s,
        "decay_sd_per_s": ion.decay_sd_per_s,
        "snr": ion.snr,
        "flags": [*map(str, ion.flags), *header.flags],
        "line_frequencies_hz": [line.frequency_hz for line in lines],
        "line_amplitudes": [line.amplitude for line in lines],
    }
