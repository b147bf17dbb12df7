"""Markdown for the replications."""

from pathlib import Path

from sellthrough.base.results.charts import figure, style

PAGES = Path(__file__).parents[1] / "docs" / "replications"


def table(headings, rows):
    """Cells are shown as given, so format numbers first."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def picture(name, charts):
    """Save the charts as one picture beside the pages, and return the Markdown that shows it."""
    with style():
        figure(charts).savefig(PAGES / f"{name}.png", dpi=72, metadata={"Software": None})
    return f"![{'; '.join(chart.title for chart in charts)}]({name}.png)"
