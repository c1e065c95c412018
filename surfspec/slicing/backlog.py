"""Eigenfunctions that are made when they are first used, a window at a time."""

import threading
from collections.abc import Callable

import numpy as np

from surfacefunpy.runtime import parallel_map, serial_blas


class Backlog:
    """Tasks that each write a range of rows. One that is interrupted is done again, and one that ends is forgotten."""

    def __init__(self) -> None:
        self._tasks: dict[tuple[int, int], tuple[threading.Lock, Callable[[], None]]] = {}

    def __bool__(self) -> bool:
        return bool(self._tasks)

    def add(self, rows: np.ndarray, task: Callable[[], None]) -> None:
        """Keep the task for some consecutive rows."""
        self._tasks[int(rows[0]), int(rows[-1])] = threading.Lock(), task

    def do(self, rows: np.ndarray) -> None:
        """See that these rows are written, on all cores. Several threads may ask at once."""
        if spans := [span for span in list(self._tasks) if ((span[0] <= rows) & (rows <= span[1])).any()]:
            with serial_blas():
                list(parallel_map(self._run, spans))

    def _run(self, span: tuple[int, int]) -> None:
        if found := self._tasks.get(span):
            with found[0]:
                if span in self._tasks:
                    found[1]()
                    del self._tasks[span]
