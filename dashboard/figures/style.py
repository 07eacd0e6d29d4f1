"""The look that all figures share."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..viewer import Viewer

Figure = dict[str, Any]
Trace = dict[str, Any]

# After Okabe and Ito's colours for colour-blind readers, shifted for contrast with each theme.
_LIGHT = ("#0072b2", "#d55e00", "#00916a", "#b8609a", "#a67c00", "#3d9fd6")
_DARK = ("#56b4e9", "#f0a030", "#2cc79c", "#e394c0", "#e6dc55", "#9c9cf5")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star")
_FONT = 'Inter, "Segoe UI", system-ui, -apple-system, "Liberation Sans", sans-serif'

_LEGEND = {
    "orientation": "h",
    "x": 0,
    # Tied to the plot's own top, it would slide over the data when the window is widened.
    "yref": "container",
    "y": 1,
    "yanchor": "top",
    "traceorder": "normal",
    # Of the plot's height. A longer legend scrolls.
    "maxheight": 0.25,
    "bgcolor": "rgba(0,0,0,0)",
}


def as_text(name: object) -> str:
    """Plotly reads tags in labels. Escaped, a name stays a name."""
    return html.escape(str(name), quote=False)


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


@dataclass(frozen=True)
class Style:
    """An ion keeps its colour and symbol in every figure, by its place in `ions`."""

    viewer: Viewer
    ions: tuple[str, ...] = ()

    def knowing(self, names: Iterable[object]) -> "Style":
        return Style(self.viewer, tuple(dict.fromkeys((*self.ions, *map(str, names)))))

    @property
    def ink(self) -> str:
        return "#e9eef5" if self.viewer.dark else "#16202c"

    @property
    def muted(self) -> str:
        return "#9daabb" if self.viewer.dark else "#566272"

    @property
    def paper(self) -> str:
        return "#171e28" if self.viewer.dark else "#ffffff"

    @property
    def rule(self) -> str:
        return "#2a3442" if self.viewer.dark else "#e6eaef"

    def px(self, rem: float) -> float:
        return round(rem * self.viewer.rem, 1)

    def colour(self, ion: object) -> str:
        palette = _DARK if self.viewer.dark else _LIGHT
        return palette[self.place(ion) % len(palette)]

    def marker(self, ion: object, *, hollow: bool = False, variant: int = 0) -> dict[str, Any]:
        symbol = _SYMBOLS[(self.place(ion) + 3 * variant) % len(_SYMBOLS)] + (
            "-open" if hollow else ""
        )
        return {"color": self.colour(ion), "symbol": symbol, "size": self.px(0.48)}

    def line(self, colour: str, dash: str = "solid") -> dict[str, Any]:
        return {"color": colour, "width": self.px(0.125), "dash": dash}

    def error_bars(self, ion: object, sd: Sequence[float | None]) -> dict[str, Any]:
        return {"array": sd, "color": self.colour(ion), "thickness": self.px(0.09), "width": 0}

    def band(
        self, x: Sequence[Any], y: Sequence[float], sd: Sequence[float], colour: str, **more: Any
    ) -> Trace:
        upper = [value + error for value, error in zip(y, sd, strict=True)]
        lower = [value - error for value, error in zip(y, sd, strict=True)]
        return {
            "x": [*x, *reversed(x)],
            "y": [*upper, *reversed(lower)],
            "mode": "lines",
            "line": {"width": 0},
            "fill": "toself",
            "fillcolor": translucent(colour, 0.2),
            "hoverinfo": "skip",
            "showlegend": False,
            **more,
        }

    def axis(self, title: str = "", **more: Any) -> dict[str, Any]:
        """Never give it a range: one that changes would undo the viewer's zoom."""
        font = {"size": self.px(0.83)}
        return {
            "title": {"text": title, "standoff": self.px(0.5), "font": font} if title else {},
            "gridcolor": self.rule,
            "zeroline": False,
            "automargin": True,
            "exponentformat": "power",
            "ticklabelstandoff": round(self.px(0.25)),
            **more,
        }

    def figure(self, traces: Sequence[Trace], revision: object, **axes: Any) -> Figure:
        """The viewer's zoom lasts for as long as `revision` stays the same."""
        named = sum(trace.get("showlegend", True) for trace in traces)
        font = {"family": _FONT, "size": self.px(0.8), "color": self.muted}
        layout = {
            "uirevision": repr((self.viewer.instrument, revision)),
            "font": font,
            "paper_bgcolor": self.paper,
            "plot_bgcolor": self.paper,
            "margin": {
                "l": self.px(3.6),
                "r": 30 if self.viewer.touch else self.px(0.8),
                "t": self.px(1.9 if named > 1 else 0.8),
                "b": self.px(1.8),
            },
            "showlegend": named > 1,
            "legend": _LEGEND,
            # On a touch screen a drag has to scroll the page; the plot's own buttons still zoom.
            "dragmode": False if self.viewer.touch else "zoom",
            "hovermode": "closest",
            "hoverlabel": {
                "bgcolor": self.paper,
                "bordercolor": self.muted,
                "font": font | {"color": self.ink},
            },
            "modebar": {
                "orientation": "v" if self.viewer.touch else "h",
                "bgcolor": self.paper,
                "color": self.muted,
                "activecolor": self.ink,
            },
            **axes,
        }
        return {"data": list(traces), "layout": layout}

    def place(self, ion: object) -> int:
        return self.ions.index(str(ion)) if str(ion) in self.ions else len(self.ions)


def hover(text: str) -> str:
    """The trace's name comes by reference, so that nothing in it is read as a template."""
    return f"<b>%{{fullData.name}}</b><br>{text}<extra></extra>"
