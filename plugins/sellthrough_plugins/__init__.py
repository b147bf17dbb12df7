"""The built-in models, estimators and policies, registered through the same hooks as anyone's.

Each hook imports what it returns, so that a command loads only the plugins that it can use.
"""

from importlib import import_module
from importlib.util import find_spec

from sellthrough.plugin import hookimpl


@hookimpl
def sellthrough_demand_models() -> list[type]:
    from sellthrough_plugins.demand import curves, joint, noises

    return [*curves.CURVES, *joint.JOINT_CURVES, *noises.NOISES]


@hookimpl
def sellthrough_choice_models() -> list[type]:
    from sellthrough_plugins.choice import budget, logit

    return [budget.Budget, logit.Logit, budget.BudgetLogit]


@hookimpl
def sellthrough_estimators() -> list[type]:
    from sellthrough_plugins.estimators import log_linear

    return [log_linear.Pooled, log_linear.Plain]


@hookimpl
def sellthrough_policies(problem: str) -> list[type]:
    module = f"{__name__}.policies.{problem}"
    return list(import_module(module).POLICIES) if find_spec(module) else []
