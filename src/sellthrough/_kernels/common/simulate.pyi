from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]
_Choices = NDArray[np.int32]

class Draws:
    def __init__(self, listed: Sequence[object]) -> None: ...
    def quantile(self, row: int, share: float) -> float: ...
    def quantiles(self, rows: _Ints, shares: _Floats) -> _Floats: ...

class SeasonRuns:
    def __init__(
        self,
        bounds: _Ints,
        start: _Ints,
        choice: _Choices,
        following: _Ints,
        prices: _Floats,
        width: int,
        units: int,
        salvage: float,
    ) -> None: ...
    def by_review(
        self,
        draws: Draws,
        ends: _Ints,
        rows: _Ints,
        holding: _Floats,
        luck: _Floats,
        profit: _Floats,
        paths: _Floats,
        trade: _Floats | None,
    ) -> None: ...
    def by_sale(
        self,
        review: _Ints,
        lengths: _Floats,
        rates: _Floats,
        period: _Ints,
        point: _Ints,
        holding_cost: _Floats,
        waits: _Floats,
        profit: _Floats,
        paths: _Floats,
    ) -> None: ...

class ReplenishRuns:
    def __init__(
        self,
        problem: object,
        prices: _Floats,
        terms: Sequence[object],
        surcharges: _Floats,
        draws: Draws,
        means: _Floats,
        demand_rows: _Ints,
        point: _Ints,
        settling: int,
    ) -> None: ...
    def follow(self, price: _Choices, level: _Choices, low: int) -> None: ...
    def play(
        self, first: int, luck: _Floats, units: _Ints, pipeline: _Ints, money: _Floats, paths: _Floats
    ) -> None: ...

class LineupRuns:
    def __init__(
        self,
        stock: _Floats,
        prices: _Floats,
        shares: _Floats,
        sales: _Ints,
        profit: _Floats,
        unit_cost: _Floats,
        held: bool,
    ) -> None: ...
    def queue(self, times: _Floats, tastes: _Floats) -> None: ...
    def serve(
        self, end: float, runs: _Ints, prices: _Floats | None, shares: _Floats | None
    ) -> tuple[_Floats, _Floats, _Floats]: ...
