"""How the steps of steps.pyx call a market that is compiled in another kernel, without the GIL.

The market's object has an attribute `price`, a capsule that holds a `Price`. That is given the object, and costs as
[product, row]. It writes each row's best `profit`. If its search is local it also writes `prices`, as [row, product],
and with `near` it starts from those. It returns whether every search converged.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New

ctypedef int (*Price)(
    void *market, const double *costs, Py_ssize_t rows, bint near, double *prices, double *profit
) except -1 nogil


cdef inline object wrapped(Price price):
    return PyCapsule_New(<void *>price, "sellthrough.Price", NULL)


cdef inline Price unwrapped(capsule) except NULL:
    return <Price>PyCapsule_GetPointer(capsule, "sellthrough.Price")
