import re
from html.parser import HTMLParser

import pytest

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


def plotted(*series, **options):
    return Page(Section("Ion", plots=[Plot("x", "y", series, **options)]))


def test_names_stay_text_everywhere():
    name = '"><script>alert(1)</script>{{ 7*7 }}$x$'
    plot = Plot(name, name, [Series(name, [1], [2])], caption=name, legend_title=name)
    table = Table({"ion": name}, [{"ion": name}], name)
    page = Page(Section(name, name, [name], name, [plot], [table], {name: name}), title=name)
    assert "script" not in {tag for tag, _ in page.tags}
    assert page.texts.count(name) == 16


def test_page_refers_to_no_other_file():
    page = plotted(Series("a", [1, 2], [3, 4]))
    keys = ("href", "src", "xlink:href")
    links = [a[key] for _, a in page.tags for key in keys if key in a]
    assert [link for link in links if not link.startswith("#")] == ["data:,"]
    assert not re.search(r"url\([^#]", page.html)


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
