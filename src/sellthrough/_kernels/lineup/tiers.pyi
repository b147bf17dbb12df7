import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats

def spread_prices(
    quality: Floats,
    costs: Floats,
    means: Floats,
    spread: float,
    ranges: Floats,
    prices_out: Floats,
    margin_out: Floats,
    settled_out: NDArray[np.uint8],
) -> None: ...
