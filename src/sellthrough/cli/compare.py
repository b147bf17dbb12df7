from typing import Annotated

from typer import Option

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

Policies = Annotated[list[str] | None, Option("--policy", metavar="NAME", help="Compare only these. Repeatable.")]


def compare(
    file: options.File,
    policies: Policies = None,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    runs: options.Runs = None,
    truth: options.Truth = None,
) -> None:
    """Score every policy on the same random demand."""
    Output(json, out, report).study(
        "compare",
        file,
        overrides,
        lambda problem: st.compare(problem, policies, threads=threads, seed=seed, runs=runs, truth=truth),
        truth,
    )
