"""Names for the array types used throughout, and a hint to their allocator."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# glibc returns freed memory to the system, to fault it in again at the next solve, until it has once seen a larger
# block freed. That is up to a third of a short solve. This block is never touched, so it costs nothing.
np.empty(1 << 20)
