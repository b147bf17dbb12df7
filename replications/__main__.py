from importlib import import_module
from pathlib import Path

from sellthrough.analysis.load import PROBLEMS

OPENING = """# Replications

Each paper's published figures beside ours, with the errata. `make replications` recomputes this page.
"""

sections = [import_module(f"replications.{problem}").section() for problem in PROBLEMS]
page = Path(__file__).parents[1] / "docs" / "replications.md"
page.write_text("\n\n".join(part.strip() for part in [OPENING, *sections]) + "\n", "utf-8")
