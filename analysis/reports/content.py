"""What a report holds. Every string is shown as text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Series:
    """Points with error bars of one `sd`, a line, or a band of `y` ± `sd`.

    Series with the same `colour` (an index into the palette) belong together; without one, each
    takes the next. Points that are not finite are left out.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["points", "hollow", "crosses", "line", "dashed", "band"] = "points"
    sd: ArrayLike | None = None
    x_sd: ArrayLike | None = None
    colour: int | None = None


@dataclass(frozen=True)
class Plot:
    """`residuals` get a panel of their own under the plot, on the same x axis.

    `categories` name the places 0, 1, 2... of that axis.
    """

    x_label: str
    y_label: str
    series: Sequence[Series]
    residuals: Sequence[Series] = ()
    residual_label: str = "Residual"
    caption: str = ""
    log_y: bool = False
    categories: Sequence[str] = ()
    legend_title: str = ""


@dataclass(frozen=True)
class Table:
    """The keys in `columns`, under their headings.

    A value whose `_sd` partner (`ccs_sd_a2` for `ccs_a2`) is in the row is shown with it.
    """

    columns: Mapping[str, str]
    rows: Sequence[Mapping[str, Any]]
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """Shown in this order: the headline result, warnings, text, plots, tables, facts."""

    title: str
    headline: str = ""
    warnings: Sequence[str] = ()
    text: str = ""
    plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    """`facts` say where the numbers come from. The version of crafti is added to them."""

    title: str
    sections: Sequence[Section]
    facts: Mapping[str, Any] = field(default_factory=dict)
    # A paragraph for a paper.
    methods: str = ""
