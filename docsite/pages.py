"""Copy docs/ for Sphinx, adding what the pages leave out in order to stay plain Markdown."""

import os
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[#)])")
_FENCE = re.compile(r"(^```.*?^```$)", re.MULTILINE | re.DOTALL)
_LITTER = shutil.ignore_patterns("__pycache__", "*.egg-info", "build", ".*")
_PARENTS = {"replications.md": "analyst/index.md"}  # of the pages that belong elsewhere than their folder says


def copy_pages(root: Path, target: Path) -> None:
    """Fill `target` with the pages of the repository at `root`, the files that they link to, and the navigation."""
    shutil.copytree(root / "docs", target)
    homes = {page: target / page.relative_to(root / "docs") for page in (root / "docs").rglob("*.md")}
    homes |= {page: target / page.name for page in root.glob("CHANGELOG.md")}
    for page, home in homes.items():
        home.write_text(_relinked(page, home, root, target), "utf-8")
    pages = sorted(homes.values())
    for page in pages:
        if children := [each for each in pages if _parent(each, target) == page]:
            _add_navigation(page, children)


def _relinked(page: Path, home: Path, root: Path, target: Path) -> str:
    """Return a page's text, with links that stay within `target`. Sphinx offers any file but a page for download."""

    def relink(link: re.Match[str]) -> str:
        linked = (page.parent / link[0]).resolve()
        if linked.is_relative_to(root / "docs"):
            copy = target / linked.relative_to(root / "docs")
        elif linked == root / "CHANGELOG.md":
            copy = target / linked.name
        else:
            copy = _download(linked, target / "files" / linked.relative_to(root))
        return Path(os.path.relpath(copy, home.parent)).as_posix()

    parts = _FENCE.split(page.read_text("utf-8"))
    parts[::2] = [_LINK.sub(relink, part) for part in parts[::2]]
    return "".join(parts)


def _download(source: Path, copy: Path) -> Path:
    """Copy a file, or zip a folder, and return the new file."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    if not source.is_dir():
        return Path(shutil.copy(source, copy))
    with TemporaryDirectory() as clean:
        shutil.copytree(source, Path(clean, source.name), ignore=_LITTER)
        return Path(shutil.make_archive(str(copy), "zip", clean))


def _parent(page: Path, top: Path) -> Path | None:
    """Return the page that lists this one: its folder's index.md, or else the page that is named after its folder."""
    if moved := _PARENTS.get(page.relative_to(top).as_posix()):
        return top / moved
    if page == top / "index.md":
        return None
    folder = page.parents[page.name == "index.md"]
    return folder / "index.md" if (folder / "index.md").exists() else folder.with_suffix(".md")


def _add_navigation(page: Path, children: list[Path]) -> None:
    """List a page's children in the order of its last link to each, as it ends with their list, and then the rest."""
    text = page.read_text("utf-8")
    places = {(page.parent / link[0]).resolve(): link.start() for link in _LINK.finditer(text)}
    ordered = sorted(children, key=lambda child: places.get(child, len(text)))
    names = "".join(Path(os.path.relpath(child, page.parent)).as_posix() + "\n" for child in ordered)
    page.write_text(f"{text}\n```{{toctree}}\n:hidden:\n\n{names}```\n", "utf-8")
