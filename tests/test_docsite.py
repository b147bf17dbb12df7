"""The generated reference is whole and up to date, and the site gets its navigation and downloads."""

import re
import zipfile

import pytest

from docsite.pages import copy_pages
from docsite.reference import FOLDER, columns, keys, pages
from docsite.reference.markdown import Docstring, inline, table
from sellthrough.base.keys import Keys
from tests.test_public_names import PINNED


def explained_columns(owner):
    return {name for entry in Docstring(owner).entries("Columns") for name in entry.names}


def test_the_generated_pages_are_up_to_date():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run `make reference`"


def subclasses(base):
    return {found for child in base.__subclasses__() for found in (child, *subclasses(child))}


def test_every_table_of_a_file_has_its_keys_in_the_reference():
    """The tables are found as the classes that check them, and not by the walk that writes the pages."""
    text = "\n".join(page for path, page in pages().items() if path in (FOLDER / "keys.md", FOLDER / "settings.md"))
    sections = re.split(r"^#+ ", text, flags=re.MULTILINE)
    listed = [
        set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", part, re.MULTILINE)))) for part in sections
    ]
    rows = [set(re.findall(r'[`"](\w+)[`"]', row)) for row in text.splitlines() if row.startswith("|")]
    missing = [
        table.__qualname__
        for table in subclasses(Keys)
        if table.__module__.partition(".")[0] in ("sellthrough", "sellthrough_plugins")
        # A private class is a short form of one key, and is described in that key's row.
        and not any(keys.fields(table).keys() <= names for names in (rows if table.__name__[0] == "_" else listed))
    ]
    assert missing == ["_InState"]  # which wraps a curve for the solver, and is in no file


@pytest.mark.parametrize("module", [module for _, module, _ in columns.READ], ids=lambda module: module.__name__)
def test_every_column_that_is_read_is_explained(module):
    assert set(columns.roles_in(module)) <= explained_columns(module)


@pytest.mark.parametrize("command", ["plan", "reorder", "allocate", "buy", "fit", "forecast"])
def test_every_column_that_is_written_is_explained(command):
    (result,) = [owner for title, owner, _ in columns.WRITTEN if title.lower() == command]
    read = {name for _, module, _ in columns.READ for name in explained_columns(module)}
    written = set(PINNED[f"{command} --out"]) - {"description", "promotion", "week"}  # the examples' own
    assert written - read <= explained_columns(result) <= written | {"week"}


def test_a_docstring_becomes_markdown():
    def example():
        """Add a*b, or `c*d`. See docs/limits.md#plans.

            x = 1

        Parameters
        ----------
        a, b : float, default 0
            Money, as $5,
            for a unit.

        Examples
        --------
        >>> 1
        1
        """

    assert list(filter(None, Docstring(example).blocks())) == [
        "Add a\\*b, or `c*d`. See [limits.md](../limits.md#plans).\n\n```text\nx = 1\n```",
        "**Parameters**",
        "- `a`, `b` (float, default 0): Money, as \\$5, for a unit.",
        "**Examples**",
        "```pycon\n>>> 1\n1\n```",
    ]
    assert table(["a"], [[inline("$x<1$|<b>")]]) == "| a |\n| --- |\n| $x<1$\\|\\<b> |"


def test_the_navigation_follows_the_links_and_outside_files_are_copied(tmp_path):
    files = {
        "CHANGELOG.md": "[a](docs/guide/a.md#top)",
        "docs/index.md": "[guide](guide/index.md) [changes](../CHANGELOG.md)",
        "docs/guide/index.md": "[a](a.md) first. [b](b.md), [a](a.md), [package](../../examples/package)",
        **dict.fromkeys(["docs/guide/a.md", "docs/guide/b.md", "docs/guide/_unlinked.md"], ""),
        **dict.fromkeys(["examples/package/code.py", "examples/package/__pycache__/code.pyc"], ""),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    copy_pages(tmp_path, site := tmp_path / "site")
    assert (site / "index.md").read_text().endswith("\nguide/index.md\nCHANGELOG.md\n```\n")
    assert (site / "CHANGELOG.md").read_text() == "[a](guide/a.md#top)"
    guide = (site / "guide/index.md").read_text()
    assert guide.endswith("\nb.md\na.md\n_unlinked.md\n```\n")
    assert "(../files/examples/package.zip)" in guide
    with zipfile.ZipFile(site / "files/examples/package.zip") as package:
        assert package.namelist() == ["package/", "package/code.py"]
