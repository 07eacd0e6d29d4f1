from hypothesis import given
from hypothesis import strategies as st

from crafti.daemon.bridge.progress import Progress, Spans


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(0, 3)), max_size=30))
def test_spans_behave_as_a_set(additions):
    spans, numbers = Spans(), {0}
    for first, more in additions:
        spans.add(first, first + more)
        numbers |= set(range(first, first + more + 1))
    absent = sorted(set(range(50)) - numbers)
    assert {number for number in range(50) if number in spans} == numbers
    assert spans.gap_free == absent[0] - 1
    for limit in range(absent[0], 50):
        assert spans.last_missing(limit) == max(number for number in absent if number <= limit)


def test_it_asks_for_one_batch_and_not_for_what_it_holds_at_the_end():
    progress = Progress("journal", "session", expected_seq=2000)
    progress.settle(0, 10)
    assert progress.missing() == {"first": 11, "last": 510}
    progress.held.add(20, 2000)
    assert progress.missing() == {"first": 11, "last": 19}
    progress.held.add(11, 19)
    assert (progress.missing(), progress.settled.gap_free) == (None, 10)
