from crafti.analysis.flags import FLAGS, explain, label
from crafti.dsp.lines import LineFlag
from crafti.firmware_interfaces.devices import GaugeState


def test_every_flag_of_a_line_or_a_gauge_has_words():
    assert {*LineFlag, *GaugeState} - {GaugeState.OK} <= set(FLAGS)


def test_a_flag_of_a_later_version_is_still_shown():
    assert (label("brand_new"), explain("brand_new")) == ("Brand new", "Brand new.")
