import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats
from sellthrough.season.states import Stage

def step(
    stage: Stage,
    is_open: NDArray[np.uint8],
    grid: Floats,
    demand: Floats,
    factors: Floats,
    opening: Floats,
    closing: Floats,
    later: Floats,
) -> tuple[Floats, NDArray[np.int32]]: ...
