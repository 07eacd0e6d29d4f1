from dataclasses import replace

import pytest

from crafti.daemon.sweep import Conditions, Timeline
from crafti.daemon.sweep.planner import Level, missing_level, most_informative, smoothed


@pytest.mark.parametrize("top_sd", [1, 3, 9])
def test_choices_add_up_to_the_textbook_design_for_a_slope(top_sd):
    """Only the two ends are worth a shot, in proportion to their standard deviations (Elfving)."""
    levels = [Level(1 + k, 1, (1 + (top_sd - 1) * (k / 4) ** 0.5) ** 2) for k in range(5)]
    for _ in range(2000):
        best = most_informative(levels, 1, shot_s=1, move_s=0)
        levels[levels.index(best)] = replace(best, shots=best.shots + 1)
    assert levels[-1].shots / levels[0].shots == pytest.approx(top_sd, rel=0.05)
    assert sum(level.shots for level in levels[1:-1]) < 10


def test_a_small_gain_is_not_worth_a_long_move():
    levels = [Level(1, 10, 1), Level(5, 12, 1)]
    assert most_informative(levels, 10, shot_s=0.1, move_s=0) is levels[0]
    assert most_informative(levels, 10, shot_s=0.1, move_s=5) is levels[1]


def test_one_lucky_variance_does_not_draw_the_sweep_to_the_middle():
    levels = [Level(p, 10, 0.05 if p == 4 else 1) for p in (1, 2, 3, 4, 5)]
    assert smoothed(levels)[3].variance > 0.3


def test_repeats_of_one_pressure_do_not_count_as_levels():
    assert missing_level([1, 2, 5, 5.01, 5.02], 5) == 3.5
    assert missing_level([1, 2, 3, 4, 5], 5) is None


def test_a_late_transient_gets_the_conditions_of_its_own_time():
    timeline = Timeline()
    moving, steady = Conditions(False, None, 1), Conditions(True, 40.0, 1)
    for time_ns, conditions in ((100, moving), (200, steady), (300, moving)):
        timeline.mark(time_ns, conditions)
    assert [timeline.at(t) for t in (50, 150, 250, 350)] == [Conditions(), moving, steady, moving]
    timeline.mark(120, steady)  # the clock stepped back
    assert timeline.at(350) == steady
