from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from crafti.daemon.records.runs import Run
from crafti.daemon.results.search import search

RUNS = [
    Run("1-a4a883", "2025-01-31T23:30:00Z", "Crown ether", results=[{"ion": "NC8+", "gas": "Ar"}]),
    Run("2-b00000", "2025-02-02T12:00:00Z", "March", sample="isomer A", results=[{"gas": "N2"}]),
    Run("3-c11111", datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), note="an isomer, B"),
]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("", "123"),
        ("CROWN nc8", "1"),
        ("Ar", "1"),
        ("nitrogen", "2"),
        ("isomer", "23"),
        ("isomer a", "2"),
        ("Run c11111", "3"),
        ("2025-01-31", "1"),
        ("2025-02", "2"),
        ("..2025-02-02", "12"),
        ("2025-02-01..today", "23"),
        ("crown N2", ""),
    ],
)
def test_every_word_must_fit(query, found):
    assert "".join(run.id[0] for run in search(RUNS, query, UTC)) == found


def test_a_day_is_the_viewers_own():
    assert search(RUNS, "2025-02-01", ZoneInfo("Europe/Berlin")) == RUNS[:1]
