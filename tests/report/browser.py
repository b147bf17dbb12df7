"""Run a script in a page, in headless Chromium with no network."""

import html
import json
import re
import shutil
import subprocess

import pytest

_WATCH = """<script>const faults = []; addEventListener("error", (event) => faults.push(event.message));
alert = () => faults.push("alert");</script>"""
_TOOLS = """
const $ = (selector) => document.querySelector(selector), $$ = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => $$(selector).map((node) => node.textContent);
const column = (heading) => texts(`#rows td:nth-child(${texts("#rows th").indexOf(heading) + 1})`);
const sortBy = (heading) => $$("#rows th button").find((button) => button.textContent === heading).click();
const enter = (selector, value) => {
  $(selector).value = value;
  for (const kind of ["input", "change"]) $(selector).dispatchEvent(new Event(kind));
};
const visitAll = () => $$("#rows tbody tr").map((line) => (line.click(), $("#detail").innerHTML));
"""


def run_in(page, script):
    """What the script returns. An error or an alert in the page fails the test."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    report = f"""<script>{{ {_TOOLS} const found = (() => {{ {script} }})();
        document.body.textContent = JSON.stringify({{ found, faults }}); }}</script></body>"""
    probe = page.with_name("probe.html")
    probe.write_text(page.read_text("utf-8").replace("<head>", f"<head>{_WATCH}").replace("</body>", report), "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'profile'}"]
    dom = subprocess.run(
        [chromium, *flags, "--dump-dom", probe.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    answer = re.search(r"<body>(\{.*\})\s*</body>", dom, re.S)
    assert answer, "the script did not finish"
    found, faults = json.loads(html.unescape(answer[1])).values()
    assert faults == []
    return found
