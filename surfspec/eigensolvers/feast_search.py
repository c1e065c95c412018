"""The care around Algorithm 1 on one mesh: the size of the subspace, convergence, and spurious values."""

import sys
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from surfacefunpy import Pencil, Quasimatrix
from surfacefunpy.runtime import warn

from ..algorithms.feast import Pass, surf_feast
from ..core.contours import Circle, Ellipse
from ..core.goals import Within
from ..core.krylov import LinearSteps
from ..core.problem import Problem
from ..core.ritz import (
    CERTAIN,
    CROWDED_CONTOUR,
    LOST,
    MOST_COLUMNS,
    SINGULAR_CONTOUR,
    Pairs,
    amplified,
    in_order,
    inside,
    near_a_node,
    node_count,
    probes,
    warn_of_doubt,
    with_nodes,
)
from ..core.subspaces import invariant_subspace, real_if_near
from ..results.spectrum import Spectrum
from ..slicing.cuts import closed_interval, count_below, cut_beside
from .holomorphy import is_crowded

_ROOM = 1e-3  # The subspace is large enough once the filter damps one of its directions this much.
_ROUNDING = 1e-13  # The relative error of the small matrix, for a normal operator.
_HOPELESS = 1e9  # A filter that amplifies this much leaves nothing that a second solution could confirm.
_PASSES = 24  # Enough for the subspace to grow a thousandfold and then converge.
_FIRST = 16  # Test functions to start with, where no count says how many are needed.
_SMALLEST = 1e-5  # The filter's least size over its center's. Solves on a smaller one would lose too many digits.
_FEW_NODES, _EVEN = (2, 4, 6, 8), 30  # After a good start, the first rule whose filter varies less than that will do.
_STALLED = 0.3  # A pass that leaves more than this part of the subspace's defect has met rounding errors.
_INVARIANT, _INVARIANT_AT_BEST = 1e-10, 1e-7  # The defect that counts as converged, and the same once it has stalled.
_NEXT_DEFECT, _SMALL_DEFECT = 1e-11, 1e-4  # A small defect also does if this pass has damped it to the first of these.
_DOMINANT = 0.2, 0.4  # The filter is above 0.45 inside, so the dominant subspace is cut at a gap in this range.
_FACTORIZATION = 10  # Its cost, in test functions.


