"""What a few numbers f* T(z) f show of a problem before anything is solved: poles, cuts, bad scaling, crowds."""

from dataclasses import dataclass

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp

from ..core.contours import Ellipse
from ..core.problem import Problem
from ..core.ritz import probes, with_nodes

_RULES = 32, 128, 512  # Numbers of nodes. A singularity just outside the contour needs the last.
_POWERS = 8  # The moments that are tested, since some of a pole's may vanish.
_ROUNDING = 1e-13  # Of f* T(z) f.
_FAINT = 1e-5  # Below this part of the variation of T, integrals that do not settle are put down to the rule or noise.
_SETTLED = 0.01  # Two rules that agree this well on an integral have found a singularity, however weak.
_UNEVEN = 100  # A T whose size varies more than this along the contour is divided by its size.


def _energy(problem: Problem, F: Quasimatrix, z: complex) -> complex:
    return (F.H @ problem.at(z) @ F).item()


def require_holomorphic(problem: Problem, contour: Ellipse) -> Ellipse:
    """The contour, if Cauchy's theorem holds on it for a number that depends linearly on T."""
    before = np.zeros(_POWERS)
    F = probes(problem.at(contour.points[0]), 1, np.random.default_rng(0))
    # Derivatives must not drown the other terms, so the function is a constant with only a trace of roughness.
    F = 1 / np.sqrt(F.mesh.area) + F / np.sqrt(F.stored.size)
    for nodes in _RULES:
        rule = with_nodes(contour, nodes)
        φ, ζ = np.array([_energy(problem, F, z) for z in rule.points]), (rule.points - rule.center) / rule.size
        integrals = (rule.weights * ζ ** np.arange(_POWERS)[:, None]) @ (φ - φ.mean()) / abs(rule.weights).sum()
        size, rounding = abs(integrals).max(), _ROUNDING * (abs(φ).max() + φ.std() * rule.reach / rule.size)
        if size <= rounding:
            return contour
        if abs(integrals - before).max() < _SETTLED * size + rounding / 10:
            break
        if nodes == _RULES[-1] and size <= _FAINT * φ.std():
            return contour
        before = integrals
    raise ValueError(
        "T is not holomorphic on and inside the contour. Keep the contour clear of branch cuts and of poles, however "
        "weak, since eigenvalues gather at them. abs, conj, real and imag of λ are not holomorphic. A function "
        "of λ and place that multiplies derivatives must also be resolved by the mesh."
    )


@dataclass(frozen=True, eq=False)
class _Balanced:
    """T(z) / f* T(z) f for a rough f, which has the eigenvalues of T but not a scalar factor such as exp(5 z)."""

    problem: Problem
    F: Quasimatrix

    def __call__(self, z: complex) -> SurfaceOp:
        return self.problem.at(z) / _energy(self.problem, self.F, z)


def _rough_sizes(problem: Problem, contour: Ellipse) -> tuple[Quasimatrix, np.ndarray, bool]:
    """A rough function f, f* T(z) f along the contour, and whether that number has a zero inside."""
    F = probes(problem.at(contour.points[0]), 1, np.random.default_rng(0))
    for nodes in (16, *_RULES[1:]):
        sizes = np.array([_energy(problem, F, z) for z in with_nodes(contour, nodes).points])
        if abs(turns := np.angle(np.roll(sizes, -1) * np.exp(-1j * np.angle(sizes)))).max() < 1:
            break
    return F, sizes, bool(abs(turns.sum()) > np.pi)


def balanced(problem: Problem, contour: Ellipse) -> tuple[Problem, bool]:
    """The problem, divided by its size if that varies so much that some residues would be lost in rounding.

    The second result says whether the contour is crowded: whether even the mesh's roughest functions have their
    eigenvalues inside. Dividing would then hide a point at which all of T vanishes.
    """
    F, sizes, crowded = _rough_sizes(problem, contour)
    uneven = abs(sizes).max() > _UNEVEN * abs(sizes).min() > 0
    return Problem(_Balanced(problem, F)) if uneven and not crowded else problem, crowded


def is_crowded(problem: Problem, contour: Ellipse) -> bool:
    """As in `balanced`, for a linear problem."""
    F = probes(problem.operator, 1, np.random.default_rng(0))
    stiffness, mass = ((F.H @ A @ F).item() for A in (problem.operator, problem.mass))
    return bool(mass and contour.contains(stiffness / mass))
