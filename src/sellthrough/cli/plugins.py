from sellthrough.cli import options
from sellthrough.cli.output import show, show_json


def plugins(json: options.Json = False) -> None:
    """List every model, estimator, problem and policy, with its parameters and package."""
    from sellthrough.analysis.installed import installed, summary

    if json:
        show_json(installed())
    else:
        show(summary(installed()))
