from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.plugin.counts import Counts

Choices = NDArray[np.int32]

class LadderDemand:
    pieces: int
    bounded: bool
    def __init__(self, pieces: int, prices: int, width: int) -> None: ...
    def terms(self, piece: int) -> float: ...
    def list_rows(self, counts: Counts, low: int) -> None: ...
    def fill_rewards(self, prices: Floats, holding: Floats, low: int, high: int) -> None: ...
    def bound(self, share: Callable[[Callable[[Ints], None]], None]) -> None: ...
    def expect(
        self, piece: int, values: Floats, price: Ints, target: Ints, fft_cost: float, out: Floats, counters: Ints
    ) -> None: ...

class PriceMoves:
    in_runs: int
    passes: int
    def __init__(
        self, price: Ints, target: Ints, start: Ints, taker: Ints, keeps: Flags, pools: int = 0, merges: Ints = ...
    ) -> None: ...

class BackwardPass:
    def __init__(self, states: int, salvage: Floats, reviews: int, exits_from: int, given: bool) -> None: ...
    def split(self, threads: int) -> int: ...
    def values(self, review: int) -> Floats: ...
    def run(
        self,
        demand: LadderDemand,
        pieces: Ints,
        moves: PriceMoves,
        latest: int,
        choices: Choices,
        first_task: int,
        tasks: int,
        counters: Ints,
    ) -> None: ...
    def choose(
        self, moves: PriceMoves, first_move: int, offers: Floats, review: int, choices: Choices, counters: Ints
    ) -> None: ...

def run_lengths(choices: Choices) -> list[tuple[Ints, Choices]]: ...
