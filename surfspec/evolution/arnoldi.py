"""exp(-t L) f for a sectorial L, by shift-and-invert Arnoldi steps whose error a contour integral bounds."""

from typing import NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceOp, identity
from surfacefunpy.runtime import checkpoint

from ..core.shifts import Shifts
from ..slicing.enclosures import Sector, lowest, real_part, sectors

_TOLERANCE = 1e-11
_STEPS = 240
_RATIO = 10  # Of the times that share a factorization.
_DECAY = 45  # What lies where exp(-t z) is below exp(-_DECAY) is neglected.
_HALVINGS = 12
_NULL = 1e-7


class _Range(NamedTuple):
    """The numerical range lies right of `left` and inside all the sectors."""

    left: float
    sectors: list[Sector]

    def heights(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest imaginary part at each real part."""
        middles = np.array([[vertex.imag] for vertex, _ in self.sectors])
        halves = np.array([(x - vertex.real).clip(0) * np.tan(angle) for vertex, angle in self.sectors])
        return (middles - halves).max(axis=0), (middles + halves).min(axis=0)

    @property
    def width(self) -> float:
        """At its left end."""
        low, high = self.heights(np.array([self.left]))
        return max(float(high[0] - low[0]), 0)


def flow(L: SurfaceOp, F: Quasimatrix, times: np.ndarray, shifts: Shifts) -> list[Quasimatrix]:
    """The states at ascending positive times."""
    choices, accuracy = sectors(L, 2 / times[-1]), 0.5 / times[-1]
    first, hermitian = next(choices), real_part(L, 0)
    assert hermitian is not None
    region = _Range(lowest(hermitian, accuracy), [first])
    while region.width * times[-1] > 100 and region.width > 30 * hermitian.spacing and (wider := next(choices, None)):
        width, region = region.width, _Range(region.left, [*region.sectors, wider])
        if region.width > 0.7 * width:
            break

    def states(F: Quasimatrix, times: np.ndarray, halvings: int) -> list[Quasimatrix]:
        if not len(times):
            return []
        early, late = times[times * _RATIO < times[-1]], times[times * _RATIO >= times[-1]]
        if -region.left * late[-1] < 10:
            middle = np.mean(region.heights(np.array([region.left]))) * (not L.is_real)
            distance = max(5 / np.sqrt(late[0]) / np.sqrt(late[-1]), 0.1 * region.width, 0.1 * hermitian.spacing)
            shift = complex(region.left - distance, middle)
            columns = list(shifts.map(lambda j: _arnoldi(L, F[j], shift, late, region), range(len(F)), keep=True))
            if all(column is not None for column in columns):
                return states(F, early, halvings) + [Quasimatrix(state) for state in zip(*columns)]
        if halvings == _HALVINGS:
            raise ValueError("L is too far from self-adjoint, or too unstable, for so long a time. Use a shorter one.")
        half = times[-1] / 2
        *before, halfway = states(F, np.append(times[times <= half], half), halvings + 1)
        if halfway.norm() > 1e290:
            raise OverflowError("exp(-t L) f grows past the largest floating-point number. Use a shorter time.")
        return before + states(halfway, times[times > half] - half, halvings + 1)

    return states(F, times, 0)


def _arnoldi(L: SurfaceOp, f: SurfaceFun, shift: complex, times: np.ndarray, region: _Range) -> Quasimatrix | None:
    """The states of one function at the times, or None if the steps do not suffice.

    With (L - shift)⁻¹ V = V H + h v eₘᵀ, the operator L is replaced by shift + H⁻¹ on the span of V.
    """
    if not (size := f.norm()):
        return Quasimatrix([f] * len(times))
    R = (L - (shift if shift.imag else shift.real) * identity(L)).inverse("galerkin")
    V, real = Quasimatrix([f / size]), f.is_real and R.is_real
    H = np.zeros((_STEPS + 1, _STEPS), float if real else complex)
    for m in range(1, _STEPS + 1):
        checkpoint()
        v = R @ V[-1]
        for _ in range(2):
            H[:m, m - 1] += (c := V.H @ v)
            v = v - V @ c
        H[m, m - 1] = h = v.norm()
        exhausted = h <= 1e-15 * abs(H[0, 0])
        if exhausted or (m % (4 + m // 40 * 4) == 0 and _error(H[: m + 1, :m], shift, times, region) < _TOLERANCE):
            C = size * _exponentials(H[:m, :m], shift, times)
            return V @ (C.real if real else C)
        V = Quasimatrix([V, v / h])
    return None


def _exponentials(H: np.ndarray, shift: complex, times: np.ndarray) -> np.ndarray:
    """The columns exp(-t (shift + H⁻¹)) e₁. A null space of H stands for an infinite eigenvalue, and is taken to 0."""
    from scipy.linalg import expm, schur, solve_sylvester

    least = _NULL * abs(np.linalg.eigvals(H)).max()
    T, Y, k = schur(H.astype(complex), sort=lambda θ: abs(θ) > least)
    c = Y[0].conj()
    c = c[:k] + (solve_sylvester(T[:k, :k], -T[k:, k:], T[:k, k:]) @ c[k:] if 0 < k < len(H) else 0)
    small = shift * np.eye(k) + np.linalg.inv(T[:k, :k])
    return Y[:, :k] @ np.array([expm(-t * small) @ c for t in times]).T


def _error(H: np.ndarray, shift: complex, times: np.ndarray, region: _Range) -> float:
    """∮ |exp(-t z)| ‖error of the resolvent‖ |dz| / 2π, on a path at least 1 / t from the numerical range.

    With τ = z - shift, the error is ρ(z) (L - shift) (z - L)⁻¹ v, where ρ = Π h_j τ / (τ Π (τ θ_j - 1)) for the
    subdiagonal h and the eigenvalues θ of H.
    """
    θ, room, end = np.linalg.eigvals(H[:-1]), 1 / times[-1], region.left + _DECAY / times[0]
    ritz = shift + 1 / θ[abs(θ) > _NULL * abs(θ).max()]
    ritz = ritz[ritz.real < end]
    low, high = region.heights(ritz.real)
    margin = room + np.maximum(ritz.imag - high, low - ritz.imag).max(initial=0)  # The path goes around these too.
    x = np.linspace(region.left - room, end, 600)
    low, high = region.heights(x + room)
    across = np.linspace(
        low[0] - margin, high[0] + margin, int(np.clip((high[0] - low[0] + 2 * margin) / room, 8, 2e4))
    )
    z = np.concatenate([(x + 1j * (low - margin))[::-1], x[0] + 1j * across, x + 1j * (high + margin)])
    τ = z - shift
    logs = np.log(abs(τ[:, None] * H.diagonal(-1) / (τ[:, None] * θ - 1))).sum(axis=1) - np.log(abs(τ))
    logs += np.maximum(*(-t * (z.real - max(region.left, 0)) for t in times[[0, -1]]))
    sizes = np.exp(logs.clip(-200, 200)) * (1 + abs(τ) / room)
    return float(abs(np.diff(z)) @ (sizes[1:] + sizes[:-1]) / (4 * np.pi))
