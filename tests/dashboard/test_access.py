import pytest
from flask import Flask

from crafti.config.dashboard import DashboardConfig
from crafti.daemon.commands import Answer
from crafti.dashboard import controls
from crafti.dashboard.access import Access
from crafti.dsp import InputError
from tests.support.page import STATUS, page_for

REMOTE = 'controls = true\nhost = "0.0.0.0"\npassword_file = "word"\nallowed_hosts = ["Lab-PC"]'
SAME_SITE = {"Origin": "http://localhost"}


@pytest.fixture
def sent(monkeypatch):
    """The commands that would have reached the daemon."""
    commands = []

    def send(config, action, **arguments):
        commands.append((action, arguments))
        return Answer(True, "done")

    monkeypatch.setattr(controls, "send_command", send)
    return commands


@pytest.fixture
def remote(tmp_path):
    (tmp_path / "word").write_text("größe\r\n", encoding="utf-8-sig")
    with page_for(tmp_path, REMOTE) as page:
        yield page


def test_by_default_the_page_is_on_loopback_and_has_no_controls(tmp_path, sent):
    assert DashboardConfig().host == "127.0.0.1"
    with page_for(tmp_path, "") as page:
        page.hear("status", STATUS | {"sweep": {"prompt": "Turn it."}})
        assert "data-control" not in page.layout + str(page.parts("measure"))
        assert page.press("stop-sweep").status_code == 403
    assert sent == []


@pytest.mark.parametrize("exposed", ['host = "0.0.0.0"', 'allowed_hosts = ["proxy.test"]'])
def test_controls_off_loopback_are_refused_without_a_password(tmp_path, exposed):
    with (
        pytest.raises(InputError, match="password_file"),
        page_for(tmp_path, f"controls = true\n{exposed}"),
    ):
        pass


@pytest.mark.parametrize(
    ("origin", "host", "status"),
    [
        ("http://localhost", "localhost", 200),
        ("http://[::1]:8050", "[::1]:8050", 200),
        (None, "localhost", 403),
        ("null", "localhost", 403),
        ("http://other.test", "localhost", 403),
        ("http://localhost:9000", "localhost:8050", 403),
        ("http://other.test", "other.test", 403),
        ("http://localhost.other.test", "localhost.other.test", 403),
    ],
)
def test_a_control_needs_this_host_and_this_origin(tmp_path, sent, origin, host, status):
    with page_for(tmp_path) as page:
        assert page.press("stop-sweep", origin, host).status_code == status
    assert len(sent) == (status == 200)


@pytest.mark.parametrize(
    ("host", "status"), [("lab-pc:8050", 200), ("192.0.2.7:8050", 200), ("other.test", 403)]
)
def test_data_are_served_only_under_known_names(remote, host, status):
    assert remote.client.get("/api/view", headers={"Host": host}).status_code == status


def test_a_link_or_an_image_cannot_press_a_button(tmp_path, sent):
    with page_for(tmp_path) as page:
        answer = page.client.get("/api/control/stop-sweep")
    assert sent == []
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]


def test_off_loopback_controls_work_only_between_logging_in_and_out(remote, sent):
    def log_in(password):
        return remote.client.post("/login", data={"password": password}, headers=SAME_SITE)

    assert remote.parts()["close-valve"]["hidden"]
    assert "not the password" in log_in("wrong").text
    assert remote.press("stop-sweep").status_code == 403
    assert "SameSite=Strict" in log_in("größe").headers["Set-Cookie"]
    assert not remote.parts()["close-valve"]["hidden"]
    assert remote.press("stop-sweep").json["ok"]
    remote.client.post("/logout", headers=SAME_SITE)
    assert remote.press("stop-sweep").status_code == 403
    assert len(sent) == 1


def test_five_wrong_passwords_earn_a_pause(remote):
    now = [0.0]
    app = Flask(__name__, template_folder=remote.app.template_folder)
    Access(DashboardConfig(controls=True), "word", lambda: now[0]).install(app, [])

    def log_in(password):
        return app.test_client().post("/login", data={"password": password}, headers=SAME_SITE)

    for _ in range(5):
        log_in("wrong")
    assert "Too many attempts" in log_in("word").text
    now[0] += 31
    assert log_in("word").status_code == 303


@pytest.mark.parametrize("typed", ["0.5", "0,5", " .5 %", "0.50%"])
def test_a_precision_may_be_typed_in_the_usual_ways(tmp_path, sent, typed):
    with page_for(tmp_path) as page:
        page.press("start-sweep", precision=typed, minutes="1,5", name="a")
    assert sent == [("start_sweep", {"name": "a", "precision": 0.005, "time_limit_s": 90})]


def test_what_is_no_usable_number_starts_no_sweep(tmp_path, sent):
    with page_for(tmp_path) as page:
        for typed in ("", "0", "-1", "nan", "1e9", "1,000", "99999", None, ["1"]):
            answer = page.press("start-sweep", precision="1", minutes=typed).json
            assert not answer["ok"]
            assert "time limit" in answer["message"]
    assert sent == []


@pytest.mark.parametrize("route", ["/api/control/annotate", "/_dash-update-component"])
@pytest.mark.parametrize("depth", [900, 40_000])
def test_deeply_nested_json_is_a_bad_request(tmp_path, route, depth):
    body = '{"name":' + "[" * depth + "]" * depth + "}"
    with page_for(tmp_path) as page:
        answer = page.client.post(
            route,
            data=body,
            content_type="application/json",
            headers={"Origin": "http://localhost"},
        )
    assert (answer.status_code, answer.json["ok"]) == (400, False)
