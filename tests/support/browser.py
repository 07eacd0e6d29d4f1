"""Debian's Chromium, driven by Playwright."""

import os
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from .needs import program

PATIENCE_MS = 90_000


@contextmanager
def chromium():
    arguments = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    path = program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=arguments, chromium_sandbox=not is_root
        )
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(browser, url, *, tolerated=(), **options):
    """A page that must end with no console error, and no request to any other host.

    `tolerated` are parts of the errors that the test itself causes.
    """
    options = {"viewport": {"width": 1440, "height": 900}, **options}
    with browser.new_context(**options) as context:
        page, errors, hosts = context.new_page(), [], set()
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        page.goto(url)
        page.wait_for_selector("#tabs a")
        yield page
        assert [error for error in errors if not any(part in error for part in tolerated)] == []
        assert hosts - {""} == {urlsplit(url).netloc}


def plotted(page, name, expression):
    """A JavaScript expression of `plot`, the element that Plotly drew in, once it has data."""
    page.wait_for_selector(f"#{name} .scatterlayer .trace", state="attached")
    return page.eval_on_selector(f"#{name} .js-plotly-plot", f"plot => {expression}")
