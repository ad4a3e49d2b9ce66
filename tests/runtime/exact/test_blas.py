"""Solves leave the user's BLAS as they found it."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

import polystretch as ps
from polystretch.numerics.blas import one_thread


def counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_overlapping_uses_on_live_threads_hold_the_limit_and_then_give_it_back():
    ps.Chain(ps.FreelyRotating(1), ps.Rigid(), 4).extension(1)
    first, second = one_thread(), one_thread()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other, threadpool_limits(2, "blas"):
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(counts).result() <= {1}
        other.submit(second.__exit__, None, None, None).result()
        assert counts() <= {2}


def test_the_users_own_limit_works_after_solves_on_a_pool():
    before = counts()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: ps.Chain(ps.FreelyRotating(1), ps.Harmonic(30), n).extension(2), range(3, 11)))
        assert counts() == before
        with threadpool_limits(3, "blas"):
            assert counts() <= {3}
