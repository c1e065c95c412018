"""The care around Algorithm 2 on one mesh: the numbers of test functions, nodes and moments, and the count."""

from contextlib import suppress
from functools import partial

import numpy as np

from surfacefunpy import Quasimatrix

from ..algorithms.beyn import Pass, surf_beyn
from ..core.contours import Circle, Ellipse
from ..core.problem import Problem
from ..core.ritz import (
    MOST_COLUMNS,
    SINGULAR_CONTOUR,
    Pairs,
    clusters,
    inside,
    inverse,
    near_a_node,
    node_count,
    probes,
    with_doubts,
    with_nodes,
)
from ..core.shifts import Shifts
from .traces import Poles, sampled_trace, unexplained

_EPS_TOL = 1e-12  # Singular values below this part of the terms of the sum are rounding.
_ROUNDING = 1e-14  # Of a node, relative to its size.
_NOISE = 1e-7  # A last singular value below this part of the terms of the sum is taken for the noise of the solves.
_STALLED, _STALLED_TAIL = 0.1, 1e-8  # If a pass has not cut the last singular value tenfold, it may stay this large.
_FAR_TAIL, _CHEAP = 1e-4, 48  # A larger last singular value, or fewer test functions, asks for functions before nodes.
_STRONG = 1e-3  # Only an eigenvalue with this part of the sum's weight can spoil a node.
_PREDICTED, _AHEAD = 1e-9, 14  # The small problem must foretell that many further moments, to this part of the sum.
_ACCURATE = 1e-10  # A value with a larger relative doubt is solved for again.
_LOCATED = 1e-5  # The error, as a part of the contour's size, at which a small circle can take over.
_FELT = 1e-9  # An eigenvalue outside with a smaller filter does not disturb the count.
_MISSING = 0.05  # Each missing eigenvalue adds about 1 to `unexplained`, and less than this once in 100,000 trials.
_WITNESSES = 4  # The combinations of test functions that those odds are for.
_PASSES = 16  # These limits keep a hopeless search to seconds.
_MOST_NODES = 512
_MOST_K = 40
_FEW_K = 12  # A larger K is tried only while K m is at most MOST_COLUMNS.
_SPARE = 12  # Test functions beyond those that are known to be needed.
_ZOOM = 0.02  # A small circle's radius over the distance to the next value, at which 8 nodes damp that by 3e-14.
_FAILURES = 4  # After this many small circles in a row have gained nothing, no more are tried.
_ZOOM_PASSES = 3  # A small circle that needs more is held back by rounding, as at a nearly defective eigenvalue.


