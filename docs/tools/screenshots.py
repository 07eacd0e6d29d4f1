"""Photograph the dashboard, and draw the tutorial's figure, after a sweep of the virtual FT-ICR."""

import re
import shutil
import tempfile
from pathlib import Path

from tests.support.browser import chromium, opened
from tests.support.commands import CRAFTI, crafti
from tests.support.servers import Process
from tests.support.waiting import wait_until

IMAGES = Path(__file__).parents[1] / "images"


def succeed(*arguments):
    done = crafti(*arguments)
    assert done.returncode == 0, done.stderr


def main(folder):
    config, figure = folder / "demo" / "demo.toml", folder / "series.png"
    command = [*CRAFTI, "demo", "icr", "--data-dir", config.parent, "--no-browser", "--port", 0]
    with Process(folder, "demo", command) as demo, chromium() as browser:
        url = wait_until(lambda: re.search(r"http://\S+", demo.output()), "the page", 300)[0]
        succeed("status", config, "--wait")
        with opened(browser, url) as page:
            page.wait_for_timeout(25_000)  # the operator's five pressures
            page.screenshot(path=IMAGES / "dashboard.png")
        succeed("measure", config, "--name", "first")
        succeed("results", config, "--run", "first", "--figure", figure)
        shutil.copy(figure, IMAGES)
        demo.process.terminate()
        demo.process.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as made:
        main(Path(made))
