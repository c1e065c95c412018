"""Where in the spectrum of a self-adjoint operator some functions lie, found without any eigenfunction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp
from surfacefunpy.runtime import checkpoint

_NODES = 64  # Neighbouring nodes are then about a tenth apart, in the middle of the spectrum.
UNRESOLVED = 0.1  # The relative error of an eigenvalue whose mode belongs to the mesh more than to the surface.
_FAINT = 2e-3  # A smaller part of a result may be quite wrong.
_FLAT = 1e-7  # A function that varies by a smaller share of its norm is a constant.


class Distribution(NamedTuple):
    """A Gauss rule: Σ weights g(nodes) ≈ Σ f* g(L) f / f* f, summed over the functions f that are not zero.

    The nodes ascend. The part of the functions above a node is no heavier than the weights from that node on.
    """

    nodes: np.ndarray
    weights: np.ndarray
    varied: float = 1.0  # The least share of a function that is not its mean. Errors are relative to that part.

    @property
    def tails(self) -> np.ndarray:
        """For each node, a bound on the relative norm of the part above it."""
        return np.sqrt(self.weights[::-1].cumsum()[::-1])

    def top(self, values: np.ndarray | float = 1.0) -> float:
        """The node above which g(L) f has no part that matters to its accuracy, from the values of g at the nodes."""
        sizes = np.sqrt(self.weights) * abs(values)
        tails = np.hypot.accumulate(sizes[::-1])[::-1]
        return float(self.nodes[max((tails > _FAINT * self.varied * tails[0]).sum() - 1, 0)])

    def norm(self, values: np.ndarray) -> float:
        """About ‖g(L) f‖ / ‖f‖, from the values of g at the nodes."""
        return float(np.hypot.reduce(np.sqrt(self.weights) * abs(values)))


def distribution(inverse: Callable[[float], SurfaceOp], pencil: Pencil, F: Quasimatrix, bottom: float) -> Distribution:
    """By Lanczos steps with `inverse(z)` = (L - z)⁻¹, all columns as one vector.

    No eigenvalue of L may lie below `bottom`.
    """
    norms = F.norms()
    V = F[norms > 0] / norms[norms > 0]
    reach = pencil.spacing * np.sqrt(pencil.size)  # Half way up the spectrum, on a logarithmic scale.
    R, count = inverse(bottom - reach), len(V)
    V, previous = V / np.sqrt(count), 0 * V
    α, β = list[float](), [0.0]
    while len(α) < _NODES and (not α or β[-1]):  # It goes on after an eigenfunction too, to find its rounding errors.
        checkpoint()
        W = reach * (R @ V) - β[-1] * previous
        α.append(sum(v.inner(w).real for v, w in zip(V, W)))
        W = W - α[-1] * V
        β.append(W.norm())
        V, previous = W / (β[-1] or 1), V
    θ, Y = eigh_tridiagonal(np.array(α), np.array(β[1:-1]))
    nodes = bottom + reach * (1 / θ[::-1].clip(np.finfo(float).eps, 1) - 1)
    return Distribution(nodes, count * Y[0, ::-1] ** 2, float(variation(F).min()))


def constants(F: Quasimatrix) -> Quasimatrix:
    """The constant part of each column, field by field. A vector field has none."""
    if not F.space.axes:
        return 0 * F + F.mean()
    return 0 * F if F.space.vector else Quasimatrix([0 * f + f.mean() for f in F])


def variation(F: Quasimatrix) -> np.ndarray:
    """The share of each column that is not its mean; 1 for a constant."""
    shares = (F - constants(F)).norms() / F.norms().clip(np.finfo(float).tiny)
    return np.where(shares > _FLAT, shares, 1)


def mesh_errors(pencil: Pencil, values: np.ndarray) -> np.ndarray:
    """Rough sizes for the errors that the mesh gives eigenvalues near these."""
    return np.array([pencil.expected_error(value) for value in values.tolist()])
