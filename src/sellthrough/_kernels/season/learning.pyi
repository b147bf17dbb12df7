import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

class Review:
    def __init__(
        self,
        prices: Floats,
        stage: object,
        terms: tuple[Floats, Floats, Floats, Floats],
        belief: tuple[float, Floats, Floats],
        stencil: tuple[Ints, Floats],
        width: int,
    ) -> None: ...
    def solve(
        self,
        later: Floats,
        on_exit: Floats | None,
        values_out: Floats,
        choices_out: NDArray[np.int32],
        exposures: slice,
    ) -> None: ...
    def follow(self, chances: Floats, choices: NDArray[np.int32], later_out: Floats, sales_out: Floats) -> None: ...
