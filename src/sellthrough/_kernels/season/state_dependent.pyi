import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.counts import Counts

class RangeDemand:
    def __init__(self, counts: Counts, rows: Ints, low: Ints, count: Ints, width: int) -> None: ...
    def expect(self, price: Floats, holding: Floats, values: Floats, target: Ints, out: Floats) -> None: ...
    def advance(self, chance: Floats, target: Ints, out: Floats) -> None: ...

def choose(
    offers: Floats,
    offer: Ints,
    state: Ints,
    choice: Ints,
    wins_ties: NDArray[np.uint8],
    best: Floats,
    choices: NDArray[np.int32],
) -> None: ...
