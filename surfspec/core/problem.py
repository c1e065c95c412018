"""An eigenvalue problem, linear or not, that can move between meshes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import surfacefunpy as sf


@dataclass(frozen=True, eq=False)
class Moved:
    """A nonlinear problem T, on another mesh than the one that it was written for."""

    T: Any
    mesh: sf.SurfaceMesh

    def __call__(self, z: complex) -> sf.SurfaceOp:
        return self.T(z).on(self.mesh)


@dataclass(frozen=True, eq=False)
class Problem:
    """L u = λ B u if `operator` is a SurfaceOp L; T(λ) u = 0 if it is a callable T."""

    operator: Any
    B: sf.SurfaceOp | None = None

    @property
    def is_linear(self) -> bool:
        return isinstance(self.operator, sf.SurfaceOp)

    @cached_property
    def pencil(self) -> sf.Pencil | None:
        """The pencil of a linear self-adjoint problem on a bounded surface; else None."""
        parts = [self.operator] if self.B is None else [self.operator, self.B]
        if self.is_linear and all(part.is_self_adjoint and part.bc != "unbounded" for part in parts):
            return sf.Pencil(self.operator, self.B)
        return None

    def at(self, z: complex) -> sf.SurfaceOp:
        """L - z B, or T(z)."""
        if not self.is_linear:
            if not isinstance(A := self.operator(complex(z)), sf.SurfaceOp):
                raise TypeError(f"T must return a SurfaceOp, not {type(A).__name__}.")
            return A
        return self.operator - z * (sf.identity(self.operator.mesh) if self.B is None else self.B)

    def on(self, mesh: sf.SurfaceMesh) -> "Problem":
        if self.is_linear:
            return Problem(self.operator.on(mesh), None if self.B is None else self.B.on(mesh))
        return Problem(Moved(self.operator.T if isinstance(self.operator, Moved) else self.operator, mesh))

    def refiner(self, points: ArrayLike, columns: int) -> sf.Refiner:
        """The refiner for eigenvalues within the bounding box of the points."""
        z = np.asarray(points)
        extremes = {
            complex(z[pick(part)]) for part in (z.real, z.imag) if np.ptp(part) for pick in (np.argmin, np.argmax)
        }
        return sf.Refiner(*map(self.at, extremes or [complex(z[0])]), columns=columns)

    def ceiling(self, k: int) -> float:
        """About the k-th eigenvalue of a self-adjoint problem, by Weyl's law for the volume of phase space."""
        assert self.pencil is not None
        mesh, spacing = self.pencil.mesh, self.pencil.spacing
        if not self.pencil.sign:
            return 0.0
        one = sf.SurfaceFun(mesh, 1.0)
        V, weight = (self.operator @ one).real, one if self.B is None else (self.B @ one).real
        wanted = (k + 1 + mesh.boundary_length * np.sqrt(k / (4 * np.pi * mesh.area))) * spacing * weight.integral()
        low, high = float((V / weight).values.min()), float((V / weight).values.max() + wanted / weight.integral())
        for _ in range(40):
            middle = (low + high) / 2
            volume = sf.SurfaceFun(mesh, (middle * weight.values - V.values).clip(0)).integral()
            low, high = (middle, high) if volume < wanted else (low, middle)
            if high - low < 0.01 * k * spacing / 4:
                break
        return high
