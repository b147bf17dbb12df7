"""A price's expected revenue less holding, by stock. It is listed only until it becomes a straight line."""

from expectation cimport GROUP
from rows cimport Row


cdef extern from "sweep.h" nogil:
    ctypedef struct Reward:
        const double *at
        Py_ssize_t listed
        double slope
    double reward_at(Reward reward, Py_ssize_t x, int k)
    void add_reward(double weight, const Reward *reward, Py_ssize_t low, double *out, Py_ssize_t count)


cdef inline Py_ssize_t levels_listed(Row row, Py_ssize_t width) noexcept nogil:
    """Whole groups that cover the stock, or of which the last lies beyond any demand."""
    return (min(width, row.first + row.terms + GROUP) + GROUP - 1) // GROUP * GROUP
