"""Running independent tasks on this machine's cores, a `concurrent.futures` executor or a Dask cluster."""

import ctypes
import os
import pickle
import platform
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import Any, Self

import cloudpickle

from surfacefunpy.runtime import held_warnings, muted_warnings, parallel_map, single_thread, warn

_STATES_KEPT = 2
_IN_FLIGHT = 1024
_states: dict[str, Any] = {}  # On a worker: the states of the latest jobs, with whatever they have cached.
_states_lock = threading.Lock()

_Outcome = tuple[Any, list[tuple[str, type[Warning]]]]


def _run(state: Any, function: Callable[..., Any], arguments: tuple[Any, ...], stop: Any = None) -> _Outcome:
    with single_thread(stop), held_warnings() as held:
        return function(state, *arguments), held


def _run_remote(token: str, state: bytes | None, task: bytes, item: bytes) -> bytes | None:
    """The pickled outcome of a task; None if this process has yet to be sent the state."""
    with _states_lock:
        if token not in _states:
            if state is None:
                return None
            for old in list(_states)[: 1 - _STATES_KEPT]:
                del _states[old]
            reuse_freed_memory()
            _states[token] = pickle.loads(state)
        known = _states[token]
    function, common = pickle.loads(task)
    return cloudpickle.dumps(_run(known, function, (pickle.loads(item), *common)))


def reuse_freed_memory(always: bool = False) -> None:
    """Dask has glibc hand back every freed array at once, and a third of our time would go on faulting them in again.

    These are the thresholds that glibc reaches by itself in any other process, once it has freed a large enough array.
    A process that is ours asks for them `always`.
    """
    if (always or "MALLOC_TRIM_THRESHOLD_" in os.environ) and platform.libc_ver()[0] == "glibc":
        trim, mmap = -1, -3
        for option, size in (trim, 2**26), (mmap, 2**25):
            ctypes.CDLL(None).mallopt(option, size)


def _forget(token: str) -> None:
    with _states_lock:
        _states.pop(token, None)


def _wait(future: Any) -> Any:
    """The future's result, in short waits so that Ctrl-C gets through on every platform."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=0.2)
    return future.result()


class Workers:
    """Calls `function(state, item, *common)` for many items. Use it in a `with` block.

    Each worker process gets `state` once and keeps it, so what the state caches, and leaves out of its pickle, lasts
    from one `map` to the next. Several threads may share a state. A task uses one core.
    """

    def __init__(self, state: Any, executor: Any = None) -> None:
        distributed = sys.modules.get("distributed")
        self._dask = distributed is not None and isinstance(executor, distributed.Client)
        if not (executor is None or self._dask or isinstance(executor, Executor)):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask Client, not {type(executor).__name__}."
            )
        self.state, self._executor, self._token = state, executor, uuid.uuid4().hex
        self._homes: dict[Hashable, str] = {}
        self._packed: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        if self._dask and self._packed is not None and kind is None:
            with suppress(OSError, TimeoutError):  # A worker that is gone has nothing left to free.
                self._executor.run(_forget, self._token, on_error="ignore")
        self._packed = None

    def map(
        self, function: Callable[..., Any], items: Iterable[Any], *common: Any, sticky: bool = False
    ) -> Iterator[Any]:
        """The results in order. With `sticky`, Dask runs an item on the worker that had it before, while that lives."""
        if self._executor is None:
            yield from parallel_map(lambda item: function(self.state, item, *common), items)
            return
        stop = threading.Event()
        submit = self._submitter(function, common, sticky, stop)
        waiting = iter(items)
        running = deque((item, submit(item, False)) for item in islice(waiting, _IN_FLIGHT))
        try:
            while running:
                future = running[0][1]
                if (outcome := _wait(future)) is None:
                    running = deque(
                        (item, submit(item, True) if f.done() and f.result() is None else f) for item, f in running
                    )
                    continue
                running.popleft()
                running.extend((item, submit(item, False)) for item in islice(waiting, 1))
                result, held = pickle.loads(outcome) if isinstance(outcome, bytes) else outcome
                for message, category in held:
                    warn(message, category)
                yield result
        finally:
            stop.set()
            for _, future in running:
                future.cancel()

    def _submitter(
        self, function: Callable[..., Any], common: tuple[Any, ...], sticky: bool, stop: threading.Event
    ) -> Callable[[Any, bool], Any]:
        """A function that submits an item; its second argument says that the worker lacked the state."""
        executor, token = self._executor, self._token
        if isinstance(executor, ThreadPoolExecutor):
            return lambda item, _: executor.submit(_run, self.state, function, (item, *common), stop)
        task = cloudpickle.dumps((function, common))
        if not self._dask:
            # A pool cannot address its processes, so the first tasks carry the state, and later ones only if asked.
            carriers = iter(range(getattr(executor, "_max_workers", _IN_FLIGHT) * (self._packed is None)))
            self._packed = state = self._packed or cloudpickle.dumps(self.state)
            return lambda item, again: executor.submit(
                _run_remote,
                token,
                state if again or next(carriers, None) is not None else None,
                task,
                cloudpickle.dumps(item),
            )
        self._packed = self._packed or self._share(cloudpickle.dumps(self.state))
        shared = self._share(task)
        alive = sorted(executor.nthreads()) if sticky else []

        def submit(item: Any, again: bool) -> Any:
            placing = {}
            if alive:
                if self._homes.get(item) not in alive:
                    self._homes[item] = alive[len(self._homes) % len(alive)]
                placing = {"workers": [self._homes[item]], "allow_other_workers": True}
            return executor.submit(
                _run_remote, token, self._packed, shared, cloudpickle.dumps(item), pure=False, **placing
            )

        return submit

    def _share(self, data: bytes) -> Any:
        """A future for the data: a task, which the scheduler can repeat, where scattered data dies with its host."""
        with muted_warnings():  # Dask advises against a large graph.
            return self._executor.submit(bytes, data, pure=False)
