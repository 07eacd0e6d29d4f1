"""Render a report as one HTML page that needs no script and no other file."""

from functools import cache
from pathlib import Path

import jinja2

from ..numbers import as_text, cell_text
from ..version import code_version
from .content import Report
from .drawing import inline_svg


@cache
def _page() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(inline_svg=inline_svg, as_text=as_text, cell_text=cell_text)
    return environment.get_template("page.html")


def render_report(report: Report) -> str:
    facts = {**report.facts, "Made with": f"crafti {code_version()}"}
    return _page().render(report=report, facts=facts)
