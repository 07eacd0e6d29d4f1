import asyncio
import signal
import subprocess

import psutil
import pytest
import trustme

from crafti.config.mqtt import MqttConfig
from crafti.daemon.mqtt import Message, MqttLink, connection, find_broker
from crafti.daemon.mqtt.embedded import EmbeddedBroker
from crafti.daemon.mqtt.link import OUTBOX_LIMIT
from crafti.dsp import CraftiError
from tests.support.listening import listening
from tests.support.needs import program
from tests.support.servers import Mosquitto
from tests.support.waiting import eventually


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def own_sockets():
    return len(psutil.Process().net_connections("tcp"))


async def test_after_an_outage_it_sends_the_newest_in_order_and_counts_the_rest(broker):
    heard = []
    async with MqttLink(MqttConfig(url=broker.url)) as link:
        link.subscribe("crafti/a/n", lambda message: heard.append(int(message.payload)))
        link.publish("crafti/a/status", b"{}", retain=True)
        await link.wait_connected(60)
        broker.kill()
        await eventually(lambda: not link.connected)
        assert broker.url in link.problem
        for number in range(OUTBOX_LIMIT + 7):
            link.publish("crafti/a/n", b"%d" % number)
        broker.start()
        await eventually(lambda: len(heard) == OUTBOX_LIMIT)
        assert (heard, link.dropped) == ([*range(7, OUTBOX_LIMIT + 7)], 7)
        async with listening(broker.url) as late:
            assert await late.first("status") == {}


async def test_a_frozen_broker_is_given_up_and_no_socket_leaks(broker, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 1)
    before, heard = own_sockets(), []
    async with MqttLink(MqttConfig(url=broker.url)) as link:
        link.subscribe("crafti/#", heard.append)
        await link.wait_connected(60)
        broker.process.send_signal(signal.SIGSTOP)
        link.publish("crafti/a/n", b"1")
        await eventually(lambda: not link.connected)
        assert link.waiting == 1
        broker.process.send_signal(signal.SIGCONT)
        await eventually(lambda: heard)
    assert own_sockets() == before


@pytest.mark.parametrize("turns", range(0, 12, 2))
async def test_stopping_at_any_stage_of_connecting_leaves_nothing_behind(broker, turns):
    before = own_sockets(), asyncio.all_tasks()
    async with MqttLink(MqttConfig(url=broker.url)):
        for _ in range(turns):
            await asyncio.sleep(0.0003)
    assert (own_sockets(), asyncio.all_tasks()) == before


async def test_the_will_is_sent_only_when_the_connection_breaks(broker):
    will = Message("crafti/a/status", b'{"online": false}')
    async with listening(broker.url) as heard:
        async with MqttLink(MqttConfig(url=broker.url), will=will) as link:
            await link.wait_connected(60)
        async with MqttLink(MqttConfig(url=broker.url), will=will) as link:
            await link.wait_connected(60)
            link.publish("crafti/a/mark", b"{}")
            await heard.first("mark")
            assert heard.of("status") == []
            link._connection._client.socket().shutdown(2)
            assert await heard.first("status") == {"online": False}


async def test_a_handler_that_fails_does_not_stop_the_others(broker, caplog):
    async with listening(broker.url) as heard:
        heard.link.subscribe("crafti/#", lambda message: 1 / 0)
        for kind in ("one", "two"):
            heard.link.publish(f"crafti/a/{kind}", b"{}")
        await heard.first("two")
    assert "ZeroDivisionError" in caplog.text


async def test_tls_and_passwords_work_and_a_failure_never_shows_the_secret(
    tmp_path, monkeypatch, caplog
):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "s.pem"
    )
    passwd = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", tmp_path / "passwords"]
    await asyncio.to_thread(subprocess.run, [*passwd, "apex", "s3cret word"], check=True)
    (tmp_path / "secret").write_text("\ufeffs3cret word\r\n")
    monkeypatch.setenv("WRONG", "hunter2")
    settings = (
        f"certfile {tmp_path}/s.pem\nkeyfile {tmp_path}/s.pem\npassword_file {tmp_path}/passwords"
    )
    with Mosquitto(tmp_path, settings) as broker:
        login = {"url": f"mqtts://127.0.0.1:{broker.port}", "username": "apex"}
        trusting = login | {"ca_file": tmp_path / "ca.pem"}
        async with listening(MqttConfig(**trusting, password_file=tmp_path / "secret")) as heard:
            heard.link.publish("crafti/a/big", b'{"a": "%s"}' % (b"x" * 3_000_000))
            assert len((await heard.first("big"))["a"]) == 3_000_000
        async with MqttLink(MqttConfig(**trusting, password_env="WRONG")) as link:
            await eventually(lambda: "check the username and password" in link.problem)
        async with MqttLink(MqttConfig(**login, password_env="WRONG")) as link:
            await eventually(lambda: "CERTIFICATE_VERIFY_FAILED" in link.problem)
    assert "refused the connection" in caplog.text
    assert "hunter2" not in caplog.text


async def test_the_embedded_broker_stays_on_loopback_and_its_port_and_comes_back(tmp_path):
    with pytest.raises(CraftiError, match="no daemon has run"):
        find_broker(None, tmp_path)
    async with EmbeddedBroker(tmp_path) as embedded, listening(embedded.config) as heard:
        assert find_broker(None, tmp_path) == embedded.config
        child = psutil.Process(embedded.process.pid)
        assert {link.laddr.ip for link in child.net_connections("tcp")} == {"127.0.0.1"}
        heard.link.publish("crafti/a/status", b"{}", retain=True)
        await heard.first("status")
        child.kill()
        await eventually(lambda: not heard.link.connected)
        heard.link.publish("crafti/a/again", b"{}")
        await heard.first("again")
    assert embedded.process.poll() is not None
    async with EmbeddedBroker(tmp_path) as restarted:
        assert restarted.config == embedded.config
        restarted.process.stdin.close()  # as when the daemon is killed
        assert await asyncio.to_thread(restarted.process.wait, 60) == 0
