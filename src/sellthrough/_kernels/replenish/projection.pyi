import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

class Projection:
    def solve(
        self,
        lead: Ints,
        covers: Ints,
        backlog: NDArray[np.uint8],
        chances: Floats,
        stock: Floats,
        arrivals: Floats,
        terms: Floats,
        out: Floats,
        surcharges: Floats | None = None,
    ) -> None: ...

class Listed(Projection):
    def __init__(self, counts: object, rows: Ints, price: Ints) -> None: ...

class NegativeBinomial(Projection):
    def __init__(self, mean: Floats, dispersion: Floats, factors: Floats, units: Floats) -> None: ...
