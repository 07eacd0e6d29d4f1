import asyncio
import signal
import socket

import httpx
import psutil
import pytest

from crafti.cli.demo import Operator, run_demo
from crafti.daemon.journal import JournalReader
from crafti.dsp import InputError
from crafti.firmware_interfaces.simulator import Chamber
from crafti.firmware_interfaces.simulator.valves import VirtualVat590
from tests.support.commands import CRAFTI
from tests.support.servers import Process
from tests.support.waiting import eventually, free_port, wait_until


def demo(folder, port, *options):
    command = [*CRAFTI, "demo", "--no-browser", "--port", port, "--data-dir", folder / "data"]
    return Process(folder, "demo", [*command, *options])


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_ctrl_c_leaves_no_process_and_a_result_near_the_truth(tmp_path):
    port, journal = free_port(), JournalReader(tmp_path / "data")

    def has_a_slope():
        return any(r.fields["shots"] > 40 and not r.fields["flags"] for r in journal.latest("ccs"))

    with demo(tmp_path, port) as running:
        wait_until(lambda: "The demo is at" in running.output(), "the page", 200)
        assert httpx.get(f"http://127.0.0.1:{port}", trust_env=False, timeout=60).is_success
        wait_until(has_a_slope, "a cross section", 200)
        children = psutil.Process(running.process.pid).children(recursive=True)
        running.process.send_signal(signal.SIGINT)
        assert running.process.wait(60) == 0
    assert len(children) == 3  # the guard, the broker and the dashboard
    assert all(map(has_ended, children))
    assert "Traceback" not in running.output()
    assert journal.latest("ccs")[-1].fields["ccs_a2"] == pytest.approx(265, rel=0.02)
    assert journal.latest("valve")[-1].fields["closed"]


def test_even_kill_9_leaves_no_process(tmp_path):
    with demo(tmp_path, free_port()) as running:
        parent = psutil.Process(running.process.pid)
        wait_until(lambda: len(parent.children()) == 3, "the guard, broker and dashboard", 200)
        children = parent.children()
    wait_until(lambda: all(map(has_ended, children)), "the children to end")


async def test_a_duration_ends_it_and_its_temporary_folder_goes(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    await run_demo(0, None, duration_s=0.1, open_browser=False)
    assert not list(tmp_path.iterdir())


async def test_a_port_in_use_is_refused():
    refused = pytest.raises(InputError, match="choose another --port")
    with socket.create_server(("127.0.0.1", 0)) as taken, refused:
        await run_demo(taken.getsockname()[1], None, duration_s=0, open_browser=False)


@pytest.mark.parametrize("name", ["demo.toml", JournalReader("").path.name])
async def test_a_real_instruments_folder_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not the demo's"):
        await run_demo(0, tmp_path, duration_s=0, open_browser=False)
    assert (tmp_path / name).read_text() == "mine"


async def test_the_operator_never_reopens_a_valve_that_the_user_closed(caplog):
    caplog.set_level("INFO")
    valve, status = VirtualVat590(Chamber()), {"interlock": {"refusal": None}, "sweep": None}
    task = asyncio.create_task(Operator(valve, lambda: status, dwell_s=0.01, rest_s=0).run())
    await eventually(lambda: valve.position)
    valve.move(0)
    await eventually(lambda: "leaves the valve alone" in caplog.text)
    status["sweep"] = {"run": "a", "state": "ended", "outcome": "stopped"}
    await asyncio.sleep(0.05)
    assert valve.closed
    status["sweep"] = {"run": "b", "state": "ended", "outcome": "precise"}
    await eventually(lambda: valve.position)
    task.cancel()
    await asyncio.wait([task])
