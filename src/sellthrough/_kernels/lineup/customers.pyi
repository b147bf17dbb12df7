from collections.abc import Callable

from sellthrough.base.arrays import Floats

_Parameters = tuple[str, tuple[float, float], tuple[float, float], float]

def densities(parameters: _Parameters, budgets: Floats, qualities: Floats) -> Floats: ...
def tabulate(
    parameters: _Parameters,
    qualities: Floats,
    knots: Floats,
    nodes: Floats,
    weights: Floats,
    check_bytes: Callable[[float], None],
) -> tuple[Floats, Floats]: ...
