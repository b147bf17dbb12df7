"""The hooks. Each returns a list of classes."""

import pluggy

GROUP = "sellthrough"

hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


@_hookspec
def sellthrough_demand_models() -> None:
    """Curves and noises."""


@_hookspec
def sellthrough_choice_models() -> None:
    """Choice models, for `lineup`."""


@_hookspec
def sellthrough_estimators() -> None:
    """Estimators, for `fit`, `forecast` and `plan`."""


@_hookspec
def sellthrough_problems(problem: str | None) -> None:
    """Problems. Return them all, or take the argument `problem` and import only that one, unless it is None."""


@_hookspec
def sellthrough_policies(problem: str) -> None:
    """Policies. Return them all, or take the argument `problem` and import only that problem's."""
