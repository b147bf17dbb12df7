import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats

def matrices(count: int, side: int) -> tuple[Floats, Floats]: ...
def carry(kept: Floats, learnt: Floats, given: Floats, backward: bool, out: Floats) -> None: ...
def solve_linear_quadratic(
    gains: Floats, half_inverses: Floats, rewards: Floats, stocked: Floats, forward: bool, out: Floats
) -> None: ...

class ActiveSet:
    def __init__(
        self,
        weights: Floats,
        wants: Floats,
        discounts: Floats,
        smoothing: float,
        satiation: float,
        penalty: float,
        budget: float,
        held: NDArray[np.uint8],
        base_out: Floats,
    ) -> None: ...
    def hold(self) -> None: ...
    def settle(self, appeal: Floats, prices: Floats, corrections: int) -> bool: ...
    def slopes(self, appeals: Floats, out: Floats) -> None: ...
