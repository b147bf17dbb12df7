from libc.stdint cimport int64_t


cdef extern from "tasks.h" nogil:
    int64_t take_task(int64_t *board)
    void finish_task(int64_t *board)
    void await_tasks(int64_t *board, int64_t count)
