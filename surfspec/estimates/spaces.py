"""A Refiner that answers for every space, so that nothing else here needs to know which one it has."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

import surfacefunpy as sf

_PART, _PART_OF_LINEAR = 0.01, 0.05  # A result is unresolved if it is off by this part of itself.
_TRUST = 0.3  # A forecast below this part of that error needs no richer mesh to confirm it.
_GENEROUS = 10  # No true error is taken to be more than this many times its forecast.
_DISTORTION = 0.25  # The shape of the patches may add an error that falls only by this with each order.
_TRIANGLE_COST = 1e4  # For each unknown of each solve on triangle elements.


class _PatchOutlook:
    part, most_gaps, sharp, blunt = _PART, 1.0, 1e-6, 1e-4

    def __init__(self, outlook: Any, mesh: sf.SurfaceMesh) -> None:
        self._outlook, self._mesh = outlook, mesh

    def __getattr__(self, name: str) -> Any:
        return getattr(self._outlook, name)

    @property
    def allowed(self) -> float:
        return min(self.part * (1 + self.modes), 1)

    def allows(self, error: float) -> bool:
        return error <= _TRUST * self.allowed

    @property
    def is_doubtful(self) -> bool:
        return not self.allows(self.wave_error + self.data_error + self.rounding_error)

    @property
    def is_blind(self) -> bool:
        return not self.allows(self.hidden_error + self.data_error)

    @property
    def reach(self) -> float:
        reach = _GENEROUS * (self.wave_error + self.data_error + self.corner_error)
        return min(reach + (1 + self.peak) * _DISTORTION ** (self._mesh.order + 1), 1)


class _ElementOutlook:
    wave_error = hidden_error = data_error = rounding_error = 0.0
    is_rough = is_blind = False
    most_gaps = sharp = blunt = np.inf

    def __init__(self, outlook: Any, mesh: Any, operators: list[Any]) -> None:
        self._outlook, self._operators, self.part = outlook, operators, _PART_OF_LINEAR / mesh.space.degree

    modes = peak = property(lambda self: self._outlook.modes)
    span = property(lambda self: self._outlook.span)
    allowed = property(lambda self: self.part * (1 + self.modes))

    def allows(self, error: float) -> bool:
        return error <= self.allowed

    @cached_property
    def _pencils(self) -> list[sf.Pencil]:
        pencils = []
        for A in self._operators:
            if not A.is_self_adjoint:
                plain = A.with_bc("dirichlet")  # A flow needs the same triangles as this gauge does.
                A = plain + plain.H + 1j * (plain - plain.H) if A.is_real else plain + plain.H
            with suppress(ValueError):
                pencil = sf.Pencil(A)
                pencils += [pencil if pencil.sign > 0 else sf.Pencil(-A)] * abs(pencil.sign)
        return pencils

    @property
    def is_doubtful(self) -> bool:
        return not all(pencil.resolves(0) for pencil in self._pencils)

    @property
    def reach(self) -> float:
        return 3 * max((pencil.expected_error(0) / pencil.spacing for pencil in self._pencils), default=0)


class Refiner(sf.Refiner):
    def __init__(self, *parts: Any, columns: int, samples: int) -> None:
        super().__init__(*parts, columns=columns, samples=samples)
        self.mesh: Any = parts[0].mesh
        self._width, self._bc = columns, getattr(parts[0], "bc", None) or "neumann"
        self._plain = sf.Refiner(*parts, columns=columns, samples=samples)
        operators, outlook = [A for A in parts if isinstance(A, sf.SurfaceOp)], self._plain.outlook
        self.outlook: Any = _PatchOutlook(outlook, self.mesh)
        if self.mesh.elements:
            self.outlook = _ElementOutlook(outlook, self.mesh, operators)

    def work(self, mesh: Any) -> float:
        return _TRIANGLE_COST * (self._width + 10) * mesh.stored_shape[0] / 4 if mesh.elements else super().work(mesh)

    def enriched(self) -> tuple[sf.SurfaceMesh, float]:
        if not self.mesh.elements:
            return self._plain.enriched()
        return self.mesh.space.richer().mesh, 2 / (1 - (self.mesh.space.degree / (self.mesh.space.degree + 1)) ** 2)

    def poorer(self) -> sf.SurfaceMesh | None:
        return self.mesh.resample(order - 2 * max(1, order // 8)) if (order := self.mesh.order) >= 6 else None

    def sharper(self, tol: float) -> sf.SurfaceMesh:
        return self.mesh if self.mesh.elements else self._plain.first(tol)

    def resolving(self, wave_error: float, data_error: float, budget: float) -> sf.SurfaceMesh:
        if not self.mesh.elements:
            return self._plain.resolving(wave_error, data_error, budget)
        return (
            richer
            if self.work(richer := self.mesh.space.richer().mesh) <= budget and richer.space.degree < 3
            else self.mesh
        )

    def run(self, *job: Any, **options: Any) -> Any:
        return self._plain.run(*job, **options)

    def uncertainty(self, U: sf.Quasimatrix) -> np.ndarray:
        return np.zeros(len(U)) if self.mesh.elements else self._plain.uncertainty(U)

    def corrector(self, pencil: Any) -> Callable[..., np.ndarray] | None:
        return pencil.errors if self.mesh.elements else None

    def suits(self, T: sf.SurfaceOp) -> bool:
        return not self.mesh.elements and sf.WeakResidual.suits(T)

    @cached_property
    def adaptable(self) -> sf.SurfaceMesh:
        return self.mesh.resample(2) if self.mesh.elements else self.mesh

    def roughness(self, u: sf.SurfaceFun) -> float:
        """About the largest error with which the space holds the function u, in the units of u. Nothing is solved."""
        mesh = self.mesh
        if mesh.order < 4 or mesh.elements:
            bends = abs((sf.laplacian(mesh).with_bc(self._bc) @ u).stored)
            if mesh.elements:
                bends = mesh.space.by_cell(bends[None])[0].mean(axis=1) * mesh.space.spacings**2
            else:
                bends = (bends * mesh.weights).sum(axis=(1, 2)) / mesh.order**2
            return 0.012 * float(bends.max())
        series = abs(u.coefficients())
        last, before = (max(series[:, k].max(), series[..., k].max()) for k in (-1, -2))
        return float(max(last, before * (0.3 if mesh.order > 7 else 0.03)))
