import re
import struct

import numpy as np
import pytest

from crafti.analysis.reports import Plot, Series, mz_plot, render_figure
from crafti.analysis.reports.drawing import draw
from crafti.dsp import InputError

POINTS = Series("a", [0, 3, 7], [1, 10, 300], sd=[0.5, 1, 2])
PLOT = Plot("x", "y", [POINTS, Series("_b", [0, 7], [1, 300], "line")], [POINTS])


def test_each_format_has_the_width_of_a_column():
    inches = 3.33
    pdf, svg, png = (render_figure(PLOT, form) for form in ("pdf", "svg", "png"))
    assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(
        72 * inches, 1e-3
    )
    assert b"/Type3" not in pdf  # which publishers refuse
    assert float(re.search(rb'width="([\d.]+)pt"', svg)[1]) == pytest.approx(72 * inches, 1e-3)
    assert b">_b<" in svg
    assert struct.unpack(">I", png[16:20])[0] == pytest.approx(600 * inches, abs=1)
    with pytest.raises(InputError, match=r"\.pdf, \.svg or \.png"):
        render_figure(PLOT, "jpg")


def test_thinning_a_long_line_keeps_its_spike():
    y = np.zeros(200_000)
    y[123_457] = 1
    (line,) = draw(Plot("x", "y", [Series("a", np.arange(len(y)), y, "line")])).axes[0].lines
    assert len(line.get_ydata()) <= 2000
    assert line.get_xdata()[line.get_ydata().argmax()] == 123_457


@pytest.mark.parametrize("log_y", [False, True])
@pytest.mark.parametrize("y", [[None, np.nan, np.inf], [-1e30, 0, 1e30], [0, 0, 0]])
def test_any_values_draw_without_nan(y, log_y):
    y = np.array(y, float)
    series = [Series("a", [1, 2, np.nan], y, style, sd=y) for style in ("points", "line", "band")]
    svg = render_figure(Plot("x", "y", series, series[:1], log_y=log_y), "svg").decode()
    assert not re.search(r"\b(nan|inf)\b", svg)


def test_ions_are_coloured_by_charge_and_a_flagged_one_is_hollow():
    rows = [
        {"mz": 857.5, "charge": 10, "ccs_a2": 2000.0, "flags": []},
        {"mz": 500.0, "charge": None, "ccs_a2": 230.0, "flags": []},
        {"mz": 700.0, "charge": 2, "ccs_a2": 400.0, "flags": ["imprecise"]},
        {"mz": 600.0, "charge": 2, "ccs_a2": 350.0, "flags": []},
    ]
    figure = draw(mz_plot(rows))
    assert [text.get_text() for text in figure.legends[0].texts] == ["2+", "10+", "unknown"]
    lines = {line.get_xdata()[0]: line for line in figure.axes[0].lines}
    assert lines[600].get_color() == lines[700].get_color() != lines[857.5].get_color()
    assert lines[700].get_markerfacecolor() == "none"
