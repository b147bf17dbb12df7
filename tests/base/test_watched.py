import threading
import time

import pytest

from sellthrough.base.errors import InputError, TooLargeError
from sellthrough.base.limits import MAX_BYTES, check_size
from sellthrough.base.threads import watched
from sellthrough.base.threads.watched import side_by_side, while_it_pays


@pytest.fixture
def cores(monkeypatch):
    """Four cores, of which the jobs seem to keep cores[0] busy."""
    busy = [1.0]
    monkeypatch.setattr(watched, "thread_count", lambda _: 4)
    monkeypatch.setattr(watched._Watch, "read", lambda _: (1.0, busy[0]))
    return busy


def test_jobs_that_leave_cores_idle_take_turns(cores):
    inside = []

    def job(item):
        inside.append(item)
        time.sleep(0.002)
        company = len(inside)
        inside.remove(item)
        return item, company

    items, company = zip(*while_it_pays(job, range(16), 4), strict=True)
    assert items == tuple(range(16))
    assert max(company) <= 2
    assert set(company[8:]) == {1}


def test_jobs_that_keep_cores_busy_get_every_thread(cores):
    cores[0], meeting = 4.0, threading.Barrier(4, timeout=10)
    assert sorted(while_it_pays(lambda item: meeting.wait() if item else -1, range(5), 4)) == [-1, 0, 1, 2, 3]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_jobs_that_wait_their_turn_do_not_begin_after_a_failure(cores, error):
    begun = []

    def job(item):
        begun.append(item)
        time.sleep(0.1 if item == min(begun) else 0.3)  # two are let in, and two more wait
        raise error

    with pytest.raises(error):
        while_it_pays(job, range(16), 4)
    time.sleep(0.3)
    assert all(item <= max(begun[:2]) for item in begun)


@pytest.mark.parametrize("size", [{"memory": MAX_BYTES / 2}, {"work": 1e11}])
def test_a_large_solve_waits_to_have_all_the_threads(cores, size):
    def solve(threads, large):
        check_size("It", "", **(size if large else {}))
        return threads

    assert side_by_side(solve, [False, False, True, False], 2, "") == [2, 1, 2, 1]


def test_solves_that_use_the_threads_themselves_take_turns(cores):
    cores[0] = 2.0
    assert side_by_side(lambda threads, _: threads, range(3), 2, "") == [2, 2, 2]


def test_the_earliest_failure_is_raised_even_if_it_had_to_wait(cores):
    def solve(_, item):
        if item == 1:
            check_size("First", "", memory=MAX_BYTES / 2)
            check_size("Second", "", memory=2 * MAX_BYTES)
        if item == 2:
            raise InputError("later")

    with pytest.raises(TooLargeError, match="Second"):
        side_by_side(solve, range(4), 2, "")