class Search:
    """Runs Algorithm 2 one pass at a time, with more test functions m, nodes or moments 2 K until it can be trusted.

    The rule gives every eigenvalue a weight, which falls with its distance outside. The search ends when the test
    functions outnumber the eigenvalues of any weight, the small problem predicts moments that it has not seen, and the
    argument principle counts no other eigenvalue.
    """

    def __init__(self, T: Problem, shifts: Shifts, rule: Ellipse, method: str | None, rng: np.random.Generator) -> None:
        self.T, self.shifts, self.rule, self.method, self.rng = T, shifts, rule, method, rng
        self.first, self.size = T.at(rule.points[0]), rule.size
        self.rounding = _ROUNDING * (1 + abs(rule.center) / self.size)  # Of ζ.
        self.K, self.m, self.most, self.passes = 1, 0, 0, 0
        self.tail, self.polished, self.complete = np.inf, False, False
        self.short = False  # Whether a count has found eigenvalues missing.

    def run(self, m: int, U: Quasimatrix | None = None, crowded: bool = False) -> Pairs:
        """The pairs on, inside and just outside the contour. U, if given, holds rough eigenfunctions.

        A `crowded` contour may hold infinitely many, and gets a bounded effort.
        """
        count, self.is_zoom, self.crowded = 0.0, U is not None, crowded
        if U is None:
            U = probes(self.first, 0, self.rng)
            with suppress(np.linalg.LinAlgError):
                value, error = sampled_trace(self.T, self.rule, 6, self.rng, self.method)
                count = float(np.clip(value, 0, node_count(self.first))) if 3 * error < value else 0
        self.m = m or int(1.5 * count) + _SPARE + 4
        self.most = min(4 * max(self.m, int(count)) + 256, node_count(self.first))
        if crowded:
            self.m = self.most = min(self.m, MOST_COLUMNS)
        for _ in range(3):
            with suppress(np.linalg.LinAlgError):
                return self.converge(self.enlarged(U))
            self.rule = with_nodes(self.rule, self.rule.nodes + 2)
        raise np.linalg.LinAlgError(SINGULAR_CONTOUR)

    def converge(self, F: Quasimatrix) -> Pairs:
        while True:
            passes = surf_beyn(self.T.at, self.rule, F, ε_tol=partial(self.threshold, F), K=self.K, method=self.method)
            self.pairs = self.eigenpairs(latest := next(passes))
            if self.is_over(F, latest):
                return self.pairs
            F = self.enlarged(self.pairs.vectors)

    def enlarged(self, U: Quasimatrix) -> Quasimatrix:
        """m test functions: those of U, and a random part that keeps each eigenvalue in sight."""
        F = probes(self.first, min(self.m, node_count(self.first)), self.rng)
        U = (U if U.is_real else Quasimatrix([U.real, U.imag])).orth(1e-3)[: len(F)] if len(U) else U
        return F + U @ np.eye(len(U), len(F)) if len(U) else F

    def threshold(self, F: Quasimatrix, Σ: np.ndarray) -> float:
        """ε_tol, relative to the terms of the sum, so that the rank of an empty contour is 0."""
        self.level = max(self.shifts.size / np.linalg.norm(F.stored) * F.norm(), Σ[0])
        floor = 3 * Σ[-1] if Σ[-1] < _NOISE * self.level else 0
        self.cut = max(self.level * max(_EPS_TOL, self.rounding * (self.K > 1)), floor)
        return self.cut

    def eigenpairs(self, model: Pass) -> Pairs:
        """The pairs that are near the contour and not spurious, with doubts from the small problem's residuals."""
        Q, _, A1, U, Σ, V, B, ζ, X = model
        ζ, X, doubts = with_doubts(B, ζ, X, noise := 100 * self.rounding)
        weights = 1 / np.linalg.norm(X / Σ[:, None], axis=0)
        residuals = np.linalg.norm((A1 @ V / Σ - U @ B) @ X, axis=0)
        doubts = doubts * (1 + residuals / noise) * self.size
        self.known = values = self.rule.center + self.size * ζ
        if near_a_node(self.rule, values[weights > _STRONG * self.level]):
            raise np.linalg.LinAlgError
        near = self.rule.contains(values, (10 * doubts).clip(1e-7 * self.size, 0.01 * self.size))
        kept = (near | inside(self.rule, values)) & ((weights > 100 * self.cut) | (residuals < _LOCATED))
        self.accounted = kept | ~self.rule.contains(values)
        C, self.weights = (U @ X[:, kept])[: len(Q)], weights[kept]
        return Pairs(values[kept], Q @ (C / np.linalg.norm(C, axis=0)), doubts[kept])

    def is_over(self, F: Quasimatrix, model: Pass) -> bool:
        """Whether to stop. If not, what limits the accuracy is enlarged."""
        self.passes += 1
        m, nodes, K, before = len(F), self.rule.nodes, self.K, self.tail
        sizes = np.linalg.svd(model.A0[:, :m], compute_uv=False)
        tail = sizes[-1] / self.level
        stalled, self.tail = tail > _STALLED * before, np.inf
        too_few = m < min(2 * _WITNESSES, self.most) and not self.is_zoom  # For the count to be sure.
        if too_few or tail > (_STALLED_TAIL if stalled else 10 * _EPS_TOL):  # The rank may still be growing.
            self.tail, full = tail, self.rule.contains(self.known).sum() > 0.75 * K * m - 4
            if (full or stalled or tail > _FAR_TAIL or m < _CHEAP) and m < self.most:
                self.m = min(2 * m, self.most)
            else:
                nodes *= 2
        elif not self.predicts(F, model):
            K += 1 + K // 3
        elif (
            self.polished
            or 2 * len({*self.pairs.values[self.doubtful(self.pairs)]}) <= nodes
            or nodes >= _MOST_NODES / 2
        ):
            self.complete, K = self.is_zoom or not self.misses_some(F, model), 2 * K
            self.short |= not self.complete
        else:  # This mends many doubtful values for less than a small circle around each would cost.
            self.polished, nodes = True, 2 * nodes
        if K > _FEW_K and not self.complete:  # With more nodes, fewer eigenvalues outside need a test function.
            self.m = min(self.m, int((sizes > self.cut).sum()) + _SPARE)
        most = int(np.clip(MOST_COLUMNS // self.m, 1 if self.crowded else _FEW_K, _MOST_K))
        spent = self.passes == (_ZOOM_PASSES if self.is_zoom else _PASSES) or K > self.K >= most
        K = min(K, most)
        while nodes < min(8 * K, 4 * K + 96):
            nodes *= 2
        if self.complete or spent or nodes > max(0 if self.crowded else _MOST_NODES, self.rule.nodes):
            return True
        self.rule, self.K = with_nodes(self.rule, nodes), K
        return False

    def doubtful(self, pairs: Pairs) -> np.ndarray:
        return pairs.doubts > _ACCURATE * self.rule.reach

    def predicts(self, F: Quasimatrix, model: Pass) -> bool:
        """Whether higher moments agree. They do not if distinct eigenvalues have dependent eigenfunctions."""
        T, method, nodes = self.T, self.method, self.rule.nodes
        powers = np.arange(2 * self.K, max(min(nodes // 2, 2 * self.K + _AHEAD), 2 * self.K + 2))
        c = self.rng.choice([-1.0, 1.0], (len(F), 1)) / np.sqrt(len(F))
        f = F @ c
        moments = Quasimatrix(self.rule.moments(lambda z: T.at(z).solve(f, method=method), powers))
        states = [model.Σ[:, None] * model.V[: len(F)].conj().T @ c]
        for _ in range(powers[-1]):
            states.append(model.B @ states[-1])
        misses = moments - model.Q @ (model.U[: len(model.Q)] @ np.hstack(states[powers[0] :]))
        # A faint eigenvalue with the eigenfunction of a strong one is not found, but pulls at it.
        pulls = abs(self.pairs.vectors.H @ misses[0]) * np.sqrt(len(F)) / self.weights * self.size
        self.pairs = self.pairs._replace(doubts=np.maximum(self.pairs.doubts, pulls))
        # The eigenvalues that were cut off, or only just kept, lie outside, and so weigh more in each higher moment.
        growth = (1.2 * _EPS_TOL ** (-1 / nodes)) ** (powers - powers[0] + 1.0)
        allowed = np.maximum(100 * self.cut * growth, (_PREDICTED + 100 * self.rounding) * self.level)
        return bool((misses.norms() <= allowed).all() and (self.pairs.doubts < _LOCATED * self.size).all())

    def misses_some(self, F: Quasimatrix, model: Pass) -> bool:
        """Whether the argument principle counts eigenvalues besides those of the small problem."""
        Q, _, _, U, Σ, V, _, ζ, X = model
        values = self.rule.center + self.size * ζ
        filters = self.rule.filter(values)
        felt = self.accounted & (abs(filters) > _FELT)
        C = self.rng.standard_normal((len(F), _WITNESSES)) * np.sqrt(node_count(self.first) / len(F))
        # The zeroth moment holds each residue times its eigenvalue's filter.
        rows = (inverse(X) @ (Σ[:, None] * V[: len(F)].conj().T @ C))[felt] / filters[felt, None]
        poles = Poles(values[felt], Q @ (U @ X[:, felt])[: len(Q)], rows)
        # On the same nodes, T would again pass for any function that agrees with it there, as z³⁶ does with z⁴ on 32.
        others = with_nodes(self.rule, self.rule.nodes + 2)
        return unexplained(self.T, others, F @ C, poles, self.rng, self.method, Q.is_real) > _MISSING


def refined(pairs: Pairs, search: Search) -> Pairs:
    """The pairs, with each doubtful cluster solved again in a small circle, where that does better."""
    parts, failures = [pairs.only(np.zeros(len(pairs.values), bool))], 0
    reach = 300 * np.maximum.outer(pairs.doubts, pairs.doubts) + 1e-6 * search.size
    for group in clusters(pairs.values, reach):
        part = pairs.only(group)
        if search.doubtful(part).any() and failures < _FAILURES:
            center = part.values.mean()
            center = center.real if abs(center.imag) < 1e-12 * search.size else center
            distances = np.sort(abs(search.known - center))
            gap, spread = distances[len(group) :].min(initial=search.size), distances[len(group) - 1]
            radius = max(_ZOOM * gap, 1.5 * spread + 30 * part.doubts.max())
            circle = Circle(center, radius, 8 if radius < 1.5 * _ZOOM * gap else 32)
            zoom = Search(search.T, search.shifts, circle, search.method, search.rng)
            try:
                found = zoom.run(len(group) + 4, part.vectors)
            except np.linalg.LinAlgError:  # All of so small a circle is singular to working precision.
                found = part
            found = found.only(np.isin(abs(found.values[:, None] - pairs.values).argmin(axis=1), group))
            if zoom.complete and len(found.values) == len(group) and found.doubts.max() < part.doubts.max():
                part, failures = found, 0
            else:
                failures += 1
        parts.append(part)
    values, vectors, doubts = zip(*parts)
    return Pairs(np.concatenate(values), Quasimatrix(vectors), np.concatenate(doubts))
