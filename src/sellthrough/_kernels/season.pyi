import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.plugin.counts import Counts

class Rows:
    def __init__(self, counts: Counts) -> None: ...

class Moves:
    def __init__(self, price: Ints, target: Ints, start: Ints, taker: Ints, keeps: Flags) -> None: ...

def rewards(
    demand: Rows, prices: Floats, average_holding: float, leftover_holding: float, out: Floats, low: int, high: int
) -> None: ...
def expect(
    demand: Rows, steps: Rows | None, reward: Floats | None, values: Floats, price: Ints, target: Ints, out: Floats
) -> None: ...
def choose(
    moves: Moves,
    first_move: int,
    offers: Floats,
    best: Floats,
    choice: NDArray[np.int32],
    given: bool,
    low: int,
    high: int,
) -> None: ...
def sweep(
    demand: Rows,
    steps: Rows | None,
    reward: Floats,
    values: Floats,
    moves: Moves,
    best: Floats,
    choice: NDArray[np.int32],
    given: bool,
) -> None: ...
def offer_exit(salvage: Floats, label: int, best: Floats, choice: NDArray[np.int32], given: bool) -> None: ...
def surplus(
    means: Floats, prices: Floats, held_from: Floats, held_to: Floats, shadows: Floats, out: Floats
) -> None: ...
def range_starts(choice: NDArray[np.int32]) -> Ints: ...
