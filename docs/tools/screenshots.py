"""Photograph the dashboard on two demos, and draw the tutorial's figure."""

import re
import tempfile
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from tests.support.browser import chromium, opened
from tests.support.commands import CRAFTI, crafti
from tests.support.servers import Process
from tests.support.waiting import wait_until

IMAGES = Path(__file__).parents[1] / "images"


def succeed(*arguments):
    done = crafti(*arguments)
    assert done.returncode == 0, done.stderr


@contextmanager
def demo(instrument):
    """Its config, and its page's address."""
    with tempfile.TemporaryDirectory() as made:
        command = [*CRAFTI, "demo", instrument, "--data-dir", made, "--no-browser", "--port", 0]
        with Process(made, "demo", command) as running:
            succeed("status", Path(made, "demo.toml"), "--wait")
            url = wait_until(lambda: re.search(r"http://\S+", running.output()), "the page")[0]
            yield Path(made, "demo.toml"), url
            running.process.terminate()
            running.process.wait()


def photograph(url, name, height, after_s, ion=None):
    with chromium() as browser, opened(browser, url) as page:
        page.set_viewport_size({"width": 1440, "height": max(height, 900)})
        if ion:
            page.get_by_role("link", name=ion).click()
            page.evaluate("scrollTo(0, 0)")
        page.wait_for_timeout(after_s * 1000)
        page.screenshot(path=IMAGES / name, clip={"x": 0, "y": 0, "width": 1440, "height": height})


def main():
    with demo("icr") as (config, url):
        photograph(url, "dashboard.png", 872, after_s=25)  # the operator's five pressures
        succeed("measure", config, "--name", "first")
        succeed("results", config, "--run", "first", "--figure", IMAGES / "series.png", "--force")
    with Image.open(IMAGES / "series.png") as figure:
        figure.reduce(4).save(IMAGES / "series.png")
    with demo("mixture") as (config, url):
        succeed("measure", config)
        photograph(url, "spectrum.png", 1000, after_s=6, ion="m/z 436.2")


if __name__ == "__main__":
    main()
