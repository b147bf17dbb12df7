# Part of step.pyx: threads that stand by from one period to the next.

cdef extern from "standby.h" nogil:
    enum:
        STANDBY_BOARD
        DISMISSED
    void offer_tasks(int64_t *board, int64_t end)
    int64_t claim_task(int64_t *board, bint waits)


@cython.final
cdef class Crew:
    """Waking a thread takes as long as a whole period may. So helpers wait in here, while the caller is in Python."""

    cdef int64_t[::1] board
    cdef Expectation job
    cdef int64_t begun, end  # the job's tasks on the board
    cdef Py_ssize_t seats

    def __init__(self, Py_ssize_t seats):
        self.board, self.seats = np.zeros(STANDBY_BOARD, np.int64), seats

    def help(self, Py_ssize_t seat):
        """For each other thread, with a seat from 1. It returns on `dismiss`."""
        with nogil:
            while self.do_one(seat, True):
                pass

    def dismiss(self):
        offer_tasks(&self.board[0], DISMISSED)

    def finish(self, Expectation job, double share=1):
        """Do the job, and look for Ctrl-C after each such share of its tasks. After an error, only `dismiss`."""
        cdef Py_ssize_t stage, left = 0
        job.make_rooms(self.seats)
        self.job, self.begun = job, self.end
        for stage in range(ROUNDS):
            self.end += job.tasks[stage]
        offer_tasks(&self.board[0], self.end)
        while not left:
            PyErr_CheckSignals()
            left = <Py_ssize_t>(share * (self.end - self.begun)) + 1
            with nogil:
                while left and self.do_one(0, False):
                    left -= 1
                if left:
                    await_tasks(&self.board[0], self.end)

    cdef bint do_one(self, Py_ssize_t seat, bint waits) noexcept nogil:
        cdef int64_t task = claim_task(&self.board[0], waits), begun
        cdef Py_ssize_t stage = 0
        if task < 0:
            return False
        begun = self.begun
        while task >= begun + self.job.tasks[stage]:
            begun += self.job.tasks[stage]
            stage += 1
        await_tasks(&self.board[0], begun)
        self.job.do(stage, task - begun, on_line(&self.job.rooms[seat, 0]))
        finish_task(&self.board[0])
        return True
