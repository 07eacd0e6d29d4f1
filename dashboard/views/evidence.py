"""The two plots that show a shared envelope at work, for any view that shows a fit."""

from collections.abc import Sequence

from ...daemon.records.messages import Fields
from ..figures import envelopes
from ..figures.style import Style
from .parts import Blank, Element, Parts, drawn, plot


def plots(view: str) -> list[Element]:
    return [
        plot(f"{view}-shared", "Line shape without gas", "half evidence"),
        plot(f"{view}-divided", "Decays with that shape divided out", "half evidence"),
    ]


def parts(view: str, style: Style, fits: Sequence[Fields], revision: object) -> Parts:
    """They are hidden until two pressures have given an envelope."""
    shown: Parts = {f"{view}-divided-hint": {"children": "straight if each collision counts"}}
    for name, draw in (("shared", envelopes.shared), ("divided", envelopes.divided)):
        figure = draw(style, fits, revision)
        shown |= drawn(f"{view}-{name}", figure or Blank("", ""), fades=view == "live")
        shown[f"{view}-{name}-card"] = {"hidden": figure is None}
    return shown
