"""Headless Chromium, for the tests that drive the page."""

import shutil
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright, expect

# So that it connects to nothing but the page.
QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
]  # fmt: skip
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")


@asynccontextmanager
async def opened(url, **context):
    """The page at `url`. Fails on a script error, a dialog, a refusal by the CSP, or a request elsewhere."""

    expect.set_options(timeout=90_000)
    faults, origin = [], url.partition("#")[0]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = await browser.new_page(**{"viewport": {"width": 1440, "height": 860}} | context)
        page.set_default_timeout(90_000)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog) or dialog.dismiss())
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))
        await page.goto(url)
        yield page
        await browser.close()
    assert faults == []
