"""Evaluating a function of the shift z at many shifts in parallel, and weighted sums of the results."""

import io
import pickle
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Fields, KeptFactors, Quasimatrix, SurfaceFun, SurfaceVec
from surfacefunpy.runtime import SingularWarning, held_warnings, near_singular_solves, require_memory, warn

from .progress import progress_bar
from .workers import Workers

_FUNCTIONS = SurfaceFun, SurfaceVec, Fields, Quasimatrix
_ROUNDING = 1e-15  # Weights whose imaginary parts cancel to this part of their size give a real sum.

current: ContextVar["Shifts | None"] = ContextVar("shifts", default=None)


class Shifts:
    """Where and how the solves at many shifts run. Inside its `with` block, `contour.integrate` runs here too.

    Each worker process gets the `shared` objects once, and so keeps their factorizations from one sum to the next.
    Name every operator and mesh that the tasks use. `memory` bounds the bytes of the factorizations that each process
    keeps; they are freed at the end of the block. If `strict`, a singular operator raises LinAlgError.
    """

    def __init__(
        self,
        *shared: Any,
        executor: Any = None,
        progress: bool | None = None,
        memory: float | None = None,
        label: str = "shifts",
        strict: bool = True,
    ) -> None:
        self.size = 0.0  # Σ |w| ‖g(z)‖ in the latest sum's first row, in stored values: what its rounding scales with.
        self._state = _State(shared, memory, strict)
        self._workers, self._bar = Workers(self._state, executor), progress_bar(progress, 0, label)

    def __enter__(self) -> Self:
        self._token = current.set(self)
        return self

    def __exit__(self, *exception: Any) -> None:
        current.reset(self._token)
        self._state.kept.release()
        self.close(*exception)

    def close(self, *exception: Any) -> None:
        """End the work, and leave the factorizations to their operators."""
        self._bar.close()
        self._workers.__exit__(*(exception or [None]))

    def map(self, g: Callable[[Any], Any], items: Iterable[Any], keep: bool = False) -> Iterator[Any]:
        """g(item) for each item, in order, one a core. With `keep`, factorizations stay until the items change."""
        items = list(items)
        self._bar.total += len(items)
        task, sweep = _Parcel(g, self._state.shared), hash(tuple(items)) if keep else None
        for parcel in self._workers.map(_run, items, task, sweep, sticky=keep):
            self._bar.update()
            yield parcel.open(self._state.shared)

    def sums(self, g: Callable[[complex], Any], nodes: ArrayLike, weights: ArrayLike, keep: bool = True) -> list[Any]:
        """Σₖ w[k] g(zₖ) for each row w of `weights`, where g gives numbers, arrays, functions or quasimatrices.

        Conjugate nodes go to one core in turn, where the second finds the work of the first if the problem is real.
        A sum is real if the values and the weights at such nodes turn out to be conjugate.
        """
        z, W = np.asarray(nodes, complex).tolist(), np.atleast_2d(np.asarray(weights, complex))
        groups, waiting = list[list[int]](), dict[complex, list[int]]()
        for k, node in enumerate(z):
            if node.imag and node.conjugate() in waiting:
                waiting.pop(node.conjugate()).append(k)
            else:
                waiting[node] = [k]
                groups.append(waiting[node])
        total = _Total()
        results = self.map(lambda pair: _at_conjugates(g, pair), [tuple(z[k] for k in ks) for ks in groups], keep)
        for values, places in zip(results, groups):
            if len(values) < len(places):
                total.add(values[0], W[:, places[0]], W[:, places[1]])
            else:
                for value, k in zip(values, places):
                    total.add(value, W[:, k], 0 * W[:, k])
        self.size = total.size
        return total.rows()


@dataclass(frozen=True, eq=False)
class Combination:
    """Q @ stored, as a term of a sum in which all have the same Q. Only the sum is turned into functions."""

    Q: Quasimatrix
    stored: np.ndarray


def _like(value: Any) -> Callable[[np.ndarray], Any]:
    """What turns an array such as `_array(value)` into an object such as the value."""
    if isinstance(value, Combination):
        return value.Q.__matmul__
    return partial(value.wrap, value.space) if isinstance(value, _FUNCTIONS) else lambda array: array[()]


def _array(value: Any) -> np.ndarray:
    if isinstance(value, (*_FUNCTIONS, Combination)):
        return value.stored
    several = isinstance(value, list | tuple) and any(isinstance(part, _FUNCTIONS) for part in value)
    if several or (array := np.asarray(value)).dtype.kind not in "biufc":
        raise TypeError(
            f"The integrand must give a number, an array, a function or a quasimatrix, not {type(value).__name__}. "
            "Apply an operator to something, as in (z * I - L).solve(F), and join functions in a Quasimatrix."
        )
    return array


