from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sellthrough.base.arrays import Floats
from sellthrough.season.batch.rows import SeasonBatch
from sellthrough.season.states import Stage

class PackedStages:
    most_states: int
    moves: int
    takers: int
    def __init__(self, stages: Sequence[Stage]) -> None: ...

class Solver:
    def __init__(self, stages: PackedStages, rows: SeasonBatch, may_exit: bool, markdown_only: bool) -> None: ...
    def solve(self, path_out: NDArray[np.int32], figures_out: Floats | None) -> None: ...
