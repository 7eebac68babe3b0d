"""A page in the system's Chromium. `SCREENSHOTS` names a folder for pictures of each state."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser, serve):
    """Fails the test at a script's error, a breach of the policy, or a request to elsewhere."""
    context = browser.new_context(viewport={"width": 1180, "height": 760})
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    page, faults = context.new_page(), []

    def look_at(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def check(request):
        if not request.url.removeprefix("blob:").startswith("http://127.0.0.1:"):
            faults.append(request.url)

    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", look_at)
    page.on("request", check)
    yield page
    context.close()
    assert faults == []


@pytest.fixture
def look(page):
    """Checks that the page fits a narrow screen, and takes its pictures if they are asked for."""

    def at(name):
        folder, size = os.environ.get("SCREENSHOTS"), page.viewport_size
        for ending, scheme, viewport in [
            ("narrow", "dark", {**size, "width": 360}),
            ("wide", "light", size),
        ]:
            page.set_viewport_size(viewport)
            page.emulate_media(color_scheme=scheme)
            assert page.locator("html").evaluate("html => html.scrollWidth <= html.clientWidth"), (
                name
            )
            if folder:
                page.wait_for_timeout(300)
                page.screenshot(path=Path(folder) / f"{name}-{ending}.png", full_page=True)

    return at