def _at_conjugates(g: Callable[[complex], Any], nodes: tuple[complex, ...]) -> list[Any]:
    """The values at one node or two. A second value that is exactly the conjugate of the first is left out."""
    values = [g(z) for z in nodes]
    return values[:1] if len(values) == 2 and np.array_equal(_array(values[0]).conj(), _array(values[1])) else values


class _Total:
    """Running sums, one for each row of weights, whose imaginary parts take no room until there are any."""

    def __init__(self) -> None:
        self.parts: list[np.ndarray] = []
        self.size = 0.0

    def add(self, value: Any, w: np.ndarray, twin: np.ndarray) -> None:
        """Add w G + twin conj(G), which for G = X + iY is (w + twin) X + i (w - twin) Y."""
        from scipy.linalg.blas import dgemm

        G = _array(value)
        if not self.parts:
            require_memory(16 * G.size * (len(w) + 6), "The sum over the shifts", "Use fewer functions at a time.")
            self.wrap = _like(value)
            self.shape, self.parts = G.shape, [np.zeros((len(w), G.size))]
        if G.shape != self.shape:
            raise ValueError(f"The integrand's shape must not depend on z, but is both {self.shape} and {G.shape}.")
        C = np.array([w + twin, 1j * (w - twin)][: 1 + np.iscomplexobj(G)])
        XY = np.ascontiguousarray(G, complex if len(C) == 2 else float).reshape(-1).view(float).reshape(-1, len(C))
        if len(self.parts) == 1 and abs(C.imag).max() > _ROUNDING * abs(C.real).max():
            self.parts.append(np.zeros_like(self.parts[0]))
        for part, factors in zip(self.parts, (C.real, C.imag) if G.size else ()):
            dgemm(1.0, XY.T, factors, 1.0, part.T, trans_a=True, overwrite_c=True)
        self.size += (abs(w[0]) + abs(twin[0])) * float(np.linalg.norm(XY))

    def rows(self) -> list[Any]:
        total = self.parts[0] if len(self.parts) == 1 else self.parts[0] + 1j * self.parts[1]
        return [self.wrap(row.reshape(self.shape)) for row in total]


class _State:
    """What a process holds for one `Shifts`: the shared objects, and the factorizations of the latest sweep."""

    def __init__(self, shared: tuple[Any, ...], memory: float | None, strict: bool) -> None:
        self.shared, self.strict, self.lock = shared, strict, threading.Lock()
        self.kept, self.none, self.sweep = KeptFactors(memory), KeptFactors(0), None

    def __reduce__(self) -> tuple[Any, ...]:
        return _State, (self.shared, self.kept.memory, self.strict)

    def keeper(self, sweep: Any) -> KeptFactors:
        with self.lock:
            if sweep not in (None, self.sweep):
                self.kept.release()
                self.sweep = sweep
        return self.none if sweep is None else self.kept


def _run(state: _State, item: Any, task: "_Parcel", sweep: Hashable) -> "_Parcel":
    token = current.set(None)  # An integral inside the integrand is its own affair.
    try:
        with state.keeper(sweep).use(), near_singular_solves():
            job = partial(task.open(state.shared), item)
            return _Parcel(strictly(job) if state.strict else job(), state.shared)
    finally:
        current.reset(token)


def strictly(job: Callable[[], Any]) -> Any:
    """The result of some solves. Where the solver would only warn of a singular operator, LinAlgError is raised."""
    with held_warnings() as held:
        result = job()
    for message, category in held:
        if category is SingularWarning:
            raise np.linalg.LinAlgError("A shift is an eigenvalue, to working precision.")
        warn(message, category)
    return result


class _Parcel:
    """An object that travels between processes without the shared objects in it, which each side has already."""

    def __init__(self, content: Any, shared: tuple[Any, ...] | None) -> None:
        self.content, self.shared = content, shared

    def __reduce__(self) -> tuple[Any, ...]:
        packer = _Packer(packed := io.BytesIO())
        packer.places = {id(known): k for k, known in enumerate(self.shared or ()) if known is not None}
        packer.dump(self.content)
        return _Parcel, (packed.getvalue(), None)

    def open(self, shared: tuple[Any, ...]) -> Any:
        if self.shared is not None:
            return self.content
        unpacker = _Unpacker(io.BytesIO(self.content))
        unpacker.shared = shared
        return unpacker.load()


class _Packer(cloudpickle.Pickler):
    places: dict[int, int]

    def persistent_id(self, obj: Any) -> int | None:
        return self.places.get(id(obj))


class _Unpacker(pickle.Unpickler):
    shared: tuple[Any, ...]

    def persistent_load(self, place: int) -> Any:
        return self.shared[place]
