import numpy as np
from numpy.typing import NDArray

from sellthrough._kernels.season.batch import PackedStages
from sellthrough.base.arrays import Floats, Ints

class GroupSolver:
    def __init__(
        self,
        stages: PackedStages,
        grid: Floats,
        factors: Floats,
        chances: Floats,
        demand: Floats,
        takings: Floats,
        sold: Floats,
        opening: Floats,
        closing: Floats,
        on_hand: Floats,
        relabel: Floats,
    ) -> None: ...
    def backward(self, first: NDArray[np.uint8], scale: float) -> float: ...
    def walk(self, calendar_out: Ints) -> None: ...
    def forward(self, sales_out: Floats, on_hand_out: Floats) -> None: ...
