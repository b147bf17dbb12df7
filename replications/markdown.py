"""Markdown for the replications."""


def table(headings, rows):
    """Cells are shown as given, so format numbers first."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
