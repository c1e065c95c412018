"""Which factorizations are kept for another solve, and for how long."""

import threading
import weakref
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import count
from numbers import Real
from typing import Any, NamedTuple

from ..runtime import available_memory, cores

_UNASKED_SHARE = 1 / 8  # Of the free memory, for the factorizations that plain solves leave behind.
_ASKED_SHARE = 1 / 3  # The same inside `KeptFactors.use`. The rest is for the solutions.
_ALWAYS_FITS = 2**25  # Bytes for which it is not worth asking the system.
_MOST = 64  # Entries of a shelf: two contours' worth. Only the nodes of one contour may outnumber this.
_REMEMBERED = 1024  # Keys whose last request is remembered, kept or not.
_RECENT = 4  # Solves at one shift that can be mirrored at its conjugate.

_clock = count()


class KeptFactors:
    """Announces solves at many shifts, and bounds the bytes of the factorizations that are kept for them.

    `memory` is a third of the free memory by default. Contours use this class, and a plain loop needs none.

    >>> import surfacefunpy as sf
    >>> I, L = sf.identity(mesh := sf.sphere(order=6)), -sf.laplacian(mesh)
    >>> with sf.KeptFactors(memory=0).use():  # Each shift comes only once, so keep nothing.
    ...     means = [(L + s * I).solve(1).mean() for s in (1, 2, 4)]
    >>> [round(mean, 9) for mean in means]
    [1.0, 0.5, 0.25]
    """

    def __init__(self, memory: float | None = None) -> None:
        if memory is not None and not (isinstance(memory, Real) and memory >= 0):
            raise ValueError(f"memory is a number of bytes, such as 2e9, not {memory!r}.")
        self.memory, self._since, self._cores = memory, next(_clock), cores()

    @contextmanager
    def use(self) -> Iterator[None]:
        """Apply to the solves in this block. Several threads may each be in such a block."""
        token = announced.set(Announcement(self, self._cores > 1, deque(maxlen=_RECENT), deque(maxlen=_RECENT)))
        try:
            yield
        finally:
            announced.reset(token)

    def release(self) -> None:
        """Free the factorizations that were made for these solves, without waiting for their operators to go."""
        factorizations.clear(self)


class Announcement(NamedTuple):
    """One thread's block of `KeptFactors.use`, with its latest factorizations and solves."""

    owner: KeptFactors
    has_cores: bool
    solvers: deque[Any]
    solves: deque[Any]


announced: ContextVar[Announcement | None] = ContextVar("announced", default=None)


@dataclass
class _Entry:
    value: Any
    nbytes: int
    used: int
    owner: KeptFactors | None
    watches: list[Any]


class Shelf:
    """A bounded cache, whose entries go as soon as any of the objects that they were made from does.

    Sweeps over shifts are cyclic, so dropping the oldest entry would never save a factorization. A newcomer displaces
    only entries that have not been used since it was itself last asked for, or since its sweep was announced.
    """

    def __init__(self, most: int = _MOST) -> None:
        self._most, self._lock = most, threading.Lock()
        # The collector removes entries at any moment and without the lock, so loops run over copies.
        self._entries: dict[Hashable, _Entry] = {}
        self._asked: dict[Hashable, int] = {}

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        if (entry := self._entries.get(key)) is None:
            return None
        entry.used = next(_clock)
        return entry.value

    def put(self, key: Hashable, value: Any, sources: Iterable[Any]) -> None:
        """Keep a small value, in place of the one that was used longest ago."""
        with self._lock:
            entries = self._entries.copy()
            if len(entries) >= self._most:
                self._entries.pop(min(entries, key=lambda old: entries[old].used), None)
            self._add(key, value, 0, None, sources)

    def offer(self, key: Hashable, value: Any, sources: Iterable[Any], likely: bool, owner: KeptFactors | None) -> None:
        """Keep a factorization that fits, if it is announced, `likely` to be wanted again, or was offered before.

        An entry that was last used before `since` has sat out a whole cycle of the caller's loop, so it may make room.
        Nothing is dropped unless that room is enough.
        """
        with self._lock:
            before, self._asked[key] = self._asked.pop(key, -1), next(_clock)
            if len(self._asked) > _REMEMBERED:
                del self._asked[next(iter(self._asked))]
            if owner is None and before < 0 and not likely:
                return
            entries, since = self._entries.copy(), before if owner is None else owner._since
            total = sum(entry.nbytes for entry in entries.values())
            excess = total + value.nbytes - _budget(owner, total, value.nbytes)
            displaced: list[Hashable] = []
            for old in sorted(entries, key=lambda old: entries[old].used):
                if entries[old].used < since and (excess > 0 or len(entries) - len(displaced) >= self._most):
                    displaced.append(old)
                    excess -= entries[old].nbytes
            if excess <= 0 and (owner is not None or len(entries) - len(displaced) < self._most):
                for old in displaced:
                    self._entries.pop(old, None)
                self._add(key, value, value.nbytes, owner, sources)

    def remove(self, key: Hashable) -> None:
        self._entries.pop(key, None)

    def clear(self, owner: KeptFactors | None = None) -> bool:
        """Drop the entries of an owner, or all. Returns whether there were any."""
        dropped = [key for key, entry in self._entries.copy().items() if owner in (None, entry.owner)]
        for key in dropped:
            self._entries.pop(key, None)
        return bool(dropped)

    def _add(self, key: Hashable, value: Any, nbytes: int, owner: KeptFactors | None, sources: Iterable[Any]) -> None:
        watches = [weakref.ref(source, lambda _: self._entries.pop(key, None)) for source in sources]
        self._entries[key] = _Entry(value, nbytes, next(_clock), owner, watches)


def _budget(owner: KeptFactors | None, kept: int, new: int) -> float:
    if owner is not None and owner.memory is not None:
        return owner.memory
    if kept + new <= _ALWAYS_FITS:
        return _ALWAYS_FITS
    return (_UNASKED_SHARE if owner is None else _ASKED_SHARE) * (available_memory() + kept + new)


factorizations = Shelf()
