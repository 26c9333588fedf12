from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def open_page(chromium_path, base_url):
    """A Chromium page whose relative addresses lead to `base_url`. A script error fails the test."""
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path, args=_QUIET)
        page = browser.new_context(base_url=base_url, viewport={"width": 1280, "height": 800}).new_page()
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert not errors
