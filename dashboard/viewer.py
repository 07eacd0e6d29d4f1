"""What one browser asks to see. Whatever it sends, the result is a usable choice."""

import math
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from werkzeug.datastructures import MultiDict

VIEWS = ("live", "spectrum", "measure", "runs", "health")
PASCALS = {"Torr": 101325 / 760, "mbar": 100.0, "Pa": 1.0}
PERIODS_S = {"hour": 3600, "day": 86400, "week": 7 * 86400, "month": 31 * 86400}
MOST_COMPARED = 24


@dataclass(frozen=True)
class Viewer:
    instrument: str
    view: str = "live"
    unit: str = "Torr"
    dark: bool = False
    zone: tzinfo = UTC
    rem: int = 15
    touch: bool = False
    runs: tuple[str, ...] = ()
    find: str = ""
    page: int = 0
    period: str = "hour"
    zoom_ns: tuple[int, int] | None = None
    mz: float | None = None
    sort: str = ""

    @classmethod
    def asking(cls, choices: "MultiDict[str, str]", instrument: str, unit: str) -> "Viewer":
        since_ms, until_ms = (_within(choices.get(end), 0, 9e12, 0) for end in ("from", "to"))
        return cls(
            instrument=choices.get("instrument") or instrument,
            view=_one_of(choices.get("view"), VIEWS, "live"),
            unit=_one_of(choices.get("unit"), tuple(PASCALS), unit),
            dark=choices.get("theme") == "dark",
            zone=_zone(choices.get("zone", ""), _within(choices.get("offset"), -1400, 1400, 0)),
            rem=_within(choices.get("rem"), 10, 80, 15),
            touch=bool(choices.get("touch")),
            runs=tuple(dict.fromkeys(choices.getlist("run")))[:MOST_COMPARED],
            find=choices.get("find", "").strip()[:200],
            page=_within(choices.get("page"), 0, 10**6, 0),
            period=_one_of(choices.get("period"), tuple(PERIODS_S), "hour"),
            zoom_ns=(since_ms * 10**6, until_ms * 10**6) if 0 < since_ms < until_ms else None,
            mz=_mz(choices.get("mz", "")),
            sort=choices.get("sort", "")[:20],
        )

    @property
    def address(self) -> str:
        """A link to these choices. The theme and the unit stay with the browser."""
        query = [("instrument", self.instrument)]
        if self.view == "runs":
            query += [("run", run) for run in self.runs]
            query += [("find", self.find)] if self.find else []
            query += [("period", self.period)] if self.period != "hour" else []
            query += [("page", str(self.page))] if self.page else []
        if self.view == "spectrum":
            chosen = {"mz": self.mz, "sort": self.sort, "page": self.page}
            query += [(key, str(value)) for key, value in chosen.items() if value]
        return f"/{self.view}?{urlencode(query)}"


def _one_of(choice: str | None, options: tuple[str, ...], default: str) -> str:
    return choice if choice and choice in options else default


def _within(text: str | None, lowest: float, highest: float, default: int) -> int:
    try:
        number = float(text or math.nan)
    except ValueError:
        return default
    return round(number) if lowest <= number <= highest else default


def _mz(text: str) -> float | None:
    try:
        return float(text) if 0 < float(text) < 1e9 else None
    except ValueError:
        return None


def _zone(name: str, offset_minutes: int) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):  # Windows has no zone database of its own
        return timezone(timedelta(minutes=offset_minutes))
