"""SurfBeyn: the eigenvalues of a holomorphic family of operators inside a contour."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp, random_functions
from surfacefunpy.runtime import warn

from ..core.arguments import positive_integer
from ..core.contours import Circle, Ellipse, require_contour
from ..core.problem import Problem
from ..core.resolvents import Family, Resolvents
from ..core.ritz import (
    SINGULAR_CONTOUR,
    Pairs,
    check_resolution,
    clusters,
    eigenpairs,
    in_order,
    inside,
    near_a_node,
    node_count,
    probes,
    with_nodes,
)
from ..results.spectrum import Spectrum
from .tolerance import to_tolerance
from .traces import sampled_trace

_EPS_TOL = 1e-12
_EPS_RES = 1e-10
_LOCATED = 1e-5  # The error, as a part of the contour's size, at which a small circle can take over.
_PASSES = 16
_MOST_NODES = 512


def beyn(
    T: Callable[[complex], SurfaceOp],
    contour: Ellipse,
    m: int | None = None,
    *,
    method: str | None = None,
    tol: float | None = None,
    memory: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> Spectrum:
    """The λ on or inside the contour, and the u of norm 1, with T(λ) u = 0, for a T that is holomorphic there.

    `m` is a first number of test functions. It grows if it is too small, as do the nodes and the moments. `memory`
    bounds the bytes of the factorizations that a process keeps. With `tol`, the mesh is refined as in `eigs`.

    >>> import surfacefunpy as sf, surfspec as ss
    >>> mesh = sf.sphere(order=10)
    >>> T = lambda λ: λ**2 * sf.identity(mesh) + sf.laplacian(mesh)
    >>> (beyn(T, ss.Circle(1.4, 0.3)).values ** 2).round(6)
    array([2., 2., 2.])
    """
    if isinstance(T, SurfaceOp):
        raise TypeError("T must be a function of λ, such as lambda z: z * I - L. For an operator use feast.")
    contour, m = require_contour(contour), 0 if m is None else positive_integer(m, "m")
    options: dict[str, Any] = {"method": method, "memory": memory, "progress": progress, "executor": executor}
    if tol is not None:
        return to_tolerance(
            lambda moved: beyn(moved.operator, contour, m or None, seed=seed, **options),
            Problem(T),
            contour.points,
            4 * contour.nodes,
            tol,
        )
    rng, size = np.random.default_rng(seed), max(contour.a, contour.b)
    with Resolvents(T, **options) as resolvents:
        _require_holomorphic(resolvents.family, contour)
        search = _Search(resolvents, with_nodes(contour, max(contour.nodes, 8)), rng)
        pairs = search.run(m)
        complete = search.complete
        if complete:
            pairs, complete = _refined(pairs, search)
        values, U, doubts = in_order(pairs.only(inside(contour, pairs.values)), abs(contour.center) + size)
        converged = complete and doubts.max(initial=0) <= 100 * _EPS_RES * (abs(contour.center) + size)
        if not complete:
            warn(
                f"beyn did not settle with {search.m} test functions, {search.rule.nodes} nodes and {2 * search.K} "
                "moments, so eigenvalues may be missing or spurious. Use several smaller contours, "
                "well clear of any singularity of T."
            )
        elif not converged:
            warn(f"beyn's eigenvalues are ill-conditioned, and may be off by {doubts.max():.1e}.")
        far = complex(values[abs(values).argmax()]) if len(values) else contour.center + 0.5j * contour.b
        check_resolution(resolvents.family(far), far)
    return Spectrum(values, U, operator=T, complete=complete, converged=converged)


def _require_holomorphic(T: Family, contour: Ellipse) -> None:
    """Cauchy's theorem must hold for a number that depends linearly on T."""
    f = 2 + random_functions(T(complex(contour.points[0])).mesh, 1, seed=0)[0]
    for nodes in (32, 128, _MOST_NODES):
        rule = with_nodes(contour, nodes)
        φ, ζ = np.array([f.inner(T(z) @ f) for z, _ in rule]), (rule.points - rule.center) / max(rule.a, rule.b)
        integrals = (rule.weights * ζ ** np.arange(4)[:, None]) @ (φ - φ.mean()) / abs(rule.weights).sum()
        if abs(integrals).max() <= 1e-5 * φ.std() + 1e-12 * abs(φ).max():
            return
    raise ValueError(
        "T is not holomorphic on and inside the contour. Keep the contour clear of branch cuts and poles, or "
        "multiply T by its denominator; abs, conj, real and imag of λ are not holomorphic."
    )


class _Model(NamedTuple):
    """The small problem: the moment A_p is Q U B^p Σ V*, in the first block of rows and columns."""

    Q: Quasimatrix
    A0: np.ndarray
    A1: np.ndarray
    U: np.ndarray
    Σ: np.ndarray
    V: np.ndarray
    B: np.ndarray


