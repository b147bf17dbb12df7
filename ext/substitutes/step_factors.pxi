# Part of step.pyx: a low-rank approximation of a table of values, as a sum of a few outer products.

def low_rank_steps(double[:, ::1] values, double[:, ::1] left, double[:, ::1] right, double[:, ::1] least,
                   double[:, ::1] greatest, Py_ssize_t first, Py_ssize_t last, Py_ssize_t block, int64_t[::1] counters):
    """Turns `first` up to `last` of Gaussian elimination with complete pivoting, shared by threads in blocks of rows.

    Turn r subtracts the outer product of left[r] and right[r] from `values`, and notes the extremes of each row. Those
    must start as zeros, and are filled from the largest entry that the turn before left. So turn 0 subtracts nothing.
    """
    cdef Py_ssize_t rows = values.shape[0], tasks = (rows + block - 1) // block + 1, task, r, part, i
    with nogil:
        task = take_task(&counters[0])
        while task < (last - first) * tasks:
            r, part = first + task // tasks, task % tasks
            await_tasks(&counters[0], task - part + (part > 0))
            if part:
                for i in range((part - 1) * block, min(part * block, rows)):
                    subtract(left[r, i], &right[r, 0], &values[i, 0], values.shape[1], &least[r, i], &greatest[r, i])
            elif r:
                pivot(&values[0, 0], rows, values.shape[1], &least[r - 1, 0], &greatest[r - 1, 0], &left[r, 0],
                      &right[r, 0])
            finish_task(&counters[0])
            task = take_task(&counters[0])


cdef void pivot(const double *values, Py_ssize_t rows, Py_ssize_t columns, const double *least, const double *greatest,
                double *left, double *right) noexcept nogil:
    cdef Py_ssize_t i, row = 0, column = 0
    for i in range(rows):
        if max(greatest[i], -least[i]) > max(greatest[row], -least[row]):
            row = i
    cdef const double *line = values + row * columns
    for i in range(columns):
        if fabs(line[i]) > fabs(line[column]):
            column = i
    if fabs(line[column]) > 1e-100:
        memcpy(right, line, columns * sizeof(double))
        for i in range(rows):
            left[i] = values[i * columns + column] / line[column]
