"""What to do about each answer that InfluxDB can give. Every call blocks."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime

from ...config.influxdb import InfluxConfig
from ...dsp import InputError
from .routes import Answer, Route, open_route

_LONGEST_RETRY_AFTER_S = 300.0
# The words in which 1.x, 2.x and 3.x blame a point. 3.x answers 400 and 422 to its own faults too.
_ABOUT_A_POINT = re.compile(
    r"unable to parse|partial write|type conflict|invalid column type|line protocol"
    r"|parsing failed for write_lp|(beyond|outside)( of)?( the)? retention",
    re.IGNORECASE,
)
REFUSED = "InfluxDB answered"


@dataclass(frozen=True)
class Trouble:
    """Why writing stopped. A `refusal` needs a person; the rest passes by itself."""

    message: str
    refusal: bool = False
    retry_after_s: float = 0.0


@dataclass
class Outcome:
    """Points are named by their place in the batch. Any in neither list must be tried again."""

    accepted: list[int] = field(default_factory=list)
    refused: dict[int, str] = field(default_factory=dict)
    trouble: Trouble | None = None


class Database:
    def __init__(self, config: InfluxConfig) -> None:
        self._config = config
        self._route: Route | None = open_route(config)

    def close(self) -> None:
        if self._route:
            self._route.close()
        self._route = None

    def write(self, lines: Sequence[bytes]) -> Outcome:
        outcome = Outcome()
        try:
            self._route = self._route or open_route(self._config)
        except InputError as error:
            return Outcome(trouble=Trouble(str(error), refusal=True))
        self._write_in_parts(self._route, lines, outcome)
        if outcome.trouble and outcome.trouble.refusal:
            self.close()  # the next attempt reads the secret again
        return outcome

    def _write_in_parts(self, route: Route, lines: Sequence[bytes], outcome: Outcome) -> None:
        """Halve a refused batch until the points to blame stand alone."""
        parts = [range(len(lines))]
        while parts:
            part = parts.pop()
            answer = route.write(lines[part.start : part.stop])
            if _accepted(answer):
                outcome.accepted += part
            elif not _blames_the_points(answer):
                outcome.trouble = self._trouble(answer)
                return
            elif len(part) > 1:
                parts += _halves(part)
            else:
                outcome.refused[part.start] = f"{REFUSED} {answer.status}: {answer.text}"

    def _trouble(self, answer: Answer) -> Trouble:
        server = f"InfluxDB at {self._config.url}"
        if answer.status is None:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in answer.text
            return Trouble(f"cannot reach {server}: {answer.text}", refusal=untrusted)
        said = f"{server} answered {answer.status} ({answer.text or 'no reason given'})"
        if answer.status in (408, 429) or answer.status >= 500:
            return Trouble(said, retry_after_s=_seconds(answer.retry_after))
        if answer.status in (401, 403):
            cure = "check the token or password, and its right to write"
        elif answer.status == 404:
            cure = f"create {self._config.database_name!r} there, or correct [influxdb]"
        else:
            cure = (
                "look at the server's log and limits, and check the url and the org in [influxdb]"
            )
        return Trouble(f"{said}: {cure}", refusal=True)


def _accepted(answer: Answer) -> bool:
    """A page with status 200 comes from some other server, such as a proxy's login."""
    return answer.status == 204 or (answer.status == 200 and not answer.text)


def _blames_the_points(answer: Answer) -> bool:
    about_a_point = answer.status in (400, 422) and _ABOUT_A_POINT.search(answer.text)
    return answer.status == 413 or bool(about_a_point)


def _halves(part: range) -> list[range]:
    middle = len(part) // 2
    return [part[middle:], part[:middle]]


def _seconds(retry_after: str | None) -> float:
    """Retry-After holds seconds or a date."""
    text = (retry_after or "0").strip()
    try:
        wait_s = (
            float(text)
            if text.isdecimal()
            else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(max(wait_s, 0.0), _LONGEST_RETRY_AFTER_S)
