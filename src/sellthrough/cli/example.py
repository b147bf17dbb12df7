from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sellthrough.base.results.summary import Summary, TextTable
from sellthrough.cli import options
from sellthrough.cli.output import show, show_json


def _names() -> list[str]:
    from sellthrough import examples

    return list(examples.descriptions())


Name = Annotated[
    str | None,
    Argument(metavar="[NAME]", autocompletion=_names, help="The example to write. Without it, they are listed."),
]
Folder = Annotated[Path | None, Option("--out", metavar="DIR", help="Where to write. Without NAME, all are written.")]


def example(name: Name = None, out: Folder = None, json: options.Json = False) -> None:
    """List or write the bundled examples."""
    from sellthrough import examples

    if name is None and out is None:
        listing = examples.descriptions()
        figures: object = [{"name": name, "description": text} for name, text in listing.items()]
        table = TextTable("Examples", ["name", "description"], list(listing.items()))
        key, summary = "examples", Summary("Write one with: sellthrough example NAME", (), [table])
    else:
        figures = files = [str(path) for path in examples.write(name, out or Path())]
        key, summary = "files", Summary(f"Wrote {', '.join(files)}.")
    if json:
        show_json({key: figures})
    else:
        show(summary)
