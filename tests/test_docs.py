"""Run every sh and python block of the manual and its notebooks, page by page, in an empty folder. Check the links."""

import json
import re
from pathlib import Path

import pytest

from tests.blocks import BLOCK, assert_shows, needs_bash, run_blocks

ROOT = Path(__file__).parents[1]
PAGES = [page for pattern in ("*.md", "docs/**/*.md", "examples/*.ipynb") for page in sorted(ROOT.glob(pattern))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def markdown(page):
    """A page's text. A notebook's code cells become blocks."""
    text = page.read_text("utf-8")
    if page.suffix != ".ipynb":
        return text
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    return "\n".join(f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells)


@needs_bash
@each_page
def test_the_blocks_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capfd, fresh_registry):
    monkeypatch.chdir(tmp_path)
    run_blocks(markdown(page), monkeypatch, capfd)


def test_output_that_has_gone_stale_is_noticed():
    assert_shows("Charge 25.00 ...\n  a  1,000.10\n…", "Charge 25.00 now.\na     1,000.11\n")
    for stale in ("Charge 26.00", "Ask 25.00", "b 1,000.11"):
        with pytest.raises(AssertionError):
            assert_shows(stale, "Charge 25.00 now.\na 1,000.11\n")


def test_the_architecture_names_files_that_exist():
    page, package = (ROOT / "docs" / "architecture.md").read_text("utf-8"), ROOT / "src" / "sellthrough"
    for name in re.findall(r"`([\w/]+(?:/|\.py|\.h))`", page):
        assert any((folder / name).exists() for folder in (ROOT, ROOT / "src", package, package / "season")), name


@each_page
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", markdown(page)))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
