"""Run every sh and python block of the manual and its notebooks, page by page, in an empty folder. Check the links."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), *sorted((ROOT / "examples").glob("*.ipynb"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def markdown(page):
    """A page's text. A notebook's code cells become blocks."""
    text = page.read_text("utf-8")
    if page.suffix != ".ipynb":
        return text
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    return "\n".join(f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells)


def script(page):
    """One program, so that a page's Python blocks share their names. A TOML block headed `# name.toml` is saved."""
    steps = ["import pathlib as _pathlib, subprocess as _subprocess"]
    for language, code in BLOCK.findall(markdown(page)):
        if language == "python":
            steps.append(code)
        elif language == "sh":
            steps.append(f"_subprocess.run(['bash', '-euo', 'pipefail', '-c', {code!r}], check=True)")
        elif name := re.match(r"# (\S+\.toml)\n", code):
            steps.append(f"_pathlib.Path({name[1]!r}).write_text({code!r}, 'utf-8')")
    return "\n".join(steps)


@pytest.mark.skipif(sys.platform == "win32", reason="the blocks are written for bash")
@each_page
def test_the_blocks_run(page, tmp_path):
    (tmp_path / "page.py").write_text(script(page), "utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@each_page
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", markdown(page)))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
