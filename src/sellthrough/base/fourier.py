"""Long convolutions. A kernel that uses a spectrum more than once calls ext/common/fourier.h itself."""

import numpy as np

from sellthrough._kernels.common import fourier as kernel
from sellthrough.base.arrays import Floats


def convolution(a: Floats, b: Floats, count: int | None = None) -> Floats:
    """Its first `count` terms, or all, by FFT and without the GIL. Each is rounded as the largest is.

    This beats the plain sum once both have some 300 terms, and needs at most 40 bytes for each term of the two.
    """
    out = np.zeros(max(len(a) + len(b) - 1, 0) if count is None else count)
    if len(a) and len(b) and len(out):
        kernel.convolve(np.ascontiguousarray(a[:count], float), np.ascontiguousarray(b[:count], float), out)
    return out
