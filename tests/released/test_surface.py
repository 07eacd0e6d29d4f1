"""What a release offered, every later commit offers. Never edit a recording to pass."""

import json
from pathlib import Path

import pytest

from crafti.config import Config
from crafti.config.bridge import BridgeConfig
from tests.released import surface
from tests.released.day import messages_of_a_day
from tests.support.page import page_for

RECORDINGS = sorted(Path(__file__).parent.glob("*/surface.json"))
each_release = pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path.parent.name)


def offered(folder):
    with page_for(folder, 'controls = true\npassword_file = "password"') as page:
        routes = surface.routes(page.client.application)
    return {
        "python": surface.python_names(),
        "commands": surface.commands(),
        "config": surface.config_keys(Config, "config")
        | surface.config_keys(BridgeConfig, "bridge"),
        "routes": routes,
    }


@each_release
def test_names_commands_config_keys_and_routes_stay(path, tmp_path):
    (tmp_path / "password").write_text("a long password")
    released, present = json.loads(path.read_text("utf-8")), offered(tmp_path)
    assert [line for key in present for line in surface.breaks(released[key], present[key])] == []


async def test_topics_and_their_keys_stay(tmp_path):
    present = surface.message_keys(await messages_of_a_day(tmp_path))
    for path in RECORDINGS:
        assert surface.breaks(json.loads(path.read_text("utf-8"))["messages"], present) == []


def released_function(samples, rate, targets=()): ...


@pytest.mark.parametrize(
    ("later", "lost"),
    [
        (lambda samples, rate, targets=(), *, more=None: ..., None),
        (lambda samples, rate=1.0, targets=(): ..., None),
        (lambda samples, rate: ..., "targets was optional, and is gone"),
        (lambda samples, rate, targets: ..., "targets was optional, and is required"),
        (lambda samples, rate, targets=(), *, gas: ..., "gas is new, and required"),
        (lambda rate, samples, targets=(): ..., "#0 was samples, and is rate"),
        (lambda samples, rate, *, targets=(): ..., "#2 was targets, and is gone"),
    ],
)
def test_only_a_change_that_breaks_a_caller_is_a_break(later, lost):
    found = surface.breaks(surface.describe("f", released_function), surface.describe("f", later))
    assert f"f: {lost}" in found if lost else found == []
