"""SurfFEAST: the eigenvalues of a linear operator inside a contour."""

from typing import Any

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp, identity
from surfacefunpy.runtime import warn

from ..core.arguments import positive_integer
from ..core.contours import Ellipse, require_contour
from ..core.problem import Problem
from ..core.resolvents import Resolvents
from ..core.ritz import (
    SINGULAR_CONTOUR,
    Pairs,
    check_resolution,
    eigenpairs,
    in_order,
    inside,
    near_a_node,
    node_count,
    probes,
    with_nodes,
)
from ..results.spectrum import Spectrum
from ..slicing.cuts import closed_interval, count_below, cut_beside
from .tolerance import to_tolerance

_EPS_TOL = 1e-12
_EPS_RES = 1e-10
_ROOM = 1e-3  # The subspace is large enough once the filter damps one of its directions this much.
_ROUNDING = 1e-13
_CERTAIN = 1e-6  # A larger relative error in an eigenvalue is reported.
_PASSES = 24
_FACTORIZATION = 10  # Its cost, in test functions.


def feast(
    L: SurfaceOp,
    contour: Ellipse,
    m: int | None = None,
    *,
    B: SurfaceOp | None = None,
    method: str | None = None,
    tol: float | None = None,
    memory: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> Spectrum:
    """The eigenpairs of L (of L u = λ B u) on or inside the contour, with algebraic multiplicity.

    L need not be normal. `m` is a first number of test functions, which grows if it is too small. `memory` bounds the
    bytes of the factorizations that a process keeps. With `tol`, the mesh is refined as in `eigs`.

    >>> import surfacefunpy as sf, surfspec as ss
    >>> feast(-sf.laplacian(sf.sphere()), ss.Circle(2, 1)).values.round(9)
    array([2., 2., 2.])
    """
    if not isinstance(L, SurfaceOp):
        raise TypeError(f"L must be a SurfaceOp, not {type(L).__name__}. For a function of λ use beyn.")
    if L.bc == "unbounded":
        raise ValueError(
            "On an unbounded surface the outer condition depends on λ. For bound states use "
            "beyn(lambda z: z * I - L, contour), with a contour clear of the continuous spectrum."
        )
    contour, m = require_contour(contour), 0 if m is None else positive_integer(m, "m")
    options: dict[str, Any] = {"method": method, "memory": memory, "progress": progress, "executor": executor}
    if tol is not None:
        return to_tolerance(
            lambda moved: feast(moved.operator, contour, m or None, B=moved.B, seed=seed, **options),
            Problem(L, B),
            contour.points,
            4 * contour.nodes,
            tol,
        )
    if isinstance(B, SurfaceOp) and (bc := (L + B).bc) and L.bc != B.bc:
        L, B = L.with_bc(bc), B.with_bc(bc)
    with Resolvents(L, B, **options) as resolvents:
        pencil = resolvents.family.pencil
        if pencil is not None and pencil.sign < 0:
            mirrored = Ellipse(-contour.center, contour.a, contour.b, contour.nodes)
            return feast(-L, mirrored, m or None, B=B, seed=seed, **options)._negated()
        search = (_Search if pencil is None else _CountedSearch)(L, B, contour, resolvents, seed)
        spectrum = search.run(m)
        check_resolution(resolvents.family(edge := contour.center + contour.a), edge)
        return spectrum


def _surf_feast(L: SurfaceOp, B: SurfaceOp, F: Quasimatrix, resolvents: Resolvents, search: "_Search") -> None:
    """Algorithm 1 of the paper. The search holds the contour, judges each iterate, and keeps the last."""
    while True:
        z, w = search.rule.points, search.rule.weights
        (V,) = resolvents.sums(z, w, B @ F)  # V = Σ w (z B - L)⁻¹ B F
        Q, R = V.qr()
        U, Σ, _ = np.linalg.svd(R)  # Of R, since all the singular values of Q are 1.
        Q = Q @ U[:, _EPS_TOL * max(Σ[0], 0.1) < Σ]
        Λ, X = search.eig(Q.H @ L @ Q, Q.H @ B @ Q)
        if search.is_over(F, V, Σ, Q, Λ, X):
            return
        F = search.enlarged(Q)  # Q spans what Q X does, and stays independent at a defective eigenvalue.


class _Search:
    """The care around Algorithm 1: the size of the subspace, convergence, and spurious values.

    The paper's residual cannot fall below the mesh's error, so convergence is judged by how nearly the filter maps
    the dominant part of the subspace into itself.
    """

    def __init__(
        self, L: SurfaceOp, B: SurfaceOp | None, contour: Ellipse, resolvents: Resolvents, seed: int | None
    ) -> None:
        self.L, self.B, self.given = L, identity(L.mesh) if B is None else B, B
        self.contour, self.resolvents, self.rng = contour, resolvents, np.random.default_rng(seed)
        self.rule = self.widened(contour.nodes)
        self.scale = abs(contour.center) + max(contour.a, contour.b)
        self.basis = probes(L.mesh, 0, self.rng)  # Of the dominant subspace.
        self.fresh = self.passes = 0  # `fresh` counts the test functions that have yet to be filtered.
        self.roomy = self.converged = False
        self.defect, self.amplification = np.inf, 1.0

    def widened(self, nodes: int) -> Ellipse:
        """The filter's contour. A very flat one would be near 0 between its nodes, and a tiny one nearly singular."""
        contour, pencil = self.contour, self.resolvents.family.pencil
        least = max(contour.a, contour.b) * min(4 / nodes, 1)
        least = max(least, 1e-5 * abs(contour.center), 0.1 * pencil.spacing if pencil and pencil.sign else 0)
        return with_nodes(Ellipse(contour.center, max(contour.a, least), max(contour.b, least)), nodes)

    def run(self, m: int) -> Spectrum:
        values, U, doubts = self.pairs(m or 16)
        doubt = doubts.max(initial=_ROUNDING * self.scale * self.amplification)
        if doubt > _CERTAIN * self.scale and self.converged and len(values) and self.amplification < 1e-3 / _EPS_TOL:
            # Condition numbers allow for the worst errors. A second solution, from other nodes, shows the actual ones.
            self.rule = with_nodes(self.rule, self.rule.nodes + 2)
            if len(again := self.pairs(2 * len(values) + 16).values) == len(values):
                distances = abs(values[:, None] - again)
                doubt = 10 * max(distances.min(axis=0).max(), distances.min(axis=1).max())
        if not (certain := doubt <= _CERTAIN * self.scale):
            warn(
                f"The eigenvalues are so ill-conditioned that rounding may have moved them by {doubt:.1e}. "
                "The pseudospectrum says more of such an operator."
            )
        complete, converged = self.converged and doubt < 1e-3 * self.scale, self.converged and certain
        return Spectrum(values, U, operator=self.L, B=self.given, complete=complete, converged=converged)

    def pairs(self, m: int) -> Pairs:
        """The eigenpairs inside, from the dominant subspace alone, which holds no spurious ones."""
        self.iterate(m)
        Q = self.basis
        if self.given is None or not len(Q):
            M = Q.H @ self.L @ Q
        else:  # Q* B Q may be singular. The first moment is B⁻¹ L V, whatever B is.
            z, w = self.rule.points, self.rule.weights
            V, V1 = self.resolvents.sums(z, [w, w * z], self.B @ Q)
            M = V.lstsq(V1)
        # The worst-case noise would let distinct values pass for one defective value, so it only scales the doubts.
        likely = min(self.amplification, 10)
        values, X, doubts = eigenpairs(M, _ROUNDING * self.scale * likely)
        doubts = doubts * self.amplification / likely
        return in_order(Pairs(values, Q @ X, doubts).only(inside(self.contour, values)), self.scale)

    def iterate(self, m: int) -> None:
        for moves in range(4):
            self.fresh, self.roomy, self.defect, self.amplification = m, False, np.inf, 1.0
            try:
                _surf_feast(self.L, self.B, self.enlarged(self.basis[:0]), self.resolvents, self)
                break
            except np.linalg.LinAlgError:
                if moves == 3:
                    raise np.linalg.LinAlgError(SINGULAR_CONTOUR) from None
                self.rule = with_nodes(self.rule, self.rule.nodes + 2)
        if not self.converged:
            warn(
                f"feast did not converge in {self.passes} passes: the subspace still moves by {self.defect:.1e}, and "
                "eigenvalues may be missing or spurious. Use a smaller contour, or more nodes."
            )

    def eig(self, L: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import scipy.linalg

        return scipy.linalg.eig(L, None if self.given is None else B) if len(L) else (np.empty(0), L)

    def enlarged(self, Q: Quasimatrix) -> Quasimatrix:
        self.fresh = min(self.fresh, node_count(Q.mesh) - len(Q))
        return Quasimatrix([Q, probes(Q.mesh, self.fresh, self.rng)]).qr()[0] if self.fresh else Q

    def is_over(
        self, F: Quasimatrix, V: Quasimatrix, Σ: np.ndarray, Q: Quasimatrix, Λ: np.ndarray, X: np.ndarray
    ) -> bool:
        if near_a_node(self.rule, Λ):
            raise np.linalg.LinAlgError
        self.passes += 1
        M, fresh, self.fresh = F.H @ V, self.fresh, 0
        share = np.sqrt(fresh / node_count(F.mesh)) or 1  # The size of one mode in the span of the fresh functions.
        if len(F) == fresh and self.given is None:
            self.amplification = max(1.0, 0.1 * Σ[0] / share)
        self.roomy |= len(Q) < len(F) or (not fresh and Σ[-1] < _ROOM)
        if not self.roomy and Σ[-1] > _ROOM * share:
            trace = M.diagonal()[-fresh:].real.sum() / share**2 if fresh else 0
            self.fresh = int(np.clip(trace + 8 - len(F), max(len(F) // 2, 8), 8 * len(F)))
        self.converged, last = not len(Q), self.passes >= _PASSES
        if len(Q) and ((self.roomy and not fresh) or last):
            Y = _dominant(M)
            image = V @ Y
            before, self.defect = self.defect, (image - F @ (M @ Y)).norms().max(initial=0)
            stalled = self.defect > 0.3 * before
            settled = self.defect * min(Σ[-1], 1) < 1e-11 and self.defect < 1e-4
            self.converged = self.roomy and (settled or self.defect < (1e-7 if stalled else 1e-10))
            self.basis, last = image.qr()[0], last or stalled
        return self.converged or last


def _dominant(M: np.ndarray) -> np.ndarray:
    """Schur vectors for the eigenvalues of the projected filter that are not small. Inside, none is below 0.45."""
    import scipy.linalg

    sizes = np.sort(np.clip([0, *abs(np.linalg.eigvals(M)), 1], 0.2, 0.4))
    cut = sizes[(gap := np.diff(sizes).argmax()) : gap + 2].mean()
    _, Y, count = scipy.linalg.schur(M, sort=lambda x, y=0.0: abs(x + 1j * y) > cut)
    return Y[:, :count]


class _CountedSearch(_Search):
    """For a self-adjoint problem, where counting sizes the subspace and proves that nothing is missing."""

    def run(self, m: int) -> Spectrum:
        pencil, contour, center = self.resolvents.family.pencil, self.contour, self.contour.center
        assert pencil is not None
        half = contour.a * np.sqrt(max(1 - (center.imag / contour.b) ** 2, 0))
        self.ends = closed_interval(pencil, center.real - half, center.real + half)
        first, last = _counts(pencil, self.ends) if inside(contour, np.array(center.real)) else (0, 0)
        self.count, self.converged = last - first, True
        if self.count or (half and not self.resolvents.family.modal):
            plans = [self.plan(pencil, nodes) for nodes in {min(n, contour.nodes) for n in (8, 16, contour.nodes)}]
            self.rule, needed = min(plans, key=lambda plan: plan[0].nodes * (plan[1] + _FACTORIZATION))
            self.iterate(max(m, min(needed, 2 * self.count + 64)))
        Q = self.basis
        Λ, X = self.eig(Q.H @ self.L @ Q, Q.H @ self.B @ Q) if len(Q) else (np.empty(0), np.empty((0, 0)))
        found = _between(Λ, self.ends)
        counted = found
        if found.sum() != self.count:  # Other leaves than Galerkin's may put a value on the other side of an end.
            margin = 0.2 * half / self.rule.nodes
            wider = self.ends[0] - margin, self.ends[1] + margin
            (first, last), counted = _counts(pencil, wider), _between(Λ, wider)
        indices = first + np.cumsum(counted)[found]
        if not (complete := counted.sum() == last - first):
            warn(
                f"feast found {found.sum()} eigenvalues where counting gives {self.count}. If the method is not "
                '"galerkin", the two discretizations disagree: use a finer mesh. Otherwise use more nodes.'
            )
        facts = {"indices": indices if complete else None, "complete": complete, "converged": self.converged}
        return Spectrum(Λ[found], Q @ X[:, found], operator=self.L, B=self.given, **facts)

    def plan(self, pencil: Pencil, nodes: int) -> tuple[Ellipse, int]:
        """A rule, and the number of test functions that it needs. Fewer nodes serve an isolated cluster."""
        rule, middle = self.widened(nodes), self.contour.center.real
        offsets = rule.a * np.geomspace(1, 1e3, 400)
        reach = offsets[np.argmax(abs(rule.filter(middle + offsets)) < _ROOM**2)]
        low, high = (cut_beside(pencil, middle + side * reach, side).below for side in (-1, 1))
        return rule, high - low + 4

    def eig(self, L: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import scipy.linalg

        return scipy.linalg.eigh((L + L.conj().T) / 2, B) if len(L) else (np.empty(0), L)

    def is_over(
        self, F: Quasimatrix, V: Quasimatrix, Σ: np.ndarray, Q: Quasimatrix, Λ: np.ndarray, X: np.ndarray
    ) -> bool:
        found = _between(Λ, self.ends)
        if found.sum() == self.count > 0:  # The paper's test.
            U = Q @ X[:, found]
            BU = self.B @ U
            if ((self.L @ U - BU * Λ[found]).norms() <= _EPS_RES * self.scale * BU.norms()).all():
                self.basis, self.converged = U, True
                return True
        return super().is_over(F, V, Σ, Q, Λ, X)


def _counts(pencil: Pencil, ends: tuple[float, float]) -> tuple[int, int]:
    return count_below(pencil, ends[0]), count_below(pencil, ends[1])


def _between(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return (ends[0] <= values) & (values <= ends[1])
