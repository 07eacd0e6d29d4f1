from crafti.daemon.sweep.tally import Tally, Visit


def test_a_step_waits_for_a_spectrum_that_is_slower_than_its_tallest_lines():
    tally, line = Tally(None), {"decay_per_s": 6.0, "decay_sd_per_s": 0.1, "flags": []}
    tally.follows_spectrum, tally.visits[1] = True, Visit(1e-7)
    for time_ns in range(5):
        tally.add_linewidth(time_ns, 1, {"ion": None, **line})
    assert tally.shots(tally.visits[1]) == 0
    tally.add_ion_shots(1, {"shot": 1, "flags": [], "ions": [{"ion": "#1", **line}]})
    assert tally.shots(tally.visits[1]) == 1
