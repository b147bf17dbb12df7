import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

def quantiles(above: Floats, rows: Ints, shares: Floats, out: Ints) -> None: ...
def convolution(mass: Floats, values: Floats, count: int) -> Floats: ...
def plan_stores(
    above: Floats,
    rows: Ints,
    margins: Floats,
    extra: float,
    shadow_price: float,
    widths: Ints,
    shelves: Ints,
    first_store: int,
    end_store: int,
    levels_out: Ints,
    later_out: NDArray[np.float32],
) -> tuple[float, float]: ...
def needs(levels: Ints, widths: Ints, later: NDArray[np.float32], shelves: Ints, runs: Ints, out: Floats) -> None: ...