def _surf_beyn(F: Quasimatrix, resolvents: Resolvents, search: "_Search") -> Pairs:
    """Algorithm 2 of the paper, in the variable ζ that scales the contour to size 1. With K = 1 it is that alone."""
    while True:
        z, w, ζ = search.rule.points, search.rule.weights, search.scaled(search.rule.points)
        moments = resolvents.sums(z, [w * ζ**p for p in range(2 * search.K)], F)  # Σ w ζ^p T(z)⁻¹ F
        Q, A0, A1 = _hankel(moments)
        U, Σ, Vh = np.linalg.svd(A0, full_matrices=False)
        rank = (search.threshold(F, Σ) < Σ).sum()
        U, Σ, V = U[:, :rank], Σ[:rank], Vh[:rank].conj().T
        B = U.conj().T @ A1 @ V / Σ
        pairs = search.eigenpairs(model := _Model(Q, A0, A1, U, Σ, V, B))  # Λ, and U X normalized
        if search.is_over(F, model, pairs):
            return search.pairs
        F = search.enlarged(pairs.vectors)


def _hankel(moments: list[Quasimatrix]) -> tuple[Quasimatrix, np.ndarray, np.ndarray]:
    """An orthonormal Q, and in its coordinates the K by K block matrices of the A_{i+j} and of the A_{i+j+1}."""
    Q, R = Quasimatrix(moments).qr()
    A, K = np.hsplit(R, len(moments)), len(moments) // 2
    A0, A1 = (np.block([[A[i + j + shift] for j in range(K)] for i in range(K)]) for shift in (0, 1))
    return Q, A0, A1


