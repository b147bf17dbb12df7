import sys
from importlib import import_module

from replications.markdown import PAGES
from sellthrough_plugins import PROBLEMS

for problem in sys.argv[1:] or PROBLEMS:
    (PAGES / f"{problem}.md").write_text(import_module(f"replications.{problem}").page(), "utf-8")
