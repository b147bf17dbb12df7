"""Build the site in build/site. Any warning is an error."""

import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import main

from docsite.pages import copy_pages

HERE = Path(__file__).resolve().parent
WORK, SITE = HERE.parent / "build" / "site-work", HERE.parent / "build" / "site"

for folder in (WORK, SITE):
    shutil.rmtree(folder, ignore_errors=True)
copy_pages(HERE.parent, WORK / "pages")
folders = ["--conf-dir", HERE, "--doctree-dir", WORK / "doctrees", WORK / "pages", SITE]
if status := main(["--quiet", "--fail-on-warning", *map(str, folders)]):
    sys.exit(status)
print(f"Open {SITE / 'index.html'}")
