import pytest

from crafti.daemon.records.trends import LEVELS, Trends, span_of

START = 1_800_000_000 * 10**9  # a whole number of every level's width


def reading(second, pascal, source="cell"):
    return "pressure", START + round(second * 1e9), {"source": source, "pressure_pa": pascal}


def journal_of(trends, records):
    journal = []
    for record in records:
        journal += [*trends.add(*record), record]
    return journal


def spans(journal, level):
    return [span_of(*record)[1] for record in journal if record[0] == level]


@pytest.mark.parametrize(
    ("level", "count"), [("trend_10s", 1440), ("trend_5m", 48), ("trend_2h", 2)]
)
def test_every_level_keeps_a_spike_of_one_reading(level, count):
    trends = Trends()
    readings = [reading(s, 9e-3 if s == 7777 else 1e-6) for s in range(4 * 3600)]
    found = spans(journal_of(trends, readings) + trends.flush(), level)
    assert len(found) == count
    assert sum(span.values for span in found) == len(readings)
    assert max((span.high for span in found), key=lambda p: p.value) == (readings[7777][1], 9e-3)


def test_a_series_that_falls_silent_is_summarised_when_another_moves_on():
    journal = journal_of(Trends(), [reading(1, 2e-6, "Ar+"), reading(11, 1e-6)])
    assert [fields["series"] for kind, _, fields in journal if kind == "trend_10s"] == ["Ar+"]


def test_unknown_values_and_other_kinds_add_nothing():
    trends = Trends()
    journal_of(trends, [reading(0, None), reading(1, float("nan")), ("alarm", START, {})])
    assert trends.flush() == []


def test_summaries_go_on_after_the_clock_steps_back():
    records = [reading(10**7, 1.0), *(reading(second, 1.0) for second in range(6000))]
    assert len(spans(journal_of(Trends(), records), "trend_10s")) > 590


@pytest.mark.parametrize("level", LEVELS)
def test_a_crash_loses_no_value_and_counts_none_twice(level):
    journal = journal_of(Trends(), [reading(s, 1.0 + s) for s in range(7200 + 300 + 15)])

    def unsummarised(kind, by):
        last = max(index for index, record in enumerate(journal) if record[0] == by)
        return [record[1:] for record in journal[last:] if record[0] == kind]

    restarted = Trends()
    restarted.resume(unsummarised)
    found = spans(journal + restarted.flush(), level)
    assert sum(span.values for span in found) == 7515
    assert found[-1].high.value == 7515.0
