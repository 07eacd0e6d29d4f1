import os
import socket

import httpx
import pytest

from crafti.config.load import parse_config
from crafti.dashboard import serve
from crafti.dsp import CraftiError, InputError
from tests.support.commands import CRAFTI
from tests.support.page import CONFIG
from tests.support.servers import Process
from tests.support.waiting import free_port


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="needs systemd's kind of socket")
def test_it_serves_without_a_daemon_tells_systemd_and_stops_on_sigterm(tmp_path):
    (tmp_path / "crafti.toml").write_text(CONFIG)
    port = free_port()
    command = [*CRAFTI, "dashboard", tmp_path / "crafti.toml", "--port", port]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0crafti-test-{port}")
        systemd.settimeout(120)
        env = os.environ | {"NOTIFY_SOCKET": f"@crafti-test-{port}", "WATCHDOG_USEC": "4000000"}
        with Process(tmp_path, "dashboard", command, env) as dashboard:
            assert [systemd.recv(100), systemd.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
            view = httpx.get(f"http://127.0.0.1:{port}/api/view", trust_env=False, timeout=60)
            assert "The daemon is not running." in view.text
            dashboard.process.terminate()
            assert dashboard.process.wait(60) == 0
    assert f"http://127.0.0.1:{port}/" in dashboard.output()
    assert "Traceback" not in dashboard.output()
    assert not (tmp_path / "data").exists()


def test_a_port_in_use_gets_the_cure(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(CraftiError, match=r"in use.*--port"),
    ):
        serve(parse_config(CONFIG, "crafti.toml", tmp_path), taken.getsockname()[1])


def test_a_missing_password_file_is_named(tmp_path):
    text = f'{CONFIG}[dashboard]\ncontrols = true\npassword_file = "absent.txt"'
    with pytest.raises(InputError, match=r"absent\.txt"):
        serve(parse_config(text, "crafti.toml", tmp_path), 0)
