import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

LEVELS: int

class Flow:
    def __init__(
        self,
        season: object,
        stage: object,
        prices: Floats,
        rate: Floats,
        lines: Floats,
        first_line: Ints,
        floors: Ints,
        holding_cost: float,
        values: Floats,
        length: float,
        steps: int,
    ) -> None: ...
    def advance(
        self, first: int, end: int, choices_out: NDArray[np.int32] | None, legs_done: Ints, counters: Ints
    ) -> None: ...

def serve(chance: Floats, buys: Floats, then: Ints, weights: Floats, unlikely: float, later_out: Floats) -> None: ...
def carry_back(values: Floats, buys: Floats, gain: Floats, then: Ints, weights: Floats, before_out: Floats) -> None: ...
