from typing import Annotated

from typer import Argument

import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output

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
    seed: options.Seed = 0,
    runs: options.Runs = None,
) -> None:
    """Solve again for each value of a key."""
    from sellthrough.base.overrides import parse_values, split_override

    key, text = split_override(values)
    Output(json, out, report).study(
        "sweep",
        file,
        overrides,
        lambda problem: st.sweep(problem, key, parse_values(text), policy, threads=threads, seed=seed, runs=runs),
    )
