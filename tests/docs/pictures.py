"""Takes the manual's pictures from the demo's report.

tailwatch demo && python -m tests.docs.pictures tailwatch-demo/report.html
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.installing import ROOT
from tests.report.conftest import QUIET


def take_pictures(report):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
        page.goto(report.resolve().as_uri())
        bottom = page.locator("#summary").evaluate("section => section.getBoundingClientRect().bottom")
        first_screen = {"x": 0, "y": 0, "width": 1280, "height": bottom + 12}
        page.screenshot(path=ROOT / "docs" / "report.png", clip=first_screen, full_page=True)
        record = page.locator("#record figure:visible").first
        record.scroll_into_view_if_needed()
        record.locator(".main-svg").first.wait_for()
        record.screenshot(path=ROOT / "docs" / "record.png")


if __name__ == "__main__":
    take_pictures(Path(sys.argv[1]))
