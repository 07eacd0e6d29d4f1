"""The pieces that views are made of. Dash shows every string as text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from dash import dcc, html

from ..figures.style import Figure

Element = Any
Parts = dict[str, dict[str, Any]]
Tone = Literal["good", "warn", "bad", "info", "neutral"]

_GRAPH_CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "showTips": False,
    "doubleClick": "autosize",
    "modeBarButtons": [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
    "toImageButtonOptions": {"filename": "crafti", "scale": 3},
}
_NO_FIGURE: Figure = {"data": [], "layout": {}}


@dataclass(frozen=True)
class Blank:
    """What stands where there is nothing to show: why, and what to do next."""

    title: str
    advice: str = ""

    @property
    def words(self) -> list[Element]:
        return [html.Strong(self.title), html.P(self.advice)]

    @property
    def element(self) -> Element:
        return html.Div(self.words, className="empty")


def attributes(**names: object) -> dict[str, Any]:
    """`data_view="x"` as `data-view="x"`. What is None is left out."""
    return {key.replace("_", "-"): value for key, value in names.items() if value is not None}


def chip(text: str, tone: Tone, explanation: str | None = None) -> Element:
    return html.Span(text, className=f"chip {tone}", title=explanation)


def notice(tone: Tone, title: str, text: Element, *actions: Element) -> Element:
    return html.Div([html.P([html.Strong(title), " ", text]), *actions], className=f"notice {tone}")


def link(text: Element, address: str, key: str, current: bool = False, **more: Any) -> Element:
    """A link within the page. `key` lets the keyboard's focus find it again after an update."""
    marks = attributes(data_view="", data_key=key, aria_current="true" if current else None)
    return html.A(text, href=address, **marks, **more)


def control(text: str, name: str, look: str = "", **more: Any) -> Element:
    marks = attributes(data_control=name, data_key=name)
    return html.Button(text, type="button", className=f"button {look}", **marks, **more)


def field(label: str, entry: Element) -> Element:
    return html.Label([html.Span(label), entry], className="field")


def card(title: Element, *body: Element, aside: Element = None, **more: Any) -> Element:
    return html.Section([html.Header([html.H2(title), aside]), *body], className="card", **more)


def hint(text: Element, **more: Any) -> Element:
    return html.Span(text, className="hint", **more)


def facts(items: Mapping[str, str], tones: Mapping[str, Tone | None] | None = None) -> Element:
    pairs = [
        html.Div([html.Dt(name), html.Dd(value, className=(tones or {}).get(name))])
        for name, value in items.items()
    ]
    return html.Dl(pairs, className="facts")


def table(headings: Sequence[Element], rows: Iterable[Sequence[Element]]) -> Element:
    head = html.Thead(html.Tr([html.Th(heading, scope="col") for heading in headings]))
    return html.Table([head, html.Tbody([html.Tr(list(map(html.Td, row))) for row in rows])])


def number(text: str) -> Element:
    return html.Span(text, className="number")


def plot(name: str, title: str, size: str = "", aside: Element = None) -> Element:
    aside = hint(None, id=f"{name}-hint") if aside is None else aside
    graph = dcc.Graph(id=name, figure=_NO_FIGURE, config=_GRAPH_CONFIG, responsive=True)
    canvas = html.Div(
        [graph, html.Div(id=f"{name}-empty", className="empty")],
        id=f"{name}-canvas",
        className="canvas blank",
    )
    return html.Section(
        [html.Header([html.H2(title, id=f"{name}-title"), aside]), canvas],
        id=f"{name}-card",
        className=f"card plot {size}",
        **attributes(aria_label=title),
    )


def drawn(name: str, figure: Figure | Blank, *, fades: bool = False, stale: bool = False) -> Parts:
    """A plot's figure. One that `fades` does so when the page is not live, or it is `stale`."""
    if isinstance(figure, Blank):
        return {
            name: {"figure": _NO_FIGURE},
            f"{name}-empty": {"children": figure.words},
            f"{name}-canvas": {"className": "canvas blank"},
        }
    return {
        name: {"figure": figure},
        f"{name}-empty": {"children": None},
        f"{name}-canvas": {"className": "canvas" + " fades" * fades + " faded" * stale},
    }
