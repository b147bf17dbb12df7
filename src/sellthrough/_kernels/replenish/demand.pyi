import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

class UnpackedCounts:
    largest_mean: float
    terms: int
    reach: int
    def __init__(self, counts: object) -> None: ...
    def envelope(self, out: _Floats) -> None: ...
    def shortfall(self, low: int, out: _Floats) -> None: ...
    def scatter(
        self, price: _Ints, shelf: _Ints, place: _Ints, weight: _Floats, backlog: bool, out: _Floats
    ) -> None: ...
