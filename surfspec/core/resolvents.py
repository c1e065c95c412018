"""Solving at many shifts: kept factorizations, conjugate symmetry and parallel work, for all the contour methods."""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp, identity
from surfacefunpy.runtime import SingularWarning, available_memory, held_warnings, require_memory, warn

from .progress import progress_bar
from .workers import Workers

_SHARE_OF_MEMORY = 1 / 3
_BATCH_BYTES = 2**27


class Family:
    """T(z) and its inverse. T is a function from numbers to operators, or z B - L for an operator L.

    `pencil` is the Pencil of a self-adjoint L and a positive definite B, and None for any other problem.
    """

    def __init__(
        self, T: Any, B: SurfaceOp | None = None, method: str | None = None, memory: float | None = None
    ) -> None:
        self.linear = isinstance(T, SurfaceOp)
        if not self.linear and not callable(T):
            raise TypeError(f"Give a SurfaceOp, or a function from a number to one, not {type(T).__name__}.")
        if B is not None and not (self.linear and isinstance(B, SurfaceOp)):
            raise TypeError("B must be a SurfaceOp, such as f * identity(mesh), and goes only with an operator L.")
        if memory is not None and not memory >= 0:
            raise ValueError(f"memory is a number of bytes, such as 2e9, not {memory!r}.")
        self.T, self.B, self.method, self.memory = T, B, method, memory
        self.pencil = _pencil(T, B) if self.linear else None
        self.modal = self.pencil if method in (None, "galerkin") else None
        self._lock = threading.Lock()
        self._kept: dict[complex, tuple[SurfaceOp, int]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Family, (self.T, self.B, self.method, self.memory)

    def __call__(self, z: complex) -> SurfaceOp:
        if self.linear:
            return z * (identity(self.T.mesh) if self.B is None else self.B) - self.T
        if not isinstance(operator := self.T(z), SurfaceOp):
            raise TypeError(f"T(z) must be a SurfaceOp, such as z**2 * I - laplacian, not {type(operator).__name__}.")
        return operator

    def mirrors(self, z: complex) -> bool:
        """Whether T(conj z) has the conjugate coefficients and boundary condition of T(z)."""
        if self.linear:
            return self.T.is_real and (self.B is None or self.B.is_real)
        upper, lower = self(z), self(z.conjugate())
        if upper.H.bc != lower.bc:
            return False
        upper, lower = (1 * operator.with_bc("dirichlet") for operator in (upper, lower))
        return (upper + lower).is_real and (1j * (upper - lower)).is_real

    def inverse(self, z: complex, keep: frozenset[complex] = frozenset()) -> SurfaceOp:
        """T(z)⁻¹. The factorizations at the shifts in `keep` stay while they fit, and displace all others."""
        with self._lock:
            if keep:
                self._kept = {shift: entry for shift, entry in self._kept.items() if shift in keep}
            if z in self._kept:
                return self._kept[z][0]
        factors = self.modal.inverse(z) if self.modal else self(z).inverse(self.method)
        inverse = -factors if self.modal else factors
        if z in keep:
            # Sweeps are cyclic, so the first factorizations stay: evicting the oldest would never save one.
            with self._lock:
                used = sum(size for _, size in self._kept.values())
                budget = _SHARE_OF_MEMORY * (available_memory() + used) if self.memory is None else self.memory
                if used + factors.nbytes <= budget:
                    self._kept[z] = inverse, factors.nbytes
        return inverse


def _pencil(L: SurfaceOp, B: SurfaceOp | None) -> Pencil | None:
    try:
        pencil = Pencil(L, B)
        return pencil if B is None else pencil.prepare()  # Only a built pencil knows whether B is definite.
    except ValueError:
        return None


def strictly(task: Callable[[], Any]) -> Any:
    """The result of some solves. Where the solver would only warn of a singular operator, LinAlgError is raised."""
    with held_warnings() as held:
        result = task()
    for message, category in held:
        if category is SingularWarning:
            raise np.linalg.LinAlgError("A shift is an eigenvalue, to working precision.")
        warn(message, category)
    return result


def _solve(family: Family, z: complex, values: np.ndarray, keep: frozenset[complex]) -> np.ndarray:
    def task() -> np.ndarray:
        inverse = family.inverse(z, keep)
        return (inverse @ Quasimatrix.from_values(inverse.mesh, values, copy=False)).values

    return strictly(task)


class Resolvents:
    """T(z)⁻¹ at many z, one shift a core, for the arguments of `Family`. Use it in a `with` block.

    `memory` bounds the bytes of factorizations that each process keeps; by default a third of what is free.
    """

    def __init__(
        self,
        T: Any,
        B: SurfaceOp | None = None,
        *,
        method: str | None = None,
        memory: float | None = None,
        executor: Any = None,
        progress: bool | None = None,
        label: str = "shifts",
    ) -> None:
        self.family = Family(T, B, method, memory)
        self.size = 0.0  # Of the latest `sums`: Σ |w| ‖T(z)⁻¹ F‖ / ‖F‖ with the first weights, in nodal values.
        self._local = executor is None
        self._workers, self._bar = Workers(self.family, executor), progress_bar(progress, 0, label)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._bar.close()
        self.family._kept = {}
        self._workers.__exit__(*exception)

    def map(self, task: Callable[..., Any], items: Iterable[Any], *common: Any, sticky: bool = False) -> Iterator[Any]:
        """`task(family, item, *common)` for each item, in order. The task calls `family.inverse(z)` for T(z)⁻¹."""
        items = list(items)
        self._bar.total += len(items)
        if items and self._local and self.family.modal:
            self.family.modal.prepare()  # Here it has all the cores; in a task it would have one.
        for result in self._workers.map(task, items, *common, sticky=sticky):
            self._bar.update()
            yield result

    def sums(self, nodes: ArrayLike, weights: ArrayLike, F: Quasimatrix, keep: bool = True) -> list[Quasimatrix]:
        """Σₖ w[k] T(zₖ)⁻¹ F for each row w of `weights`. It is real if T, F and the rule are.

        Conjugate nodes of a real problem share a factorization. With `keep`, the next call reuses the factorizations.
        """
        z, W = np.asarray(nodes, complex), np.atleast_2d(np.asarray(weights, complex))
        place = {complex(node): k for k, node in enumerate(z)}
        twins = {k: place[s.conjugate()] for s, k in place.items() if s.imag >= 0 and s.conjugate() in place}
        twins = {k: twin for k, twin in twins.items() if self.family.mirrors(complex(z[k]))}
        if twins and not F.is_real:
            parts = self.sums(z, W, Quasimatrix([F.real, F.imag]), keep)
            return [V[: len(F)] + 1j * V[len(F) :] for V in parts]
        solved = sorted(set(range(len(z))) - set(twins.values()) | set(twins))
        W = W / [1 + (twins.get(k) == k) for k in range(len(z))]  # A real node is its own twin.
        # With G = X + iY at a node and X - iY at its twin, their terms are (w + w') X + i (w - w') Y.
        own, mirrored = W[:, solved], np.stack([W[:, twins[k]] if k in twins else 0 * W[:, k] for k in solved], axis=1)
        C = np.stack([own + mirrored, 1j * (own - mirrored)], axis=2)
        real = abs(C.imag).max() <= 1e-15 * abs(C.real).max()
        C = C.real[None] if real else np.stack([C.real, C.imag])

        size, shifts = F.values.size, [complex(z[k]) for k in solved]
        require_memory(16 * size * (len(C) * len(W) + 6), f"Solving for {len(F):,} functions", "Use a smaller contour.")
        total, self.size = np.zeros((len(C) * len(W), size)), 0.0
        batch = np.empty((int(np.clip(_BATCH_BYTES // max(16 * size, 1), 1, min(len(W), len(shifts)))), 2, size))
        for k, G in enumerate(self.map(_solve, shifts, F.values, frozenset(shifts if keep else ()), sticky=keep)):
            slot = k % len(batch)
            batch[slot, 0], batch[slot, 1] = G.real.ravel(), G.imag.ravel()
            self.size += (abs(own[0, k]) + abs(mirrored[0, k])) * np.linalg.norm(batch[slot])
            if slot == len(batch) - 1 or k == len(shifts) - 1:
                total += C[:, :, k - slot : k + 1].reshape(len(total), -1) @ batch[: slot + 1].reshape(-1, size)
        self.size /= float(np.linalg.norm(F.values)) or 1
        rows = total if real else total[: len(W)] + 1j * total[len(W) :]
        return [Quasimatrix.from_values(F.mesh, row.reshape(F.values.shape), copy=False) for row in rows]
