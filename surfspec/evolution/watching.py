"""What a field does during a run, as far as the judge of accuracy needs to know it."""

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceMesh, SurfaceOp, identity, laplacian

from ..estimates.judge import Judge, warn_unresolved
from .checks import NOISE, Risk, moments, risk_of_flow, varying
from .distribution import constants
from .solving import resolvent

_COARSE = 3e-2  # A field that is this rough needs no second opinion.
_GROWN = 1.5  # Data that start rough are excused until they are this much rougher,
_SMOOTH = 3e-3  # or have once been as smooth as this.
_NEAR_ZERO = 0.01  # Of its swing. A field that is passing through zero shows only its errors.
_SNAPSHOTS = 4  # States that stand for the whole run.


def _norms(u: SurfaceFun) -> np.ndarray:
    """The L2 norm and the greatest value."""
    return np.array([u.norm(), abs(u.stored).max()])


class Watch:
    """Follows the size and the roughness of a field, and warns once if it outgrows the mesh."""

    def __init__(self, L: SurfaceOp, u: SurfaceFun, name: str, end: float) -> None:
        self._L, self._start, self._name, self._end, self._judge = L, u, name, end, Judge(L)
        self._peak, self._change = _norms(u), _norms(u - constants(Quasimatrix([u]))[0])
        self._top_speed, self._swing, self._snapshots = np.zeros(2), np.zeros(2), list[SurfaceFun]()
        self._excused = _GROWN * self._rough(u) if u.norm() else np.inf
        self.roughness, self.has_warned, self._path = 0.0, False, 0.0

    def _sizes(self, u: SurfaceFun) -> np.ndarray:
        """The norms of u, or of its swing if it passes through zero, but without a large constant that it starts on."""
        sizes = np.minimum(np.maximum(_norms(u), self._swing), self._change)
        return np.maximum(sizes, NOISE * self._peak).clip(np.finfo(float).tiny)

    def size(self, u: SurfaceFun) -> float:
        """What the error of a state within the last step is relative to."""
        return float(self._sizes(u)[0])

    def _rough(self, u: SurfaceFun) -> float:
        return self._judge.roughness(u) / self._sizes(u)[1]

    def look(self, V: Quasimatrix, start: float, end: float) -> None:
        """Take note of a step, whose first and last states are those of V."""
        u, speed = V[-1], _norms(V[-1] - V[0]) / (end - start)
        self._peak, self._top_speed = np.maximum(self._peak, _norms(u)), np.maximum(self._top_speed, speed)
        self._change = np.maximum(self._change, _norms(u - self._start))
        self._path += speed[0] * (end - start)
        # For a sin ωt this is a at the zeros, and for a decaying field about its present size.
        self._swing = self._peak * speed / self._top_speed.clip(np.finfo(float).tiny)
        if end >= self._end * (len(self._snapshots) + 1) / _SNAPSHOTS:
            self._snapshots.append(u if u.norm() > _NEAR_ZERO * self._swing[0] else V[0])
        if (now := self._rough(u)) > self._excused or end == self._end:
            self.roughness = max(self.roughness, now)
        if 0 < now < _SMOOTH:
            self._excused = 0.0
        if self.roughness > _COARSE and not self.has_warned:
            self.has_warned = True
            warn_unresolved(f"{self._name} at t = {end:.6g}", self.roughness)

    def check_turning(self) -> None:
        """Warn if derivatives inside N, which no other mesh can take, may have put the field's phase off.

        They err as the Laplacian does. A share ε in its eigenvalue ρ is ε / 2 in u* (ρ - Δ)⁻¹ u, and in a frequency.
        """
        U, mesh = Quasimatrix([self._start, *self._snapshots]), self._L.mesh
        A, U = (-laplacian(mesh)).with_bc(self._L.bc or "neumann"), varying(Quasimatrix.wrap(U.space, U.stored))
        if self.has_warned or not (u := U[int(U.norms().argmax())]).norm():
            return
        ρ = abs(moments(A, Quasimatrix([u]))[0][0]) + 1 / mesh.area

        def response(mesh: SurfaceMesh) -> float:
            return abs((v := u.on(mesh)).inner(resolvent(A.on(mesh), -ρ) @ v))

        radians, own = np.pi / 2 * self._path / u.norm(), response(mesh)
        judge = Judge(A - ρ * identity(mesh))
        self.has_warned = not judge.check(
            f"the waves in {self._name}", lambda fine: radians * abs(response(fine) / own - 1)
        )

    def risks(self) -> list[Risk]:
        """What the errors in the eigenvalues of L may have done."""
        risk = risk_of_flow(self._L, Quasimatrix(self._snapshots), self._end)
        return [risk] if risk else []
