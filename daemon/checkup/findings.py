"""What a check found."""

import asyncio
from collections.abc import Awaitable
from dataclasses import dataclass
from enum import StrEnum

from ...dsp import CraftiError

# Each part has deadlines of its own. This one is for a lab's driver that has none.
_LONGEST_CHECK_S = 90


class Result(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


Verdict = tuple[Result, str]


@dataclass(frozen=True)
class Finding:
    part: str
    result: Result
    message: str


async def finding(part: str, check: Awaitable[Verdict]) -> Finding:
    """One part's failure is a finding like any other, so that all are reported together."""
    try:
        async with asyncio.timeout(_LONGEST_CHECK_S):
            return Finding(part, *await check)
    except TimeoutError:
        return Finding(part, Result.FAILED, "it did not answer in time")
    except (CraftiError, OSError) as error:
        return Finding(part, Result.FAILED, str(error))
    except Exception as error:  # a lab's own driver may raise anything
        return Finding(part, Result.FAILED, f"its driver raised {error!r}")
