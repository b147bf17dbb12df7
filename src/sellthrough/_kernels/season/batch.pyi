from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.model.graph import Stage

SIDE_BY_SIDE: int
MOST_IN_LANE: int

class PackedStages:
    most_states: int
    moves: int
    takers: int
    def __init__(self, stages: Sequence[Stage]) -> None: ...

class Solver:
    def __init__(
        self, stages: PackedStages, batch: SeasonBatch, most: int, rows: int, whole: bool, rules: Floats | None = None
    ) -> None: ...
    def solve(self, order: Ints, path_out: NDArray[np.int32], figures_out: Floats) -> None: ...
