from collections.abc import Callable, Sequence

from sellthrough._kernels.lineup.budget import BudgetPricer
from sellthrough._kernels.lineup.logit import LogitPricer
from sellthrough.base.arrays import Floats, Ints

class ValueInterpolant:
    def __init__(self, points: Sequence[tuple[float, Floats, Floats]], limited: Ints, levels: Ints) -> None: ...
    def add_worth(self, to_come: Floats, stock: Floats, costs: Floats) -> None: ...

class StepTasks:
    converged: bool
    def __init__(
        self,
        market: BudgetPricer | LogitPricer | Callable[[Floats, Floats | None], tuple[Floats, Floats]],
        costs: Floats,
        offers: Ints,
        limited: Ints,
        strides: Ints,
        prices: Floats,
        block: int,
        patience: int,
        together: Callable[[Callable[[Ints], object]], None],
    ) -> None: ...
    def search(self, values: Floats, profit: Floats) -> None: ...
    def step(
        self,
        values: Floats,
        slopes: Floats,
        length: float,
        baseline: float,
        search: bool,
        values_out: Floats,
        slopes_out: Floats,
    ) -> tuple[float, float]: ...

def all_offered(costs: Floats, prices: Floats, profit: Floats) -> bool: ...
def hold(
    starts: Ints,
    chances: Floats,
    demand: Floats,
    offers: Ints,
    strides: Ints,
    most_visits: float,
    room: Floats,
    lists: Ints,
    chances_out: Floats,
    time_out: Floats,
) -> float: ...
