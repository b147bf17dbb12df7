import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

def curve_values(
    knots: Floats, curves: Floats, which: Ints, prices: Floats, value_out: Floats, density_out: Floats
) -> None: ...
def best_prices(
    knots: Floats,
    curves: Floats,
    grid: Floats,
    on_grid: Floats,
    order: Ints,
    which: Ints,
    costs: Floats,
    caps: Floats,
    near: Floats | None,
    prices_out: Floats,
    profit_out: Floats,
    shadow_out: Floats,
    settled_out: NDArray[np.uint8],
) -> None: ...
