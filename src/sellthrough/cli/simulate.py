import sellthrough as st
from sellthrough.cli import options
from sellthrough.cli.output import Output


def simulate(
    file: options.File,
    policy: options.Policy = None,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
    report: options.Report = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    runs: options.Runs = None,
    truth: options.Truth = None,
) -> None:
    """Play a policy against random demand."""
    Output(json, out, report).study(
        "simulate",
        file,
        overrides,
        lambda problem: st.simulate(problem, policy, threads=threads, seed=seed, runs=runs, truth=truth),
        truth,
    )
