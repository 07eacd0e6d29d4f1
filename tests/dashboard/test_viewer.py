from urllib.parse import parse_qsl, urlsplit

from hypothesis import given
from hypothesis import strategies as st
from werkzeug.datastructures import MultiDict

from crafti.dashboard import words
from crafti.dashboard.viewer import PASCALS, PERIODS_S, VIEWS, Viewer

KEYS = ["view", "unit", "zone", "offset", "rem", "run", "page", "period", "from", "to"]


def asking(**choices):
    return Viewer.asking(MultiDict(choices), "apex", "Torr")


@given(st.dictionaries(st.sampled_from(KEYS), st.text() | st.floats().map(str)))
def test_any_address_gives_a_usable_choice(choices):
    viewer = asking(**choices)
    assert (viewer.view in VIEWS, viewer.unit in PASCALS, viewer.period in PERIODS_S) == (True,) * 3
    assert "Jan" in words.moment("2027-01-15T08:00:00Z", viewer.zone)


def test_a_link_keeps_awkward_names():
    viewer = Viewer("a&b c?", "runs", runs=("x=1", "#y"), period="week", page=2)
    address = urlsplit(viewer.address)
    choices = MultiDict([*parse_qsl(address.query), ("view", address.path[1:])])
    assert Viewer.asking(choices, "apex", "Torr") == viewer


def test_times_are_the_viewers_own():
    summer, winter = "2027-07-15T08:00:00Z", "2027-01-15T08:00:00Z"
    berlin = asking(zone="Europe/Berlin", offset="60").zone
    assert words.moment(summer, berlin).endswith("10:00")
    assert words.moment(winter, berlin).endswith("09:00")
    assert words.moment(winter, asking(zone="Unknown/Place", offset="330").zone).endswith("13:30")
