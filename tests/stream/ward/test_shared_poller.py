import itertools
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from stream.ward.shared_poller import SLOW_S, SharedPoller
from tests.support.processes import wait_until


def test_work_comes_back_when_it_is_unusual_or_fails_and_may_be_lent_again():
    poller = SharedPoller()
    polls = iter([True, True, False, True])
    poller.serve(lambda: next(polls))
    assert list(polls) == [True]
    with pytest.raises(ZeroDivisionError):
        poller.serve(lambda: 1 / 0)


def test_a_stuck_bed_is_left_behind_and_the_others_go_on():
    poller, count = SharedPoller(), itertools.count()
    stuck, release, done = threading.Event(), threading.Event(), threading.Event()

    def stall():
        stuck.set()
        release.wait(60)
        threading.Event().wait(2 * SLOW_S)
        return True

    def work():
        if stuck.is_set() and next(count) == 5:
            done.set()
        return not done.is_set()

    with ThreadPoolExecutor(2) as pool:
        well, sick = pool.submit(poller.serve, work), pool.submit(poller.serve, stall)
        wait_until(lambda: poller.check() or well.done(), timeout_s=30)
        assert not sick.done()
        release.set()
        assert sick.result(30) is True


def test_what_a_failed_poll_held_is_freed_without_the_garbage_collector(no_garbage_collector):
    held = []

    def fail():
        analysis = threading.Event()
        held.append(weakref.ref(analysis))
        raise ValueError

    with suppress(ValueError):
        SharedPoller().serve(fail)
    assert len(held) == 1
    wait_until(lambda: held[0]() is None, timeout_s=10)