class _Search:
    """The care around Algorithm 2: the numbers of test functions m, of nodes, and of moments 2 K.

    The rule gives every eigenvalue a weight, which falls with its distance outside. The search ends when the test
    functions outnumber the eigenvalues of any weight, and the small problem predicts moments that it has not seen.
    """

    def __init__(self, resolvents: Resolvents, rule: Ellipse, rng: np.random.Generator) -> None:
        self.resolvents, self.rule, self.rng = resolvents, rule, rng
        self.mesh = resolvents.family(complex(rule.points[0])).mesh
        self.size = max(rule.a, rule.b)
        self.rounding = 1e-14 * (1 + abs(rule.center) / self.size)  # Of ζ.
        self.K, self.m, self.most, self.passes = 1, 0, 0, 0
        self.tail, self.polished, self.complete = np.inf, False, False

    def run(self, m: int, U: Quasimatrix | None = None) -> Pairs:
        """The pairs on, inside and just outside the contour. U, if given, holds rough eigenfunctions."""
        count = 0.0
        if U is None:
            U = probes(self.mesh, 0, self.rng)
            with suppress(np.linalg.LinAlgError):
                value, error = sampled_trace(self.resolvents, self.rule, 6, self.rng, keep=True)
                count = float(np.clip(value, 0, node_count(self.mesh))) if 3 * error < value else 0
        self.m = m or int(1.5 * count) + 16
        self.most = min(4 * max(self.m, int(count)) + 256, node_count(self.mesh))
        for _ in range(3):
            with suppress(np.linalg.LinAlgError):
                return _surf_beyn(self.enlarged(U), self.resolvents, self)
            self.rule = with_nodes(self.rule, self.rule.nodes + 2)
        raise np.linalg.LinAlgError(SINGULAR_CONTOUR)

    def scaled(self, z: np.ndarray) -> np.ndarray:
        return (z - self.rule.center) / self.size

    def enlarged(self, U: Quasimatrix) -> Quasimatrix:
        """m test functions: those of U, and a random part that keeps each eigenvalue in sight."""
        F = probes(self.mesh, min(self.m, node_count(self.mesh)), self.rng)
        U = (U if U.is_real else Quasimatrix([U.real, U.imag])).orth(1e-3)[: len(F)] if len(U) else U
        return F + U @ np.eye(len(U), len(F)) if len(U) else F

    def threshold(self, F: Quasimatrix, Σ: np.ndarray) -> float:
        """ε_tol, relative to the terms of the sum, so that the rank of an empty contour is 0."""
        self.level = max(self.resolvents.size * F.norm(), Σ[0])
        floor = 3 * Σ[-1] if Σ[-1] < 1e-7 * self.level else 0
        self.cut = max(self.level * max(_EPS_TOL, self.rounding * (self.K > 1)), floor)
        return self.cut

    def eigenpairs(self, model: _Model) -> Pairs:
        """The pairs that are near the contour and not spurious, with doubts from the small problem's residuals."""
        Q, _, A1, U, Σ, V, B = model
        ζ, X, doubts = eigenpairs(B, noise := 100 * self.rounding)
        weights = 1 / np.linalg.norm(X / Σ[:, None], axis=0)
        residuals = np.linalg.norm((A1 @ V / Σ - U @ B) @ X, axis=0)
        doubts = doubts * (1 + residuals / noise) * self.size
        self.known = values = self.rule.center + self.size * ζ
        if near_a_node(self.rule, values[weights > 1e-3 * self.level]):
            raise np.linalg.LinAlgError
        near = self.rule.contains(values, (10 * doubts).clip(1e-7 * self.size, 0.01 * self.size))
        kept = (near | inside(self.rule, values)) & ((weights > 100 * self.cut) | (residuals < _LOCATED))
        C, self.weights = (U @ X[:, kept])[: len(Q)], weights[kept]
        return Pairs(values[kept], Q @ (C / np.linalg.norm(C, axis=0)), doubts[kept])

    def is_over(self, F: Quasimatrix, model: _Model, pairs: Pairs) -> bool:
        """Whether to stop. If not, what limits the accuracy is enlarged."""
        self.passes, self.pairs = self.passes + 1, pairs
        m, nodes, K, before = len(F), self.rule.nodes, self.K, self.tail
        tail = np.linalg.svd(model.A0[:, :m], compute_uv=False)[-1] / self.level
        stalled, self.tail = tail > 0.1 * before, np.inf
        if tail > (1e-8 if stalled else 10 * _EPS_TOL):  # The rank is still growing.
            self.tail, crowded = tail, self.rule.contains(self.known).sum() > 0.75 * K * m - 4
            if (crowded or stalled or tail > 1e-4 or m < 48) and m < self.most:
                self.m = min(2 * m, self.most)
            else:
                nodes *= 2
        elif not self.predicts(F, model):
            K += 1 + K // 3
            nodes *= 2 if nodes < 8 * K else 1
        elif (
            self.polished
            or 2 * len({*self.pairs.values[self.doubtful(self.pairs)]}) <= nodes
            or nodes >= _MOST_NODES / 2
        ):
            self.complete = True
        else:  # This mends many doubtful values for less than a small circle around each would cost.
            self.polished, nodes = True, 2 * nodes
        if self.complete or self.passes == _PASSES or K > 12 or nodes > max(_MOST_NODES, self.rule.nodes):
            return True
        self.rule, self.K = with_nodes(self.rule, nodes), K
        return False

    def doubtful(self, pairs: Pairs) -> np.ndarray:
        return pairs.doubts > _EPS_RES * (self.size + abs(self.rule.center))

    def predicts(self, F: Quasimatrix, model: _Model) -> bool:
        """Whether higher moments agree. They do not if distinct eigenvalues have dependent eigenfunctions."""
        z, w = self.rule.points, self.rule.weights
        powers = np.arange(2 * self.K, max(min(len(z) // 2, 2 * self.K + 14), 2 * self.K + 2))
        c = self.rng.choice([-1.0, 1.0], (len(F), 1)) / np.sqrt(len(F))
        moments = Quasimatrix(self.resolvents.sums(z, w * self.scaled(z) ** powers[:, None], F @ c))
        states = [model.Σ[:, None] * model.V[: len(F)].conj().T @ c]
        for _ in range(powers[-1]):
            states.append(model.B @ states[-1])
        misses = moments - model.Q @ (model.U[: len(model.Q)] @ np.hstack(states[powers[0] :]))
        # A faint eigenvalue with the eigenfunction of a strong one is not found, but pulls at it.
        pulls = abs(self.pairs.vectors.H @ misses[0]) * np.sqrt(len(F)) / self.weights * self.size
        self.pairs = self.pairs._replace(doubts=np.maximum(self.pairs.doubts, pulls))
        # The eigenvalues that were cut off, or only just kept, lie outside, and so weigh more in each higher moment.
        growth = (1.2 * _EPS_TOL ** (-1 / len(z))) ** (powers - powers[0] + 1.0)
        allowed = np.maximum(100 * self.cut * growth, (1e-9 + 100 * self.rounding) * self.level)
        return bool((misses.norms() <= allowed).all() and (self.pairs.doubts < _LOCATED * self.size).all())


def _refined(pairs: Pairs, search: _Search) -> tuple[Pairs, bool]:
    """The pairs, with each doubtful cluster solved again in a small circle; and whether the counts all agree."""
    parts, agree = [pairs.only(np.zeros(len(pairs.values), bool))], True
    reach = 300 * np.maximum.outer(pairs.doubts, pairs.doubts) + 1e-6 * search.size
    for group in clusters(pairs.values, reach):
        part = pairs.only(group)
        if search.doubtful(part).any():
            center = part.values.mean()
            center = center.real if abs(center.imag) < 1e-12 * search.size else center
            distances = np.sort(abs(search.known - center))
            gap, spread = distances[len(group) :].min(initial=search.size), distances[len(group) - 1]
            radius = max(0.02 * gap, 1.5 * spread + 30 * part.doubts.max())
            zoom = _Search(search.resolvents, Circle(center, radius, 8 if radius < 0.03 * gap else 32), search.rng)
            found = zoom.run(len(group) + 4, part.vectors)
            nearest = abs(found.values[:, None] - pairs.values).argmin(axis=1)
            found = found.only(np.isin(nearest, group))
            agree &= zoom.complete and len(found.values) == len(group)
            part = found if zoom.complete else part
        parts.append(part)
    values, vectors, doubts = zip(*parts)
    return Pairs(np.concatenate(values), Quasimatrix(vectors), np.concatenate(doubts)), agree
