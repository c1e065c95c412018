"""Stone's formula on one mesh: Algorithm 3 for a whole curve, and the smoothed projection."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, SurfaceFun, SurfaceMesh, laplacian

from ..algorithms.measure import Inner, surf_meas
from ..core.problem import Problem
from ..core.shifts import Shifts
from ..estimates.judge import Judge
from ..estimates.scope import THOROUGH
from .smoothing import Kernel
from .sweeps import sweep

_SOLVES_A_SHIFT, _SHIFTS_A_SWEEP = 50, 60  # Rough costs, for the choice of a mesh.


@dataclass(frozen=True)
class Stone:
    """The solutions g of (L - z B) g = B f for a linear problem, and what is made of them."""

    problem: Problem
    f: SurfaceFun
    executor: Any
    progress: bool | None

    def density(
        self, points: np.ndarray, kernel: Kernel, rtol: float, atol: float = 0.0, less: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The smoothed measure, and the ⟨g, B f⟩ that it is made of, most of them from a model with those tolerances.

        `less` maps each shift to a number that is first taken from ⟨g, B f⟩.
        """
        inner_products = []

        def at_each(h: Inner, z: np.ndarray) -> np.ndarray:
            def sample(some: list[complex]) -> list[complex]:
                return [value - (less[s] if less else 0) for value, s in zip(shifts.map(h, some), some)]

            inner_products.append(sweep(sample, z, rtol, atol, mirrored=self.mirrored))
            return inner_products[0]

        with self._shifts() as shifts:
            μ = surf_meas(self.problem.operator, self.problem.mass, self.Bf, points, kernel.a, kernel.epsilon, at_each)
        return μ, inner_products[0]

    def projection(self, point: float, kernel: Kernel) -> tuple[SurfaceFun, np.ndarray, np.ndarray, float]:
        """-Im Σ αⱼ gⱼ / π; and for checks, the first shift, its ⟨g, B f⟩ and its ‖g‖.

        The imaginary part is that of the operator, R(z) - R(conj z) over 2i, so that L and f may be complex.
        """
        z, first = kernel.shifts(np.array(point)), np.eye(len(kernel.a))[0]
        weights = np.array([-kernel.alpha / (2j * np.pi), first / 2, first / 2j])
        u, real, imag = self._sums(np.r_[z, z.conj()], np.c_[weights, weights.conj()])
        g = real + 1j * imag
        return u, z[:1], np.array([self.Bf.inner(g)]), g.norm()

    def solutions(self, shifts: np.ndarray) -> Quasimatrix:
        """g for each of the shifts."""
        return Quasimatrix(self._sums(shifts, np.eye(len(shifts))))

    def on(self, mesh: SurfaceMesh) -> "Stone":
        """The same on a refined or resampled mesh."""
        return replace(self, problem=self.problem.on(mesh), f=self.f.on(mesh))

    def judge(self, shifts: np.ndarray) -> Judge:
        """The judge of a sweep over these shifts."""
        ends = self.problem.at(shifts.min()), self.problem.at(shifts.max())
        return Judge(*ends, self.f, columns=_SOLVES_A_SHIFT * min(shifts.size, _SHIFTS_A_SWEEP), samples=THOROUGH)

    @property
    def mirrored(self) -> bool:
        """Whether the inner product has only poles, all on the real axis."""
        return self.problem.is_self_adjoint and self.problem.operator.bc != "unbounded"

    @cached_property
    def pencil(self) -> Pencil | None:
        """The pencil of a self-adjoint problem with derivatives, bounded or not. Refuses a B that is not definite."""
        L, B = self.problem.operator, self.problem.B
        if not self.problem.is_self_adjoint:
            return None
        try:
            pencil = Pencil(L, B)
        except ValueError:  # There are no derivatives, but B can still be tried beside some.
            if B is not None and not B.space.axes:
                Pencil(laplacian(L.mesh), B).prepare()
            return None
        return pencil if B is None else pencil.prepare()

    @cached_property
    def Bf(self) -> SurfaceFun:
        """The right-hand side. Derivatives in B act in the weak sense, so f need not meet the boundary condition."""
        if self.problem.B is None:
            return self.f
        return self.problem.B @ self.f if self.pencil is None else self.pencil.weighted(self.f)

    def _shifts(self) -> Shifts:
        shared = self.problem.operator, self.problem.mass, self.Bf, self.f.mesh
        label = f"shifts on {self.f.mesh.cells}"
        return Shifts(*shared, executor=self.executor, progress=self.progress, label=label)

    def _sums(self, nodes: np.ndarray, weights: np.ndarray) -> list[SurfaceFun]:
        L, B, Bf = self.problem.operator, self.problem.mass, self.Bf
        with self._shifts() as shifts:
            return shifts.sums(lambda z: (L - z * B).solve(Bf), nodes, weights, keep=False)
