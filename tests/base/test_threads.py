import contextvars
import threading
import time

import pytest

from sellthrough.base.parallel.progress import listener
from sellthrough.base.parallel.threads import free_threads, in_threads, using_threads


@pytest.fixture(autouse=True)
def _two_threads():
    with using_threads(2):
        yield


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_results_come_in_order(threads):
    def slow_square(number):
        time.sleep(0.001 * (number % 3))
        return number**2

    with using_threads(threads):
        assert in_threads(slow_square, range(20)) == [number**2 for number in range(20)]


def test_the_earliest_error_is_raised_though_a_later_one_comes_first():
    later_failed = threading.Event()

    def fail(number):
        if number == 0:
            assert later_failed.wait(30)
        later_failed.set()
        raise ValueError(f"item {number}")

    with pytest.raises(ValueError, match="item 0"):
        in_threads(fail, range(50))


def test_no_item_is_begun_after_an_interrupt():
    begun, interrupted, caller = [], threading.Event(), threading.current_thread()

    def job(number):
        begun.append(number)
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        assert interrupted.wait(30)

    with pytest.raises(KeyboardInterrupt):
        in_threads(job, range(50))
    interrupted.set()
    time.sleep(0.05)
    assert len(begun) <= 2


def test_threads_are_shared_and_then_end():
    meeting, used = threading.Barrier(2, timeout=30), set()

    def meet(_):
        meeting.wait()
        return threading.current_thread()

    def work():
        with using_threads(2):
            for _ in range(40):
                used.update(in_threads(meet, range(2)))

    contextvars.Context().run(work)
    helpers = used - {threading.current_thread()}
    assert 1 <= len(helpers) < 20
    for helper in helpers:
        helper.join(30)
        assert not helper.is_alive()


def test_jobs_side_by_side_divide_the_threads_and_jobs_in_turn_keep_them():
    with using_threads(7):
        assert in_threads(lambda _: free_threads(), range(3)) == [2, 2, 2]
        assert in_threads(lambda _: free_threads(), range(3), parallel=False) == [7, 7, 7]
        assert free_threads() == 7


def test_progress_rises_to_the_end():
    told = []
    token = listener.set(lambda *progress: told.append(progress))
    try:
        in_threads(abs, range(9), "Working")
    finally:
        listener.reset(token)
    assert told == sorted(told)
    assert (told[0], told[-1]) == (("Working", 0, 9), ("Working", 9, 9))
