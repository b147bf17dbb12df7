from collections.abc import Callable, Sequence

from sellthrough.base.arrays import Floats

def order_costs(
    segments: Sequence[tuple[int, float, float]], least: int, pack: int, most: int, costs: Floats
) -> None: ...
def first_best(array: Floats) -> int: ...
def surplus(
    levels: list[tuple[float, Floats]],
    prices: Floats,
    held: list[tuple[int, float, float]],
    cuts: int,
    shadows: list[float],
) -> list[float]: ...

class ProfitLines:
    highest: float
    def __init__(
        self,
        segments: Sequence[tuple[int, float, float]],
        least: int,
        most: float,
        pack: int,
        unsold: float,
        surplus: Callable[[list[float]], list[float]],
    ) -> None: ...
    def last_above(self, reached: float, most_demand: float) -> int: ...
