import threading

import pytest

from txchain.threads import ordered_map


@pytest.mark.parametrize(("paying", "alone"), [((), 20), ((3, 5), 20), ((3, 5, 6), 7)])
def test_threads_start_once_they_have_paid_twice_in_a_row(paying, alone):
    def work(item):
        return item, threading.current_thread()

    done = list(ordered_map(work, range(20), 2, pays=lambda result, seconds: result[0] in paying))
    assert [item for item, _ in done] == list(range(20))
    assert [thread is threading.current_thread() for _, thread in done] == [
        item < alone for item in range(20)
    ]


def test_results_under_way_come_before_the_source_s_failure():
    def items():
        yield from range(3)
        raise OSError

    done = []
    with pytest.raises(OSError):
        done.extend(ordered_map(abs, items(), 2, batch=1))
    assert done == [0, 1, 2]
