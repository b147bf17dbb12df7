import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

def step(
    counts: object,
    reward: object,
    moves: object,
    pipelines: object,
    orders: Ints,
    costs: Floats,
    discount: float,
    at_once: bool,
    tie: float,
    later: Floats,
    best_out: Floats,
    price_out: NDArray[np.int32],
    level_out: NDArray[np.int32],
    first_row: int,
    end_row: int,
) -> None: ...
