import re

import pytest

from crafti.config import load_config
from crafti.daemon.journal import JournalReader
from crafti.firmware_interfaces.simulator import virtual_elit
from tests.support.browser import chromium, opened
from tests.support.commands import CRAFTI
from tests.support.servers import Process
from tests.support.waiting import free_port, wait_until


class Demo(Process):
    def ready(self):
        return "The demo is at" in self.output()


def test_the_demo_shows_the_truth_within_two_percent_inside_a_minute(tmp_path):
    """The minute starts at the first transient, after any compiling of the kernels."""
    port = free_port()
    command = [*CRAFTI, "demo", "--no-browser", "--port", port, "--data-dir", tmp_path / "demo"]
    with (
        Demo(tmp_path, "demo", command),
        chromium() as browser,
        opened(browser, f"http://127.0.0.1:{port}/") as page,
    ):

        def settled():
            card = page.locator('#readouts [data-readout="ccs"]')
            text, doubts = card.evaluate("it => [it.innerText, it.querySelector('.warn')]")
            found = not doubts and re.search(r"([\d.]+)\s*± ([\d.]+) Å²", text)
            # The page's own error says when to look: 2% is then five of them.
            return found and float(found[2]) < 0.004 * float(found[1]) and float(found[1])

        journal = JournalReader(load_config(tmp_path / "demo" / "demo.toml").data_dir)
        wait_until(lambda: journal.latest("linewidth"), "the first transient", 150)
        value = wait_until(settled, "a cross section", timeout=60)
        assert value == pytest.approx(virtual_elit().truth().ccs_a2, rel=0.02)
        assert page.get_by_text("Simulated data").is_visible()
