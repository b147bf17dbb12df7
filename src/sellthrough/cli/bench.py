from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

Files = Annotated[
    list[Path] | None,
    Argument(metavar="FILE", help="Problem files, in TOML. Default: the standard problems.", show_default=False),
]
Policies = Annotated[
    list[str] | None, Option("--policy", metavar="NAME", help="Time only these, and no other models. Repeatable.")
]


def bench(
    files: Files = None,
    policies: Policies = None,
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    runs: options.Runs = None,
) -> None:
    """Time and score every installed policy and model."""
    inputs = list(files or ())
    for file in files or ():
        with suppress(st.PluginError):  # which the result reports
            inputs += st.load(file).files
    title = " ".join(["sellthrough bench", *(file.name for file in files or ())])
    Output(json, out, report).deliver(
        title, lambda: st.bench(files, policies, threads=threads, seed=seed, runs=runs), inputs
    )
