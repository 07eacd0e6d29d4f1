import re
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.analysis.reports import Plot, Report, Section, Series, Table, plus_minus, render_report


class Page(HTMLParser):
    def __init__(self, *sections, title="Report"):
        super().__init__()
        self.tags, self.texts = [], []
        self.html = render_report(Report(title, sections))
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text.strip())

    def corners(self, style):
        """The pixels of the last path of a style; the legend's comes first."""
        paths = [a["d"] for tag, a in self.tags if tag == "path" and style in a["class"].split()]
        return np.array(re.findall(r"([\d.]+),([\d.]+)", paths[-1]), dtype=float)


def plotted(*series, **options):
    return Page(Section("Ion", plots=[Plot("x", "y", series, **options)]))


def test_names_stay_text_everywhere():
    name = '"><script>alert(1)</script>{{ 7*7 }}'
    plot = Plot(name, name, [Series(name, [1], [2])], caption=name)
    table = Table({"ion": name}, [{"ion": name}], name)
    page = Page(Section(name, name, [name], name, [plot], [table], {name: name}), title=name)
    assert "script" not in {tag for tag, _ in page.tags}
    assert page.texts.count(name) == 15


def test_page_refers_to_no_other_file():
    page = plotted(Series("a", [1, 2], [3, 4]))
    links = [a[key] for _, a in page.tags for key in ("href", "src") if key in a]
    assert links == ["data:,"]
    assert "url(" not in page.html


@pytest.mark.parametrize(("log_y", "label"), [(False, "100"), (True, "10")])
def test_a_point_lies_on_the_ticks_of_its_values(log_y, label):
    page = plotted(Series("a", [0, 3, 7], [1, float(label), 300]), log_y=log_y)
    x, y = page.corners("points")[1]
    assert re.search(rf'x="{x}"[^>]*"middle">3<', page.html)
    assert re.search(rf'y="{y + 4:.1f}"[^>]*"end">{label}<', page.html)


def test_thinning_a_long_series_keeps_its_spike():
    y = np.zeros(200_000)
    y[123_457] = 1
    corners = plotted(Series("a", np.arange(len(y)), y, "line")).corners("line")
    assert len(corners) <= 2000
    assert len(set(corners[:, 1])) == 2


def test_a_value_is_shown_with_its_error_and_an_unknown_as_a_dash():
    rows = [{"ccs_a2": 235.1234, "ccs_sd_a2": 1.234}, {"ccs_a2": float("nan")}]
    page = Page(Section("Ion", tables=[Table({"ccs_a2": "CCS"}, rows)]))
    assert {"235.1 ± 1.2", "–"} <= set(page.texts)


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (235.123, 0.0996, "235.12 ± 0.10"),
        (12345.0, 678.0, "12340 ± 680"),
        (3.0123e15, 4.56e13, "(3.012 ± 0.046)e15"),
        (235.123456, None, "235.12"),
        (None, 1.0, "–"),
    ],
)
def test_value_is_rounded_to_its_error(value, sd, text):
    assert plus_minus(value, sd) == text


ANY_VALUE = st.one_of(st.floats(-1e30, 1e30, width=64), st.sampled_from([np.nan, np.inf, None]))


@given(st.lists(st.tuples(ANY_VALUE, ANY_VALUE, ANY_VALUE), max_size=4), st.booleans())
def test_any_values_draw_without_nan(points, log_y):
    x, y, sd = np.array(points, dtype=float).reshape(-1, 3).T
    series = [Series("a", x, y, style, sd=abs(sd)) for style in ("points", "line", "band")]
    page = plotted(*series, residuals=series[:1], log_y=log_y)
    assert not any(re.search("nan|inf", a["d"]) for tag, a in page.tags if tag == "path")
