"""Work in a page as a planner would, in headless Chromium with no network."""

import re
import shutil
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from sellthrough.report.decisions.page import write_decision_page

# Chromium's own toolbar and spare process cost as much as opening a page. These replace Playwright's list of features
# to disable, so PaintHolding (which drops early keys) is named again, and no host name resolves.
_FLAGS = [
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-features=PaintHolding,MediaRouter,SpareRendererForSitePerProcess,PreloadTopChromeWebUI,InitialWebUI,"
    "WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@contextmanager
def chromium():
    if not (path := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


def figures(text):
    """The numbers in some text."""
    return [float(found.replace(",", "").replace("−", "-")) for found in re.findall(r"−?\d[\d,]*(?:\.\d+)?", text)]


@cache
def page_of(result):
    with TemporaryDirectory() as folder:
        write_decision_page(result, path := Path(folder) / "page.html", "a test", 1)
        return path.read_bytes()


class Visit:
    """One browser's profile, in which the page of a result is open. Errors, alerts and requests go to `faults`."""

    def __init__(self, browser, result, folder, width=1300):
        self.path, self.faults = folder / "page.html", []
        self.path.write_bytes(page_of(result))
        self.context = browser.new_context(offline=True, viewport={"width": width, "height": 800})
        self.context.set_default_timeout(60_000)
        self.context.on("weberror", lambda found: self.faults.append(found.error.stack))
        self.context.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        self.context.on("request", lambda asked: asked.url == self.path.as_uri() or self.faults.append(asked.url))
        self.open()

    def open(self):
        self.page = self.context.new_page()
        self.page.goto(self.path.as_uri())
        self.page.wait_for_selector("body[data-ready]", state="attached")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def text(self, selector):
        return self.page.text_content(selector)

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def column(self, heading):
        return self.texts(f"#lines td:nth-child({self.texts('#lines thead th').index(heading) + 1})")

    @property
    def names(self):
        return self.texts("#lines td b")

    @property
    def totals(self):
        """A plan's, as the page shows them."""
        return {
            "gain": figures(self.text("#worth b"))[0],
            "expected_profit": figures(self.text("#profit b"))[0],
            "markdown_spend": figures(self.text("#spend b"))[0],
        }

    def download(self, name, tick=False):
        self.page.click("#finish")
        if tick:
            self.page.check("#files input")
        with self.page.expect_download() as saved:
            self.page.click(f"#download-{name}")
        saved.value.save_as(path := self.path.with_name(f"{name}.csv"))
        self.press("Escape", "Escape")
        return path

    def every_detail(self):
        """The text and the charts' figures of each line that is shown."""
        return self.page.evaluate(
            """() => view.shown.map((line) => {
                select(line);
                drawSelectedCharts();
                return byId("detail").innerText + JSON.stringify(Object.values(charts).map((each) => each.data));
            })"""
        )
