"""Stone's formula of high order, on one mesh: Algorithm 3 (SurfMeas) of the paper, and its smoothed projection."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, Refiner, SurfaceFun, SurfaceMesh, SurfaceOp, identity, laplacian

from ..core.resolvents import Family, Resolvents
from .smoothing import Kernel
from .sweeps import sweep

_SOLVES_A_SHIFT, _SHIFTS_A_SWEEP = 50, 60  # Rough costs, for the choice of a mesh.


def surfmeas(problem: "Problem", points: np.ndarray, kernel: Kernel, rtol: float) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 3, for all points at once: the density, and the inner products that it is made of."""
    z = kernel.shifts(points)  # λ - ε aⱼ. Line 2 is in Kernel.of.
    with problem.transfer() as sample:  # Line 3, by `_inner_product` on all cores.
        h = sweep(sample, z, rtol, mirrored=problem.mirrored)
    return -(h @ kernel.alpha).imag / np.pi, h  # Line 4.


def _inner_product(family: Family, z: complex, Bf: SurfaceFun) -> complex:
    g = -(family.inverse(z) @ Bf)  # (L - z B) g = B f
    return Bf.inner(g)


def projection(problem: "Problem", point: float, kernel: Kernel) -> tuple[SurfaceFun, np.ndarray, np.ndarray, float]:
    """-Im Σ αⱼ gⱼ / π; and for checks, the first shift, its ⟨g, B f⟩ and its ‖g‖.

    The imaginary part is that of the operator, R(z) - R(conj z) over 2i, so that L and f may be complex.
    """
    z, first = kernel.shifts(np.array(point)), np.eye(len(kernel.a))[0]
    weights = np.array([kernel.alpha / (2j * np.pi), -first / 2, -first / 2j])
    with problem.solving() as (resolvents, Bf):
        u, real, imag = resolvents.sums(np.r_[z, z.conj()], np.c_[weights, weights.conj()], Quasimatrix([Bf]), False)
    g = real[0] + 1j * imag[0]
    return u[0], z[:1], np.array([Bf.inner(g)]), g.norm()


@dataclass(frozen=True)
class Problem:
    """The pencil L - z B and the function f, with the way to run their solves."""

    L: SurfaceOp
    B: SurfaceOp | None
    f: SurfaceFun
    executor: Any
    progress: bool | None

    def on(self, mesh: SurfaceMesh) -> "Problem":
        return replace(self, L=self.L.on(mesh), B=self.B and self.B.on(mesh), f=self.f.on(mesh))

    def refiner(self, shifts: np.ndarray) -> Refiner:
        """The chooser of meshes for a sweep over these shifts."""
        B = identity(self.f.mesh) if self.B is None else self.B
        ends = [self.L - z * B for z in (shifts.min(), shifts.max())]
        return Refiner(*ends, self.f, columns=_SOLVES_A_SHIFT * min(shifts.size, _SHIFTS_A_SWEEP))

    def solutions(self, shifts: np.ndarray) -> Quasimatrix:
        """(z B - L)⁻¹ B f for each of the distinct shifts z."""
        with self.solving() as (resolvents, Bf):
            return Quasimatrix(resolvents.sums(shifts, np.eye(len(shifts)), Quasimatrix([Bf]), keep=False))

    @property
    def bc(self) -> Any:
        return (self.L if self.B is None else self.L + self.B).bc

    @property
    def is_self_adjoint(self) -> bool:
        operators = [self.L] if self.B is None else [self.L, self.B]
        return all((A if self.bc is None else A.with_bc(self.bc)).is_self_adjoint for A in operators)

    @property
    def mirrored(self) -> bool:
        """Whether the inner product has only poles, all on the real axis."""
        return self.is_self_adjoint and self.bc != "unbounded"

    @contextmanager
    def solving(self) -> Iterator[tuple[Resolvents, SurfaceFun]]:
        """The resolvents, and their right-hand side B f."""
        label = f"shifts at order {self.f.mesh.order}"
        with Resolvents(self.L, self.B, executor=self.executor, progress=self.progress, label=label) as resolvents:
            if self.B is None:
                yield resolvents, self.f
            else:
                pencil = resolvents.family.pencil
                if pencil is None and self.is_self_adjoint:
                    self._require_definite(self.B)
                yield resolvents, self.B @ self.f if pencil is None else pencil.weighted(self.f)

    def _require_definite(self, B: SurfaceOp) -> None:
        """Raise the error of a pencil whose only possible fault is B."""
        stiffness = laplacian(B.mesh)
        Pencil(stiffness if self.bc is None else stiffness.with_bc(self.bc), B).prepare()

    @contextmanager
    def transfer(self) -> Iterator[Callable[[list[complex]], np.ndarray]]:
        """The function that gives ⟨(L - z B)⁻¹ B f, B f⟩ for a list of shifts z."""
        with self.solving() as (resolvents, Bf):
            yield lambda shifts: np.array(list(resolvents.map(_inner_product, shifts, Bf)), complex)
