from libc.stdint cimport int64_t


cdef extern from "tasks.h" nogil:
    int64_t take_task(int64_t *counters)
    int64_t thread_number(int64_t *counters)
    void finish_task(int64_t *counters)
    void await_tasks(int64_t *counters, int64_t count)
