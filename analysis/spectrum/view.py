"""The body of the `spectrum` message: what there is to draw of a shot and its ions."""

import numpy as np

from ..series.shots import Fields
from .every_ion import EveryIon

MOST_LINES_SHOWN = 6000


def spectrum_view(every_ion: EveryIon) -> Fields:
    """The tallest lines in rising m/z. `lines` counts them all."""
    peaks, mz_of = every_ion.peaks, every_ion.mz_of
    lines = np.transpose([peaks.hz, peaks.width_hz, peaks.amplitude]) if peaks else np.empty((0, 3))
    placed = sorted(
        (mz, abs((mz_of(hz + width) or mz) - mz), amplitude)
        for hz, width, amplitude in lines[np.argsort(-lines[:, 2])[:MOST_LINES_SHOWN]].tolist()
        if (mz := mz_of(hz))
    )
    return {
        "lines": len(lines),
        "mz": [float(f"{mz:.9g}") for mz, _, _ in placed],
        "width_mz": [float(f"{width:.3g}") for _, width, _ in placed],
        "amplitude": [float(f"{amplitude:.4g}") for *_, amplitude in placed],
        "ions": every_ion.found(),
        "problems": every_ion.problems,
    }
