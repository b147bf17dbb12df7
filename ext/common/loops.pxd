from libc.stdint cimport int32_t


cdef extern from "loops.h" nogil:
    enum:
        PAD
    const double TIE
    void convolve(const double *mass, Py_ssize_t terms, const double *values, Py_ssize_t known,
                  double *out, Py_ssize_t count)
    void add(const double *a, const double *b, double *out, Py_ssize_t count)
    void add_scaled(double weight, const double *values, double *out, Py_ssize_t count)
    void improve(const double *offer, int32_t label, bint wins_ties, double *best, int32_t *choice, Py_ssize_t count)
    void follow(const double *offer, int32_t label, double *best, const int32_t *choice, Py_ssize_t count)
    double sum_and_least(const double *values, Py_ssize_t count, double *least)
