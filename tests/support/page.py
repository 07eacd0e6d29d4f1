"""The dashboard's app without a broker or a browser: a test tells it what it has heard."""

import json
import time
from contextlib import closing, contextmanager

from crafti.config.load import parse_config
from crafti.daemon.mqtt import Message
from crafti.daemon.records.messages import encode, format_time, topic
from crafti.dashboard.app import build_app
from crafti.dashboard.background import Background
from crafti.dashboard.feed import Feed
from crafti.dashboard.history import History

CONFIG = """
name = "apex"
[analyzer]
kind = "elit"
path_length = "123.68 mm"
[gas]
species = "N2"
[[ion]]
name = "NC8+"
formula = "C32H68N"
frequency = "185.2 kHz"
[[gauge]]
name = "cell"
kind = "gp358"
port = "loop://"
unit = "Torr"
[valve]
kind = "manual"
max_pressure = "2e-6 Torr"
"""
RUN = {"id": "20270115-080000-abc123", "started": "2027-01-15T08:00:00Z"}
STATUS = {
    "online": True,
    "ions": ["NC8+"],
    "gas": "N2",
    "cell_gauge": "cell",
    "run": RUN,
    "devices": {"digitizer": {"role": "digitizer", "kind": "folder", "state": "ok"}},
    "valve": {"control": "manual"},
    "interlock": {"tripped": False, "gauge": "cell", "max_pressure_pa": 2.7e-4},
}


class ConnectedFeed(Feed):
    problem = None


class Page:
    def __init__(self, app, feed):
        self.app, self.feed, self.client = app, feed, app.test_client()

    def hear(self, kind, fields=(), instrument="apex", age_s=0):
        stamp = {"schema": 1, "time": format_time(time.time_ns() - age_s * 10**9), "run": RUN["id"]}
        self.feed.hear(Message(topic(instrument, kind), encode(stamp | dict(fields))))

    def parts(self, view="live", **choices):
        answer = self.client.get("/api/view", query_string={"view": view, **choices})
        assert answer.status_code == 200, answer.text
        return {name: properties for name, (_, properties) in answer.json["parts"].items()}

    def text(self, name, view="live", **choices):
        return " ".join(text_of(self.parts(view, **choices)[name]).split())

    def press(self, control, origin="http://localhost", host="localhost", **form):
        headers = {"Host": host} | ({"Origin": origin} if origin else {})
        return self.client.post(f"/api/control/{control}", json=form, headers=headers)

    @property
    def layout(self):
        return json.dumps(self.client.get("/_dash-layout").json)


def text_of(element):
    if isinstance(element, list):
        return " ".join(map(text_of, element))
    if isinstance(element, dict):
        return text_of(element.get("props", element).get("children"))
    return element or ""


@contextmanager
def page_for(folder, dashboard="controls = true"):
    config = parse_config(f"{CONFIG}[dashboard]\n{dashboard}", "crafti.toml", folder)
    history = History(config.name, config.data_dir, None)
    with closing(Background()) as background:
        feed = ConnectedFeed(lambda: None, history)
        yield Page(build_app(config, feed, history, background), feed)
