import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import python
from threadpoolctl import threadpool_info

from itlrr.core.runtime.threads import map_all, run_each, threads


def blas_threads():
    return {
        pool["filepath"]: pool["num_threads"]
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }


def test_the_limit_on_blas_holds_whichever_thread_sets_and_lifts_it():
    with threads(1):
        pass
    before = blas_threads()
    with ThreadPoolExecutor(1) as worker:
        for enter, leave in ((worker.submit, None), (None, worker.submit), (None, None)):
            limit = threads(1)
            enter(limit.__enter__).result() if enter else limit.__enter__()
            inside = blas_threads()
            arguments = None, None, None
            leave(limit.__exit__, *arguments).result() if leave else limit.__exit__(*arguments)
            assert set(inside.values()) == {1}
            assert blas_threads() == before


def test_the_limit_covers_a_blas_that_is_imported_later():
    code = """
import numpy, threadpoolctl
from itlrr.core.runtime.threads import threads
with threads(1):
    import scipy.linalg
    print({p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"})
"""
    assert python("-c", code).stdout.strip() == "{1}"


def test_each_begins_no_item_after_one_has_failed():
    begun = []

    def task(item):
        begun.append(item)
        if item == 3:
            raise KeyError
        time.sleep(0.01)

    with threads(2) as thread_map:
        assert map_all(thread_map, abs, range(0, -50, -1)) == list(range(50))
        with pytest.raises(KeyError):
            run_each(thread_map, task, range(1000))
    assert set(range(4)) <= set(begun) < set(range(1000))
