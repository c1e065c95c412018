"""One level of parallelism at a time: either our threads with serial BLAS, or one thread with parallel BLAS."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import threadpoolctl

from .cgroups import cpu_quota

Item = TypeVar("Item")
Result = TypeVar("Result")

# Read once, as BLAS does: starting a local Dask cluster sets it to 1 in the caller's own process.
# It may be a list, whose first entry is for the outermost level.
_ASKED = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
_THREADED = 1e5  # BLAS itself uses one thread for fewer operations.
_WORTH_THREADS = 1e9  # Its threads spin for a while after each call and hold up ours, which less work never repays.


class _ThreadState(threading.local):
    serial = False
    stop: threading.Event | None = None


class _SerialBlas:
    """Keeps BLAS to one thread for as long as anyone holds it so.

    Most libraries have one thread count for the process, which the last holder restores. Some (MKL, and OpenBLAS on
    OpenMP) have one for each thread. A later holder knows those by finding them still parallel, and each holder
    restores its own.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.shared: dict[Any, int] = {}

    @contextmanager
    def held(self) -> Iterator[None]:
        with self.lock:
            found = {library: count for library in _blas() if (count := library.num_threads or 1) > 1}
            _set_threads(dict.fromkeys(found, 1))
            first = self.holders == 0
            self.shared = dict(found) if first else {key: n for key, n in self.shared.items() if key not in found}
            self.holders += 1
        try:
            yield
        finally:
            with self.lock:
                self.holders -= 1
                own = {library: count for library, count in found.items() if library not in self.shared}
                _set_threads(own if self.holders else own | self.shared)


_state = _ThreadState()
_serial_blas = _SerialBlas()


@cache
def _blas() -> list[Any]:
    """The BLAS libraries. They count the host's cores, so those with more threads than the CPU quota are cut to it."""
    import scipy.linalg  # noqa: F401  (SciPy carries a BLAS of its own, which must be loaded to be found)

    libraries = list(threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers)
    if quota := cpu_quota():
        _set_threads({library: quota for library in libraries if (library.num_threads or 1) > quota})
    return libraries


def _set_threads(counts: dict[Any, int]) -> None:
    """Since 3.8 threadpoolctl obeys only the first thread that set a count, so take that role and give it up again."""
    for library, count in counts.items():
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(count)
        release(force=True)


def cores() -> int:
    """How many threads the caller may use: 1 inside parallel work, else the process's cores.

    A container's CPU quota and OMP_NUM_THREADS can each lower that number.
    """
    if _state.serial:
        return 1
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(count, cpu_quota() or count, int(_ASKED) if _ASKED.isdigit() and int(_ASKED) > 0 else count)


def limit_cores(count: int) -> None:
    """Keep this process, BLAS included, to so many threads from now on. It is for one of several worker processes."""
    global _ASKED
    _ASKED = str(count)
    _set_threads({library: count for library in _blas() if (library.num_threads or 1) > count})


def serial_blas(operations: float | None = None) -> AbstractContextManager[None]:
    """Keep BLAS to one thread in this block, and leave the library's own threads free. Small matrices gain by it.

    Given the number of `operations` in the block, it does so only if they are too few to be worth BLAS's threads.
    """
    needless = _state.serial or not (operations is None or _THREADED <= operations < _WORTH_THREADS)
    return nullcontext() if needless else _serial_blas.held()


@contextmanager
def single_thread(stop: threading.Event | None = None) -> Iterator[None]:
    """Keep the library and BLAS to the calling thread. Once `stop` is set, `checkpoint` raises in it."""
    before = _state.serial, _state.stop
    _state.serial, _state.stop = True, stop or _state.stop
    try:
        with _serial_blas.held():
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
    workers = min(cores(), len(queue)) if len(queue) > 1 else 1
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
        with _serial_blas.held():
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


@cache
def _standing_pool(process: int) -> ThreadPoolExecutor:
    """Threads that wait between tasks. A forked child has another process number, and so gets its own."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="standing-surfacefunpy")


def side_by_side(function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
    """As `parallel_map`, for one short task a core. The caller takes the first, and threads that exist the others."""
    if len(items) < 2 or cores() == 1:
        return [function(item) for item in items]

    def run(item: Item) -> Result:
        with single_thread():
            return function(item)

    with single_thread():
        others = [_standing_pool(os.getpid()).submit(run, item) for item in items[1:]]
        try:
            return [function(items[0]), *(other.result() for other in others)]
        finally:
            wait(others)  # They may be writing to arrays that the caller is about to use again.


def in_ranges(task: Callable[[int, int], Result], count: int, worthwhile: bool = True) -> list[Result]:
    """The results of `task(first, stop)` on one range below `count` for each core; on the whole unless `worthwhile`."""
    if not worthwhile:
        return [task(0, count)]
    parts = cores()
    return side_by_side(lambda k: task(k * count // parts, (k + 1) * count // parts), list(range(parts)))
