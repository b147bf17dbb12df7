"""The built-in models, estimators, problems and policies, registered through the same hooks as anyone's.

Each hook imports what it returns, so that a command loads only the plugins that it can use.
"""

from importlib import import_module

from sellthrough.plugin import hookimpl

# Each is a package of sellthrough, whose problem class has the same name, capitalised.
PROBLEMS = ("season", "replenish", "allocation", "lineup", "substitutes", "promotion")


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
def sellthrough_problems(problem: str | None) -> list[type]:
    names = [name for name in PROBLEMS if problem in (None, name)]
    return [getattr(import_module(f"sellthrough.{name}"), name.capitalize()) for name in names]


@hookimpl
def sellthrough_policies(problem: str) -> list[type]:
    return list(import_module(f"{__name__}.policies.{problem}").POLICIES) if problem in PROBLEMS else []
