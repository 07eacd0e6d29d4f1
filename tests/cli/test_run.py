import shutil
import signal

import httpx
import psutil
import pytest

from crafti.analysis.linewidths.measurer import measure_file
from crafti.config import load_config
from tests.support.commands import CRAFTI, crafti
from tests.support.listening import listening
from tests.support.needs import shared_data
from tests.support.rig import Rig
from tests.support.servers import Mosquitto, Process
from tests.support.waiting import eventually, free_port, wait_until

# One line of each public transient, and its decay rate by least squares on the whole record.
REFERENCES = {"histone": (219_211, 494.124, 6, 3.26), "peptide": (176_039, 820.06, 3, 3.09)}


def write_config(folder, url):
    ions = [
        f'[[ion]]\nname = "{name}"\nmz = {mz}\ncharge = {charge}\nfrequency = "{hertz} Hz"\n'
        for name, (hertz, mz, charge, _) in REFERENCES.items()
    ]
    (folder / "incoming").mkdir()
    (folder / "lab.toml").write_text(
        'name = "lab"\n[analyzer]\nkind = "icr"\nfield = "7.05 T"\n[gas]\nspecies = "N2"\n'
        f'[digitizer]\nkind = "folder"\npath = "incoming"\n[mqtt]\nurl = "{url}"\n' + "".join(ions)
    )
    return folder / "lab.toml"


async def test_real_files_give_on_mosquitto_what_they_give_offline(tmp_path):
    files = {
        "histone": shared_data("bruker", "histonepeptide_ms2_000002.d"),
        "peptide": max(shared_data("icr2ls").iterdir(), key=lambda path: path.stat().st_size),
    }
    with Mosquitto(tmp_path) as broker:
        config = write_config(tmp_path, broker.url)
        async with listening(broker.url) as heard:
            with Process(tmp_path, "daemon", [*CRAFTI, "run", config]) as daemon:
                await heard.first("status", lambda status: status["online"])
                shutil.copytree(files["histone"], tmp_path / "incoming" / files["histone"].name)
                shutil.copy(files["peptide"], tmp_path / "incoming")
                await eventually(lambda: len(heard.of("linewidth")) == 4, within=200)
                daemon.process.send_signal(signal.SIGTERM)
                last = await heard.first("status", lambda status: not status["online"])
                assert daemon.process.wait(60) == 0
    assert (last["counts"]["received"], last["counts"]["fitted"]) == (2, 2)
    assert "Traceback" not in daemon.output()

    for ion, path in files.items():
        (live,) = (r for r in heard.of("linewidth") if r["ion"] == ion and path.name in r["source"])
        (measurements,) = measure_file(path, load_config(config))
        (offline,) = (measured.row for measured in measurements if measured.row["ion"] == ion)
        for key in ("frequency_hz", "mz", "decay_per_s", "decay_sd_per_s", "snr"):
            assert live[key] == pytest.approx(offline[key], rel=1e-9)
        assert live["flags"] == offline["flags"]
        assert live["decay_per_s"] == pytest.approx(REFERENCES[ion][3], rel=0.05)
        assert {"schema", "journal", "seq", "time", "run"} <= set(live)


def test_a_config_without_a_digitizer_is_one_message_and_status_2(tmp_path):
    (tmp_path / "lab.toml").write_text('[analyzer]\nkind = "orbitrap"\n[gas]\nspecies = "N2"\n')
    done = crafti("run", "lab.toml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    (message,) = done.stderr.splitlines()
    assert "lab.toml: there is no [digitizer]" in message
    assert not (tmp_path / "data").exists()


def test_one_command_starts_the_page_too_and_the_daemon_outlives_it(tmp_path):
    port = free_port()
    with Rig(tmp_path, period_s=0.2) as rig:
        command = [*CRAFTI, "run", rig.config_path, "--dashboard", "--port", port]
        with Process(tmp_path, "both", command) as both:
            wait_until(lambda: "the dashboard is at" in both.output(), "the page", 200)
            assert httpx.get(f"http://127.0.0.1:{port}", trust_env=False, timeout=60).is_success
            children = psutil.Process(both.process.pid).children()
            (page,) = (child for child in children if "crafti.cli.page" in child.cmdline())
            page.kill()
            wait_until(lambda: "the daemon goes on" in both.output())
            heard = len(rig.records("pressure"))
            wait_until(lambda: len(rig.records("pressure")) > heard)
