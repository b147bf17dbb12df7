import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints
from sellthrough.plugin.counts import Counts

ROOM: int
STRIP: int

class Slab:
    def __init__(
        self,
        counts: Counts,
        rows: Ints,
        revenue: Floats,
        holding: Floats,
        shortage: Floats,
        shape: tuple[int, ...],
        boxes: NDArray[np.int32],
        start: int,
        stop: int,
        most_rank: int,
    ) -> None: ...
    def choose(
        self, offers: Ints, future: Floats | None, best: Floats, choice: NDArray[np.int32], given: bool
    ) -> None: ...
    def narrow(
        self, offers: Ints, left: Floats, right: Floats, rank: int, least: float, doubt: float, sure: Floats
    ) -> None: ...
    def carry(self, offers: Ints, chances: Floats, choice: NDArray[np.int32], held: Floats, after: Floats) -> None: ...

def low_rank_steps(
    values: Floats,
    left: Floats,
    right: Floats,
    least: Floats,
    greatest: Floats,
    first: int,
    last: int,
    block: int,
    counters: Ints,
) -> None: ...
