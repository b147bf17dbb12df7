import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

def plan_stores(
    above: Floats,
    rows: Ints,
    gains: Floats,
    extra: float,
    price: float,
    widths: Ints,
    shelves: Ints,
    first_store: int,
    end_store: int,
    levels_out: Ints,
    later_out: NDArray[np.float32],
    totals_out: Floats,
    counters: Ints,
) -> None: ...

class PlanNode:
    def __init__(self, price: float, levels: Ints, later: NDArray[np.float32], kept: bool) -> None: ...

class Bisection:
    def __init__(
        self,
        free: PlanNode,
        dearest: PlanNode,
        gap: float,
        period: int,
        widths: Ints,
        warehouse: Ints,
        shelves: Ints,
        shipments_out: Ints,
    ) -> None: ...
    def advance(self, plans: dict[float, PlanNode]) -> list[float]: ...
    def first_mix(self) -> tuple[tuple[float, Ints], tuple[float, Ints], float]: ...
    def free_needs(self, out: Floats) -> None: ...
