cdef extern from "fourier.h" nogil:
    enum:
        TERMS
    Py_ssize_t transform_size(Py_ssize_t least)
    void fill_roots(double *roots, Py_ssize_t size)
    double *on_line(double *buffer)
    void transform(const double *values, Py_ssize_t count, double *spectrum, Py_ssize_t size, const double *roots)
    void convolve_spectra(const double *a, const double *b, double *room, Py_ssize_t size, const double *roots,
                          double *out, Py_ssize_t count)
