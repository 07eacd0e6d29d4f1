"""The error policy, on both routes, against a scripted server."""

import json
import ssl
import time
from contextlib import closing
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest
import trustme

from crafti.config.influxdb import InfluxConfig
from crafti.daemon.bridge.database import Database
from crafti.daemon.bridge.points import Point
from crafti.daemon.bridge.routes import line_of
from tests.support.servers import InfluxDB, VictoriaMetrics
from tests.support.waiting import free_port, wait_until
from tests.support.web import ScriptedServer

POINTS = [line_of(Point("ccs", {"ion": "a"}, {"seq": seq}, 10**18 + seq)) for seq in range(10)]
V1 = {"database": "crafti", "username": "bridge", "password_env": "SECRET"}
V2 = {"org": "lab", "bucket": "crafti", "token_env": "SECRET"}


@pytest.fixture(params=[V1, V2], ids=["1.x", "2.x"])
def write(request, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")

    def write(url, **more):
        with closing(Database(InfluxConfig(url=url, **request.param, **more))) as database:
            return database.write(POINTS)

    return write


def test_each_route_has_its_own_path_and_login(write, request):
    with ScriptedServer() as server:
        assert write(server.url).accepted == [*range(10)]
    ((path, headers, body),) = server.requests
    sent = urlsplit(path).path, parse_qs(urlsplit(path).query), headers["Authorization"]
    assert (
        sent
        == {
            "1.x": (
                "/write",
                {"db": ["crafti"], "precision": ["ns"]},
                "Basic YnJpZGdlOmh1bnRlcjI=",
            ),
            "2.x": (
                "/api/v2/write",
                {"org": ["lab"], "bucket": ["crafti"], "precision": ["ns"]},
                "Token hunter2",
            ),
        }[request.node.callspec.id]
    )
    assert body.splitlines()[3] == b"ccs,ion=a seq=3i 1000000000000000003"


@pytest.mark.parametrize("status", [401, 403, 404, 302, 400, 200])
def test_a_refusal_keeps_everything_and_hides_the_secret(write, status):
    def echo(request):
        return status, f"not with {request.headers['Authorization']}", {"Location": "/login"}

    with ScriptedServer(echo) as server:
        outcome = write(server.url)
    assert (outcome.accepted, outcome.refused, outcome.trouble.refusal) == ([], {}, True)
    assert f"answered {status} (not with " in outcome.trouble.message
    assert "***" in outcome.trouble.message
    assert len(server.requests) <= 2


@pytest.mark.parametrize(
    ("status", "retry_after", "wait_s"),
    [(429, "7", 7), (503, "2", 2), (500, "soon", 0), (503, "Fri, 31 Dec 2100 23:59:59 GMT", 300)],
)
def test_overload_keeps_everything_and_says_how_long_to_wait(write, status, retry_after, wait_s):
    with ScriptedServer(lambda request: (status, "busy", {"Retry-After": retry_after})) as server:
        outcome = write(server.url)
    assert (outcome.accepted, outcome.refused, len(server.requests)) == ([], {}, 1)
    assert (outcome.trouble.refusal, outcome.trouble.retry_after_s) == (False, wait_s)


def test_a_server_that_is_down_is_no_refusal(write):
    trouble = write(f"http://127.0.0.1:{free_port()}").trouble
    assert (trouble.refusal, "cannot reach" in trouble.message) == (False, True)


def test_a_batch_that_is_too_large_is_split(write):
    with ScriptedServer(lambda request: 413 if request.body.count(b"\n") > 2 else 204) as server:
        outcome = write(server.url)
    assert (outcome.accepted, outcome.refused, outcome.trouble) == ([*range(10)], {}, None)


@pytest.mark.parametrize(
    ("status", "text"),
    [
        (400, "write buffer error: error from wal: wal is shutdown"),
        (422, "Adding a new database would exceed limit of 5 databases"),
    ],
)
def test_influxdb_3_s_own_faults_set_no_point_aside(status, text):
    answers = iter([204, (status, json.dumps({"error": text, "data": None}), {}), 204])
    with (
        ScriptedServer(lambda request: next(answers)) as server,
        closing(Database(InfluxConfig(url=server.url, bucket="b"))) as database,
    ):
        _, during, after = (database.write(POINTS) for _ in range(3))
    assert (during.accepted, during.refused, during.trouble.refusal) == ([], {}, True)
    assert text in during.trouble.message
    assert len(after.accepted) == 10


def test_influxdb_3_s_reason_for_refusing_a_line_is_kept(write):
    body = {
        "error": "partial write of line protocol occurred",
        "data": [{"line_number": 1, "error_message": "invalid column type for column 'seq'"}],
    }
    with ScriptedServer(lambda request: (400, json.dumps(body), {})) as server:
        assert "invalid column type for column 'seq'" in write(server.url).refused[0]


@pytest.mark.parametrize(
    ("status", "text"),
    [(422, "partial write: points beyond retention policy"), (400, "unable to parse"), (413, "")],
)
def test_only_the_refused_points_are_set_aside(write, status, text):
    def answer(request):
        return (status, text, {}) if b"seq=0i" in request.body or b"seq=6i" in request.body else 204

    with ScriptedServer(answer) as server:
        outcome = write(server.url)
    assert (sorted(outcome.refused), outcome.trouble) == ([0, 6], None)
    assert outcome.accepted == [1, 2, 3, 4, 5, 7, 8, 9]


def test_an_outage_while_splitting_settles_only_what_was_accepted(write):
    answers = iter([413, 204, 503])
    with ScriptedServer(lambda request: next(answers)) as server:
        outcome = write(server.url)
    assert (outcome.accepted, outcome.refused) == ([0, 1, 2, 3, 4], {})
    assert "503" in outcome.trouble.message


def test_https_needs_a_certificate_that_it_trusts(write, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with ScriptedServer(tls=context) as server:
        assert write(server.url).trouble.refusal
        assert server.requests == []
        assert write(server.url, ca_file=tmp_path / "ca.pem").trouble is None


def test_a_replaced_token_is_read_after_a_refusal(tmp_path):
    token = tmp_path / "token"
    token.write_text("old")
    with (
        ScriptedServer(
            lambda sent: 204 if sent.headers["Authorization"] == "Token new" else 401
        ) as server,
        closing(Database(InfluxConfig(url=server.url, bucket="b", token_file=token))) as database,
    ):
        assert database.write(POINTS).trouble.refusal
        token.write_text("new\n")
        assert database.write(POINTS).trouble is None


def test_a_real_influxdb_takes_the_right_password_only(tmp_path, monkeypatch):
    with InfluxDB(tmp_path, "auth-enabled = true", create=False) as server:
        server.query("CREATE USER bridge WITH PASSWORD 'hunter2' WITH ALL PRIVILEGES")
        server.client.auth = ("bridge", "hunter2")
        server.query("CREATE DATABASE crafti")
        for password, accepted in (("wrong", 0), ("hunter2", 10)):
            monkeypatch.setenv("SECRET", password)
            with closing(Database(InfluxConfig(url=server.url, **V1))) as database:
                assert len(database.write(POINTS).accepted) == accepted
        assert len(server.query("SELECT * FROM ccs")) == 10


def test_victoria_metrics_stores_what_the_2x_route_sends(tmp_path):
    now_ns = time.time_ns()
    points = [line_of(Point("ccs", {"ion": "[M+H]+, a=b"}, {"a2": 265.5, "run": "r"}, now_ns))]
    with VictoriaMetrics(tmp_path) as server, httpx.Client(trust_env=False) as client:
        with closing(Database(InfluxConfig(url=server.url, org="o", bucket="b"))) as database:
            assert database.write(points).accepted == [0]

        def exported():
            client.get(f"{server.url}/internal/force_flush")
            return client.get(f"{server.url}/api/v1/export", params={"match[]": "ccs_a2"}).text

        series = json.loads(wait_until(exported))
    assert (series["metric"]["ion"], series["values"]) == ("[M+H]+, a=b", [265.5])
    assert series["timestamps"] == [now_ns // 10**6]
