import numpy as np
from numpy.typing import NDArray

def convolve(a: NDArray[np.float64], b: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...