class Search:
    """Runs Algorithm 1 with more test functions, or other nodes, until its result can be trusted.

    A small residual does not show that nothing is missing. A start from a Krylov space brings that assurance with it.
    From a random start, the search goes on until the subspace has room to spare, and the filter maps its dominant part
    into itself.
    """

    def __init__(self, problem: Problem, contour: Ellipse, method: str | None, seed: int | None) -> None:
        self.L, self.B, self.given, self.pencil = problem.operator, problem.mass, problem.B, problem.pencil
        self.problem = problem
        self.contour, self.method, self.rng = contour, method, np.random.default_rng(seed)
        self.crowded = self.pencil is None and is_crowded(problem, contour)
        self.most = min(node_count(self.L), MOST_COLUMNS if self.crowded else sys.maxsize)
        self.rule = self.rounded(contour.nodes)
        self.scale = contour.reach
        self.basis = probes(self.L, 0, self.rng)  # Of the dominant subspace.
        self.fresh = self.passes = 0  # `fresh` counts the test functions that have yet to be filtered.
        self.roomy = self.converged = False
        self.defect, self.amplification = np.inf, 1.0

    def rounded(self, nodes: int) -> Ellipse:
        """The filter's contour. A very flat one would be near 0 between its nodes, and a tiny one nearly singular."""
        contour, pencil = self.contour, self.pencil
        least = contour.size * min(4 / nodes, 1)
        least = max(least, _SMALLEST * abs(contour.center), 0.1 * pencil.spacing if pencil and pencil.sign else 0)
        return with_nodes(Ellipse(contour.center, max(contour.a, least), max(contour.b, least)), nodes)

    def run(self, m: int) -> Spectrum:
        if not self.crowded and self.method in (None, "galerkin"):
            with suppress(np.linalg.LinAlgError):
                if pairs := self.from_krylov():
                    return Spectrum(pairs.values, pairs.vectors, operator=self.L, B=self.given)
        values, U, doubts = self.pairs(m or _FIRST)
        doubt = doubts.max(initial=_ROUNDING * self.scale * self.amplification)
        if doubt > CERTAIN * self.scale and self.converged and len(values) and self.amplification < _HOPELESS:
            # Condition numbers allow for the worst errors. A second solution, from other nodes, shows the actual ones.
            self.rule = with_nodes(self.rule, self.rule.nodes + 2)
            if len(again := self.pairs(2 * len(values) + _FIRST).values) == len(values):
                distances = abs(values[:, None] - again)
                doubt = 10 * max(distances.min(axis=0).max(), distances.min(axis=1).max())
        certain = warn_of_doubt(doubt, self.scale)
        if self.crowded:
            warn(CROWDED_CONTOUR)
        complete = self.converged and doubt < LOST * self.scale and not self.crowded
        converged = self.converged and certain
        return Spectrum(values, U, operator=self.L, B=self.given, complete=complete, converged=converged)

    def from_krylov(self) -> Pairs | None:
        """The eigenpairs inside, by one pass from a Krylov space's start; None if anything about them is in doubt.

        That start has nothing for the filter to damp, so a few nodes do. The pass must map it into itself.
        """
        middle = real_if_near(self.contour.center, self.rule.size, self.problem.is_real)
        steps = partial(LinearSteps, self.problem, self.method, rng=self.rng)
        found = invariant_subspace(steps, Within(self.contour), middle, self.rule.size)
        if not found.converged or found.noise * found.amplification > CERTAIN * self.scale:
            return None
        if not len(F := found.functions):
            return Pairs(np.empty(0), F, np.empty(0))
        for nodes in _FEW_NODES:  # About a real middle, the circle holds the contour's mirror image too.
            rule = Circle(middle, self.rule.size + abs(self.contour.center - middle), nodes)
            if (sizes := abs(rule.filter(found.values))).max() < _EVEN * sizes.min():
                break
        # Line 5 is put off: `inside` solves the small problem, with the doubts of its values.
        latest = next(surf_feast(self.L, self.B, rule, F, eig=lambda L, B: (np.empty(0), L), method=self.method))
        if len(latest.Q) < len(F) or (latest.V - F @ (F.H @ latest.V)).norm() > _INVARIANT_AT_BEST * latest.Σ[-1]:
            return None
        pairs = self.inside(latest.Q, rule, found.amplification, found.noise, latest.X)
        return pairs if pairs.doubts.max(initial=0) <= CERTAIN * self.scale else None

    def pairs(self, m: int) -> Pairs:
        """The eigenpairs inside, from the dominant subspace alone, which holds no spurious ones."""
        self.iterate(m)
        return self.inside(self.basis, self.rule, self.amplification, 0)

    def inside(self, Q: Quasimatrix, rule: Ellipse, amplification: float, noise: float, QLQ: Any = None) -> Pairs:
        """The eigenpairs inside that an invariant subspace holds."""
        if self.given is None or not len(Q):
            M = Q.H @ self.L @ Q if QLQ is None else QLQ
        else:  # Q* B Q may be singular. The first moment is B⁻¹ L V, whatever B is.
            L, B, BQ, method = self.L, self.B, self.B @ Q, self.method
            V, V1 = rule.moments(lambda z: (z * B - L).solve(BQ, method=method), (0, 1))
            M = rule.center * np.eye(len(Q)) + rule.size * V.lstsq(V1)
        pairs = amplified(M, max(noise, _ROUNDING * self.scale), amplification)
        values, X, doubts = in_order(pairs.only(inside(self.contour, pairs.values)), self.scale)
        return Pairs(values, Q @ X, doubts)

    def iterate(self, m: int) -> None:
        for moves in range(4):
            self.fresh, self.roomy, self.defect, self.amplification = m, False, np.inf, 1.0
            try:
                self.converge(self.enlarged(self.basis[:0]))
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

    def converge(self, F: Quasimatrix) -> None:
        """Run Algorithm 1, and start it again whenever it needs more test functions or has stopped too soon."""
        while True:
            for latest in surf_feast(self.L, self.B, self.rule, F, eig=self.eig, method=self.method):
                if self.is_over(latest):
                    return
                if self.fresh:
                    break
            else:
                if self.trusts_residuals(latest):
                    return
            F = self.enlarged(latest.Q)

    def trusts_residuals(self, latest: Pass) -> bool:
        """Whether the small residuals of this pass end the search."""
        return False

    def eig(self, L: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import scipy.linalg

        return scipy.linalg.eig(L, None if self.given is None else B) if len(L) else (np.empty(0), L)

    def enlarged(self, Q: Quasimatrix) -> Quasimatrix:
        self.fresh = min(self.fresh, self.most - len(Q))
        return Quasimatrix([Q, probes(self.L, self.fresh, self.rng)]).qr()[0] if self.fresh else Q

    def is_over(self, latest: Pass) -> bool:
        """Whether to stop. If the subspace is too small, `fresh` says how many functions to add."""
        F, V, Σ, Q, Λ, _ = latest
        if near_a_node(self.rule, Λ):
            raise np.linalg.LinAlgError
        self.passes += 1
        M, fresh, self.fresh = F.H @ V, self.fresh, 0
        share = np.sqrt(fresh / node_count(self.L)) or 1  # The size of one mode in the span of the fresh functions.
        if len(F) == fresh and self.given is None:
            self.amplification = max(1.0, 0.1 * Σ[0] / share)
        self.roomy |= len(Q) < len(F) or (not fresh and Σ[-1] < _ROOM)
        if not self.roomy and Σ[-1] > _ROOM * share:
            trace = M.diagonal()[-fresh:].real.sum() / share**2 if fresh else 0
            self.fresh = int(np.clip(trace + 8 - len(F), max(len(F) // 2, 8), 8 * len(F)))
        self.converged, last = not len(Q), self.passes >= _PASSES or (self.crowded and len(Q) == self.most)
        if len(Q) and ((self.roomy and not fresh) or last):
            Y = _dominant(M)
            image = V @ Y
            before, self.defect = self.defect, (image - F @ (M @ Y)).norms().max(initial=0)
            stalled = self.defect > _STALLED * before
            settled = self.defect * min(Σ[-1], 1) < _NEXT_DEFECT and self.defect < _SMALL_DEFECT
            self.converged = self.roomy and (settled or self.defect < (_INVARIANT_AT_BEST if stalled else _INVARIANT))
            self.basis, last = image.qr()[0], last or stalled
        return self.converged or last


def _dominant(M: np.ndarray) -> np.ndarray:
    """Schur vectors for the eigenvalues of the projected filter that are not small."""
    import scipy.linalg

    sizes = np.sort(np.clip([0, *abs(np.linalg.eigvals(M)), 1], *_DOMINANT))
    cut = sizes[(gap := np.diff(sizes).argmax()) : gap + 2].mean()
    _, Y, count = scipy.linalg.schur(M, sort=lambda x, y=0.0: abs(x + 1j * y) > cut)
    return Y[:, :count]


class CountedSearch(Search):
    """For a self-adjoint problem, where counting sizes the subspace and proves that nothing is missing."""

    def run(self, m: int) -> Spectrum:
        pencil, contour, center = self.pencil, self.contour, self.contour.center
        assert pencil is not None
        half = contour.a * np.sqrt(max(1 - (center.imag / contour.b) ** 2, 0))
        self.ends = closed_interval(pencil, center.real - half, center.real + half)
        first, last = _counts(pencil, self.ends) if inside(contour, np.array(center.real)) else (0, 0)
        self.count, self.converged = last - first, True
        if self.count or (half and self.method not in (None, "galerkin")):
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
        rule, middle = self.rounded(nodes), self.contour.center.real
        offsets = rule.a * np.geomspace(1, 1e3, 400)
        reach = offsets[np.argmax(abs(rule.filter(middle + offsets)) < _ROOM**2)]
        low, high = (cut_beside(pencil, middle + side * reach, side).below for side in (-1, 1))
        return rule, high - low + 4

    def eig(self, L: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import scipy.linalg

        return scipy.linalg.eigh((L + L.conj().T) / 2, B) if len(L) else (np.empty(0), L)

    def trusts_residuals(self, latest: Pass) -> bool:
        found = _between(latest.Λ, self.ends)
        if trusted := bool(found.sum() == self.count > 0 and self.rule.contains(latest.Λ[found]).all()):
            self.basis, self.converged = latest.Q @ latest.X[:, found], True
        return trusted


def _counts(pencil: Pencil, ends: tuple[float, float]) -> tuple[int, int]:
    return count_below(pencil, ends[0]), count_below(pencil, ends[1])


def _between(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return (ends[0] <= values) & (values <= ends[1])
