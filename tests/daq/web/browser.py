"""Headless Chromium, for the page's tests and its benchmark."""

import shutil
from contextlib import asynccontextmanager

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE_MS = 120_000


class NoBrowserError(Exception):
    pass


@asynccontextmanager
async def chromium():
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        raise NoBrowserError("Chromium is not on PATH")
    try:
        from playwright.async_api import async_playwright, expect
    except ImportError:
        raise NoBrowserError("playwright is not installed (it is in the `dev` extra)") from None
    expect.set_options(timeout=PATIENCE_MS)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            await browser.close()


async def new_page(browser, width=1400, height=900, **options):
    """`page.complaints` gathers console errors and uncaught exceptions, and `page.asked` every address."""
    context = await browser.new_context(viewport={"width": width, "height": height}, **options)
    context.set_default_timeout(PATIENCE_MS)
    page = await context.new_page()
    page.complaints, page.asked = [], []
    page.on("console", lambda line: line.type == "error" and page.complaints.append(line.text))
    page.on("pageerror", lambda error: page.complaints.append(error.stack or error.message))
    page.on("request", lambda request: page.asked.append(request.url))
    return page
