"""The transforms of fourier.h, for Python."""

from spectra cimport TERMS, convolve_spectra, fill_roots, on_line, transform, transform_size

import numpy as np


def convolve(const double[::1] a, const double[::1] b, double[::1] out):
    """The first terms of the convolution. None of the three may be empty."""
    cdef Py_ssize_t size = transform_size(max(a.shape[0] + b.shape[0] - 1, out.shape[0]))
    cdef double[::1] room = np.empty(2 * size + size // TERMS + TERMS)
    cdef double *one = on_line(&room[0])
    cdef double *other = one + size
    cdef double *roots = other + size
    with nogil:
        fill_roots(roots, size)
        transform(&a[0], a.shape[0], one, size, roots)
        transform(&b[0], b.shape[0], other, size, roots)
        convolve_spectra(one, other, one, size, roots, &out[0], out.shape[0])
