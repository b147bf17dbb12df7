from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.plugin.counts import Counts

Choices = NDArray[np.int32]

class LadderDemand:
    pieces: int
    bounded: bool
    def __init__(self, prices: Floats, holding: list[tuple[float, float]], width: int, has_rewards: bool) -> None: ...
    def terms(self, piece: int) -> float: ...
    def list_rows(self, counts: Counts, low: int) -> None: ...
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
    credit: float
    def __init__(self, states: int, width: int, salvage: float, reviews: int, exits_from: int, given: bool) -> None: ...
    def split(self, threads: int) -> int: ...
    def values(self, review: int, states: int) -> Floats: ...
    def held(self, review: int) -> Floats: ...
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

def number_pieces(
    spans: Sequence[object], reviews: range, most: int, holding_on: str | None, credit: float
) -> tuple[dict[int, list[int]], list[int], list[tuple[float, float]]]: ...
def plan_strips(
    demand: LadderDemand,
    by_review: dict[int, list[int]],
    stages: Sequence[object],
    moves: PriceMoves,
    latest: int,
    earliest: int,
    given: bool,
    fft_cost: float,
    pass_cost: float,
    bound_cost: float,
) -> tuple[list[int], float, bool]: ...
def run_lengths(choices: Choices) -> list[tuple[Ints, Choices]]: ...
