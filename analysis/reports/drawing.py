"""Draw a plot with matplotlib: for a page, or as a file at a journal's column width."""

import io
import logging
import threading
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError
from .content import Plot, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

FORMATS = ("pdf", "svg", "png")
# One column of the American Chemical Society's journals: 3.33 in.
COLUMN_MM = 84.6

_PAGE_MM = 165.0
_MM_PER_INCH = 25.4
# Okabe and Ito's colours, which colour-blind readers can tell apart. In grey the symbols do it.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444")
_SYMBOLS = "osD^v"
# Beyond this a line grows the file without showing more.
_MOST_POINTS = 2000
_LONGEST_LABEL = 48
_STYLE: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 7,
    "legend.frameon": False,
    # A name such as "$5" is not an equation, and text stays text that an editor can change.
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "crafti",
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# Matplotlib's settings are global, and the dashboard draws from several threads.
_LOCK = threading.Lock()


class _Points(NamedTuple):
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    x_sd: NDArray[np.float64]
    sd: NDArray[np.float64]


def render_figure(plot: Plot, form: str, width_mm: float = COLUMN_MM) -> bytes:
    """The plot as a file in one of `FORMATS`, of exactly that width. A PNG has 600 dpi."""
    if form not in FORMATS:
        raise InputError(f"a figure cannot be {form!r}: end its name in .pdf, .svg or .png")
    import matplotlib.style

    file = io.BytesIO()
    with (
        _LOCK,
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as met,
    ):
        warnings.simplefilter("always")
        metadata = _NO_METADATA if form == "svg" else None
        draw(plot, width_mm).savefig(file, format=form, dpi=600, metadata=metadata)
    if form != "svg":  # whose viewer brings its own fonts
        for message in dict.fromkeys(str(one.message) for one in met):
            log.warning("the figure may be flawed: %s", message)
    return file.getvalue()


def inline_svg(plot: Plot) -> str:
    text = render_figure(plot, "svg", _PAGE_MM).decode(errors="replace")
    return text[text.index("<svg") :]


def draw(plot: Plot, width_mm: float = COLUMN_MM) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogFormatter

    width = width_mm / _MM_PER_INCH
    height = min(0.75 * width, 2.9) + 0.7 * bool(plot.residuals)
    figure = Figure((width, height), layout="constrained")
    shares = [3, 1] if plot.residuals else [1]
    panels = figure.subplots(len(shares), sharex=True, squeeze=False, height_ratios=shares)[:, 0]
    main, foot = panels[0], panels[-1]
    named = _draw_all(main, plot.series, log=plot.log_y)
    if plot.log_y and any(len(_drawable(series, log=True).x) for series in plot.series):
        main.set_yscale("log")
        main.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        main.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
    main.set_ylabel(_printable(plot.y_label))
    if plot.residuals:
        foot.axhline(0, color="#888888", linewidth=0.5)
        _draw_all(foot, plot.residuals, log=False)
        reach = max(map(abs, foot.get_ylim()))
        foot.set(ylim=(-reach, reach), ylabel=_printable(plot.residual_label))
        figure.align_ylabels()
    foot.set_xlabel(_printable(plot.x_label))
    if plot.categories:
        _name_places(foot, plot.categories, width)
    if len(named) > 1 or plot.legend_title:
        _add_legend(figure, named, plot.legend_title, width)
    return figure


def _draw_all(axes: "Axes", many: Sequence[Series], *, log: bool) -> list[tuple[Any, str]]:
    """Gives the mark and the label of each series that the legend names."""
    named = []
    for index, series in enumerate(many):
        if len((points := _drawable(series, log=log)).x):
            mark = _draw(axes, series, points, index if series.colour is None else series.colour)
            named += [(mark, _short(series.label))] if series.label else []
    return named


def _draw(axes: "Axes", series: Series, points: _Points, place: int) -> Any:
    x, y, x_sd, sd = points
    colour = _COLOURS[place % len(_COLOURS)]
    if series.style == "band":
        return axes.fill_between(x, y - sd, y + sd, color=colour, alpha=0.18, linewidth=0)
    if series.style in ("line", "dashed"):
        return axes.plot(x, y, "-" if series.style == "line" else "--", c=colour, lw=0.9)[0]
    symbol = "x" if series.style == "crosses" else _SYMBOLS[place % len(_SYMBOLS)]
    return axes.errorbar(
        x,
        y,
        sd if sd.any() else None,
        x_sd if x_sd.any() else None,
        symbol,
        color=colour,
        markerfacecolor="none" if series.style == "hollow" else colour,
        markersize=2 if len(x) > 80 else 3.5,
        markeredgewidth=0.7,
        elinewidth=0.6,
    )[0]


def _drawable(series: Series, *, log: bool) -> _Points:
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    x_sd, sd = (
        np.nan_to_num(np.broadcast_to(np.abs(np.asarray(errors, float)), x.shape), posinf=0)
        for errors in (series.x_sd, series.sd)
    )
    keep = np.flatnonzero(np.isfinite(x) & np.isfinite(y) & ((y > 0) | (not log)))
    if len(keep) > _MOST_POINTS and series.style in ("line", "dashed", "band"):
        # The extremes of each stretch, so that no spike is lost.
        stretches = np.array_split(keep, _MOST_POINTS // 2)
        keep = np.unique([s[pick(y[s])] for s in stretches for pick in (np.argmin, np.argmax)])
    return _Points(x[keep], y[keep], x_sd[keep], sd[keep])


def _name_places(axes: "Axes", names: Sequence[str], width_in: float) -> None:
    labels = list(map(_short, names))
    crowded = len(labels) * max(map(len, labels)) > 13 * width_in
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(labels)), labels, **(slant if crowded else {}))
    axes.set_xlim(-0.5, len(labels) - 0.5)


def _add_legend(
    figure: "Figure", named: Sequence[tuple[Any, str]], title: str, width_in: float
) -> None:
    """Above the plot, where it hides no point. The figure grows by its rows."""
    if not named:
        return
    marks, labels = zip(*named, strict=True)
    columns = max(1, int(width_in / (0.32 + 0.06 * max(map(len, labels)))))
    rows = -(-len(labels) // columns) + bool(title)
    figure.set_figheight(figure.get_figheight() + 0.15 * rows)
    figure.legend(
        marks,
        labels,
        loc="outside upper center",
        ncols=columns,
        title=_printable(title),
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=1.0,
    )


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _short(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return _printable(label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}")
