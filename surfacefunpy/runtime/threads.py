"""One level of parallelism at a time: either our threads with serial BLAS, or one thread with parallel BLAS."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Read once, as BLAS does: starting a local Dask cluster sets it to 1 in the caller's own process.
_ASKED = os.environ.get("OMP_NUM_THREADS", "")


class _ThreadState(threading.local):
    serial = False
    stop: threading.Event | None = None


class _SerialBlas:
    """BLAS's thread count belongs to the process, so it is restored when the last holder lets go."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.limit: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if self.holders == 0:
                self.limit = _blas().limit(limits=1)
            self.holders += 1

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self.holders -= 1
            if self.holders == 0:
                self.limit.restore_original_limits()


_state = _ThreadState()
_serial_blas = _SerialBlas()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy carries a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController().select(user_api="blas")


def cores() -> int:
    """How many threads the caller may use: 1 inside parallel work, else the process's cores or OMP_NUM_THREADS."""
    if _state.serial:
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(count, int(_ASKED)) if _ASKED.isdigit() and int(_ASKED) > 0 else count


@contextmanager
def single_thread(stop: threading.Event | None = None) -> Iterator[None]:
    """Keep the library and BLAS to the calling thread. Once `stop` is set, `checkpoint` raises in it."""
    before = _state.serial, _state.stop
    _state.serial, _state.stop = True, stop or _state.stop
    try:
        with _serial_blas:
            yield
    finally:
        _state.serial, _state.stop = before


def checkpoint() -> None:
    """Raise CancelledError if the parallel work that this thread belongs to was abandoned, as by Ctrl-C."""
    if _state.stop is not None and _state.stop.is_set():
        raise CancelledError


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield `function(item)` in order, computed one item a core with serial BLAS. Nested calls run serially.

    >>> list(parallel_map(abs, [-1, -2, 3]))
    [1, 2, 3]
    """
    queue = deque(items)
    workers = min(cores(), len(queue))
    if workers <= 1:
        for item in queue:
            checkpoint()
            yield function(item)
        return
    stop = threading.Event()

    def run(item: Item) -> Result:
        with single_thread(stop):
            checkpoint()
            return function(item)

    pool = ThreadPoolExecutor(workers, thread_name_prefix="surfacefunpy")
    running: deque[Future[Result]] = deque()
    try:
        with _serial_blas:
            while queue or running:
                # A bounded lead keeps the results that wait for their turn from filling memory.
                while queue and len(running) < 3 * workers:
                    running.append(pool.submit(copy_context().run, run, queue.popleft()))
                while not wait([running[0]], timeout=0.2).done:
                    pass
                yield running.popleft().result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
