from typing import TYPE_CHECKING, Annotated

from typer import Argument

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

if TYPE_CHECKING:
    from sellthrough.plugin.problem import Problem

Values = Annotated[str, Argument(metavar="KEY=V1,V2,...", help="A key and its values, as in holding_cost=0,5,10.")]


def sweep(
    file: options.File,
    values: Values,
    policy: options.Policy = None,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    runs: options.Runs = None,
) -> None:
    """Solve again for each value of a key."""
    from sellthrough.base.overrides import parse_values, split_override
    from sellthrough.cluster.connection import connection

    key, text = split_override(values)

    def work(problem: "Problem") -> "st.Sweep":
        tried = parse_values(text)
        with connection(workers, scheduler, threads) as client:
            return st.sweep(problem, key, tried, policy, threads=threads, seed=seed, runs=runs, client=client)

    Output(json, out, report).study("sweep", file, overrides, work)
