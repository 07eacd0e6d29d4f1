import numpy as np
import pytest

from crafti.daemon.pipeline.trace import line_trace
from crafti.dsp.lines.results import Band, Line, LineFlag


def test_the_spectrum_peaks_at_the_line_with_the_width_of_its_decay():
    time_s = np.arange(3000) / 20_000
    signal = 500 * np.exp((-100 + 2j * np.pi * 300) * time_s)
    band = Band(185_000.0, time_s, signal, signal, noise=1.0)
    trace = line_trace(Line("A", 185_300.0, decay_per_s=100.0, band=band))

    frequency, magnitude = (np.array(trace["spectrum"][k]) for k in ("frequency_hz", "magnitude"))
    lorentzian = 500 / np.hypot(100, 2 * np.pi * (frequency - 185_300))
    assert magnitude == pytest.approx(lorentzian, rel=0.01)
    assert frequency[0] < 185_200 < 185_400 < frequency[-1]
    envelope = trace["envelope"]
    decay = 500 * np.exp(-100 * np.array(envelope["time_s"]))
    assert envelope["model"] == pytest.approx(decay, abs=0.01)
    assert 100 < len(frequency) <= 256
    assert len(decay) <= 256


def test_a_line_that_was_not_found_has_nothing_to_draw():
    trace = line_trace(Line("A", flags=(LineFlag.NO_SIGNAL,)))
    assert (trace["envelope"], trace["spectrum"], trace["flags"]) == (None, None, ["no_signal"])
