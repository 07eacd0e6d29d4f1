"""Fill numba's cache once, so that tests side by side do not each compile and write to it."""

import numpy as np

from crafti.daemon.pipeline.fitter import _load_kernels
from crafti.dsp.lines import Target, fit_transient
from crafti.dsp.lines.mixtures.following import load_kernels

from .ringing import RATE, ringing

if __name__ == "__main__":
    samples = ringing((154_700, 100, 30), noise=3) + 64
    for dtype in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"):
        fit_transient(samples.astype(np.dtype(dtype)), RATE, [Target(154_700)])
    fit_transient(ringing((154_700, 40, 1000), (98_000, 0, 100), drift=400), RATE)
    _load_kernels()
    load_kernels()
