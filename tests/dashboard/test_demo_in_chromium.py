import re

import pytest

from crafti.config import load_config
from crafti.daemon.journal import JournalReader
from crafti.firmware_interfaces.simulator import virtual_elit
from tests.support.browser import chromium, opened
from tests.support.demo import Demo
from tests.support.waiting import wait_until


def test_the_demo_shows_the_truth_within_two_percent_inside_a_minute(tmp_path):
    """The minute is counted in the demo's transients, ten a second, and not by the clock."""
    with Demo(tmp_path) as demo, chromium() as browser, opened(browser, demo.url) as page:

        def settled():
            card = page.locator('#readouts [data-readout="ccs"]')
            text, doubts = card.evaluate("it => [it.innerText, it.querySelector('.warn')]")
            found = not doubts and re.search(r"([\d.]+)\s*± ([\d.]+) Å²", text)
            # The page's own error says when to look: 2% is then five of them.
            return found and float(found[2]) < 0.004 * float(found[1]) and float(found[1])

        journal = JournalReader(load_config(demo.config).data_dir)
        wait_until(lambda: journal.latest("linewidth"), "the first transient", 150)
        value = wait_until(settled, "a cross section", timeout=150)
        assert value == pytest.approx(virtual_elit().truth().ccs_a2, rel=0.02)
        assert page.get_by_text("Simulated data").is_visible()
    results = (record.fields for record in journal.records("ccs") if not record.fields["flags"])
    first = next(it for it in results if it["ccs_sd_a2"] < 0.004 * it["ccs_a2"])
    assert first["shots"] < 600
