"""Run mypy once, over the files that pyproject.toml names and over the Python in the manual and the notebooks.

A page's blocks become one module, as they share their names, with each line where the page has it.
"""

import json
import re
import shutil
import sys
import tomllib
from pathlib import Path

from mypy import api

PACKAGE = Path("build/manual")  # pyproject.toml lets its functions go without annotations


def code_of(page: Path) -> str:
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        cells = ["".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
        return re.sub(r"^[%!].*", "", "\n".join(cells), flags=re.MULTILINE)
    parts = re.split(r"^```python$(.*?)^```$", text, flags=re.MULTILINE | re.DOTALL)
    return "".join(part if place % 2 else "\n" * part.count("\n") for place, part in enumerate(parts))


shutil.rmtree(PACKAGE, ignore_errors=True)
PACKAGE.mkdir(parents=True)
(PACKAGE / "__init__.py").touch()
notebooks = [file for folder in ("docs", "examples") for file in Path(folder).rglob("*.ipynb")]
pages = {}
for page in [Path("README.md"), *Path("docs").rglob("*.md"), *notebooks]:
    module = PACKAGE / (re.sub(r"\W", "_", str(page)) + ".py")
    module.write_text(code_of(page), "utf-8")
    pages[str(module)] = str(page)

files = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]["mypy"]["files"]
report, errors, status = api.run([*files, str(PACKAGE)])
for module, page in pages.items():
    report = report.replace(module, page)
print(report + errors, end="")
sys.exit(status)
