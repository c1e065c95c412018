"""Running whole jobs side by side, in processes of this machine or on Dask, so that a crash costs only its own job."""

import gc
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from surfacefunpy.runtime import cores, single_thread
from surfacefunpy.runtime.threads import limit_cores

from .workers import reuse_freed_memory

_IN_FLIGHT = 1024  # Jobs that a Dask scheduler knows of at a time.

# Each item, with the function's result or the exception that took its place.
Outcomes = Generator[tuple[Any, Any], None, None]


class CrashError(RuntimeError):
    """The process that had a job ended before it answered."""


def in_processes(function: Callable[[Any], Any], items: Iterable[Any], start: Callable[[], object]) -> Outcomes:
    """The outcomes as they come, from a process for each core. Each process calls `start` first.

    A job that crashes or runs out of memory beside others is tried again at the end, with the machine to itself.
    """
    waiting = deque(items)
    count, crowded = min(cores(), len(waiting)), deque[Any]()
    for item, outcome in _shared(function, waiting, start, count):
        if count > 1 and isinstance(outcome, CrashError | MemoryError):
            crowded.append(item)
        else:
            yield item, outcome
    yield from _shared(function, crowded, start, 1)


def _shared(function: Callable[[Any], Any], waiting: deque[Any], start: Callable[[], object], count: int) -> Outcomes:
    busy: dict[Any, tuple[_Worker, Any]] = {}

    def employ(worker: _Worker | None = None) -> None:
        worker = worker or _Worker(function, start, cores() // count)
        busy[worker.connection] = worker, (item := waiting.popleft())
        with suppress(OSError):  # If it has died, its answer will show that.
            worker.connection.send(item)

    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                employ()
            for connection in wait(list(busy), timeout=0.2):  # Short waits let Ctrl-C through on every platform.
                worker, item = busy[connection]
                outcome = worker.answer()
                if waiting and not isinstance(outcome, CrashError):
                    employ(worker)
                else:
                    busy.pop(connection)[0].stop()
                yield item, outcome
    finally:
        for worker, _ in busy.values():
            worker.stop()


class _Worker:
    """A process that answers one item at a time. The pools of the standard library lose every job when one dies."""

    def __init__(self, function: Callable[[Any], Any], start: Callable[[], object], threads: int) -> None:
        # A fork saves the imports, but would inherit the locks of other threads, and is unsafe outside Linux.
        method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
        context: Any = multiprocessing.get_context(method)
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, function, start, threads), daemon=True)
        self._process.start()
        theirs.close()

    def answer(self) -> Any:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self._process.join()
            code = self._process.exitcode
            cause = signal.strsignal(-code) if code < 0 else f"status {code}"
            return CrashError(f"The process that had it died ({cause}). It may have run out of memory.")

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()


def _serve(connection: Any, function: Callable[[Any], Any], start: Callable[[], object], threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends this process.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    limit_cores(threads)
    reuse_freed_memory(always=True)
    start()
    gc.freeze()  # Collections then pass over the modules, and leave their pages shared with the parent.
    with suppress(EOFError, OSError):
        for jobs in itertools.count():
            connection.send(_outcome(function, connection.recv()))
            gc.collect()  # A job's arrays may lie in cycles, and the collector goes by counts and not by bytes.
            if not jobs:
                gc.freeze()  # The first job loaded Numba's compiler, whose objects would slow every collection.


def _end_with_parent() -> None:
    """After a kill, no orphan may go on writing beside the run that resumes its work."""
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)


def _outcome(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        return function(item)
    except Exception as error:
        return error


def on_cluster(function: Callable[[Any], Any], items: Iterable[Any], client: Any) -> Outcomes:
    """The outcomes as they come, from a Dask cluster. Its scheduler repeats a job whose worker dies, a few times."""
    from distributed import KilledWorker, as_completed

    waiting, running, finished = iter(items), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for item in itertools.islice(waiting, count):
            running[future := client.submit(_on_one_core, function, item, pure=False)] = item
            finished.add(future)

    submit(_IN_FLIGHT)
    for future in finished:
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = CrashError("Each Dask worker that had it died. It may need more memory than they have.")
        submit(1)
        yield running.pop(future), outcome


def _on_one_core(function: Callable[[Any], Any], item: Any) -> Any:
    reuse_freed_memory()
    with single_thread():
        return _outcome(function, item)
