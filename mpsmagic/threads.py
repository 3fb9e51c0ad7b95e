"""Running compiled work on all the cores that the user allows."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

THREAD_VARIABLES = (
    "MPSMAGIC_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
)


def thread_count() -> int:
    """The first of `THREAD_VARIABLES` that is set, else the cores that this process may use."""
    for variable in THREAD_VARIABLES:
        outermost = os.environ.get(variable, "").split(",")[0].strip()
        if outermost.isdecimal() and int(outermost) > 0:
            return int(outermost)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on threads, in order. Few items are in flight, so memory is bounded and Ctrl-C is quick."""
    threads, remaining = thread_count(), iter(items)
    first = list(islice(remaining, 2))
    if threads == 1 or len(first) < 2:
        yield from map(work, chain(first, remaining))
        return
    pool = ThreadPoolExecutor(threads)
    in_flight: deque[Future[Result]] = deque()
    try:
        for item in chain(first, remaining):
            in_flight.append(pool.submit(work, item))
            if len(in_flight) > 2 * threads:
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def slices(total: int, size: int) -> Iterator[slice]:
    """Consecutive pieces of `range(total)`, each of at most `size`."""
    size = max(1, size)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def single_threaded_blas() -> AbstractContextManager[Any]:
    """For long runs of small factorisations, which BLAS threads slow down and make irreproducible."""
    return _blas_libraries().limit(limits=1, user_api="blas")


@cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
