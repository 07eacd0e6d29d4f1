from collections import Counter

import pytest

from crafti.daemon.sweep import Conditions, Timeline
from crafti.daemon.sweep.planner import Costs, Level, missing_level, most_informative


def level(pressure, shots, sd=1.0):
    return Level(pressure, shots, 10 + 100 * pressure, sd**2)


@pytest.mark.parametrize("power", [0, 0.5])
def test_choices_add_up_to_the_textbook_design_for_a_slope(power):
    """Only the two ends are worth a shot, in proportion to their standard deviations (Elfving)."""
    shots = Counter({1.0: 1, 2.0: 1, 3.0: 1, 4.0: 1})
    for _ in range(60):
        levels = [level(pressure, count, pressure**power) for pressure, count in shots.items()]
        pressure, count = most_informative(levels, None, (1, 4), 5, Costs(shot_s=1, move_s=0))
        shots[pressure] += count
    assert shots[4.0] / shots[1.0] == pytest.approx(4**power, rel=0.08)
    assert shots[1.0] + shots[4.0] == shots.total() - 2


def test_a_small_gain_is_not_worth_a_long_move():
    levels = [level(1, 10), level(5, 12)]
    assert most_informative(levels, None, (1, 5), 10, Costs(0.1, move_s=0))[0] == 1
    assert most_informative(levels, None, (1, 5), 10, Costs(0.1, move_s=5))[0] == 5


def test_an_error_that_more_shots_would_not_reduce_sends_it_to_a_new_pressure():
    levels = [level(pressure, 100) for pressure in (1, 2, 4)]
    # The shots alone would give 1 / (100 * sqrt(100 * 14 / 3)), which is 0.046%.
    assert most_informative(levels, 0.00046, (1, 4), 10, Costs(0.1, 1))[0] == 4
    chosen, _ = most_informative(levels, 0.01, (1, 4), 10, Costs(0.1, 1))
    assert all(abs(chosen / visited - 1) > 0.05 for visited in (1, 2, 4))


def test_repeats_of_one_pressure_do_not_count_as_levels():
    assert missing_level([1, 2, 8, 8.01, 8.02], 5) == 4
    assert missing_level([1, 2, 3, 4, 5], 5) is None
    assert most_informative([level(1, 10), level(1.01, 10)], None, (1, 4), 10, Costs(1, 1)) is None


def test_a_late_transient_gets_the_conditions_of_its_own_time():
    timeline = Timeline()
    moving, steady = Conditions(False, None, 1), Conditions(True, 40.0, 1)
    for time_ns, conditions in ((100, moving), (200, steady), (300, moving)):
        timeline.mark(time_ns, conditions)
    assert [timeline.at(t) for t in (50, 150, 250, 350)] == [Conditions(), moving, steady, moving]
    timeline.mark(120, steady)  # the clock stepped back
    assert timeline.at(350) == steady
