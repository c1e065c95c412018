"""Algorithm 2 on a small space that holds the eigenfunctions, where one factorization serves all its nodes."""

from functools import partial
from typing import Any

import numpy as np

from ..algorithms.beyn import surf_beyn
from ..core.contours import Ellipse
from ..core.goals import Within
from ..core.polynomials import Polynomial, PolynomialSteps
from ..core.problem import Problem
from ..core.ritz import Pairs, widened, with_doubts, with_nodes
from ..core.subspaces import invariant_subspace

_SURE = 1e-7  # A larger relative doubt is left to the full search, which can refine a value in a small circle.
_AGREED = 1e-10  # The relative difference between the two solutions that is allowed beyond their doubts.
_INDEPENDENT = 1e-11  # Eigenfunctions that differ by less count as one.
_NODES, _MARGIN = 64, 0.05  # Of the small problem's rule, and its distance outside the contour, over the size.
_FURTHER = 3  # Numbers of moments that are tried, since the small problem has other eigenvalues outside.


def from_krylov(T: Problem, contour: Ellipse, rng: np.random.Generator) -> Pairs | None:
    """The eigenpairs inside and just outside; None if T is no short polynomial, or if anything about them is in doubt.

    A Krylov space of the polynomial's linearization gives the span of the eigenfunctions, and shows that none is
    missing. Algorithm 2 then solves the problem on that span, and must find the same values.
    """
    from scipy.optimize import linear_sum_assignment

    if (polynomial := Polynomial.fitted(T, contour, rng)) is None:
        return None
    steps = partial(PolynomialSteps, polynomial, rng=rng)
    found = invariant_subspace(steps, Within(contour), contour.center, contour.size)
    expected, _, doubts = found.pairs()
    if not found.converged or doubts.max(initial=0) > _SURE * contour.reach:
        return None
    if not len(Q := found.functions.orth(_INDEPENDENT)):
        return Pairs(expected, Q, doubts)
    small: Any = polynomial.projected(Q)
    least = -(-len(expected) // len(Q))
    beyond = (Within(contour).keys(expected).max() - 1).clip(0) + _MARGIN
    for K in range(least, least + _FURTHER):
        rule = with_nodes(widened(contour, beyond * contour.size), _NODES * K)
        latest = next(surf_beyn(small, rule, Q, K=K))
        ζ, X, _ = with_doubts(latest.B, latest.ζ, latest.X, found.noise / rule.size)
        distances = abs(expected[:, None] - (values := rule.center + rule.size * ζ))
        mine, theirs = linear_sum_assignment(distances)
        if len(mine) == len(expected) and (distances[mine, theirs] <= doubts + _AGREED * contour.reach).all():
            C = (latest.U @ X[:, theirs])[: len(latest.Q)]
            return Pairs(values[theirs], latest.Q @ (C / np.linalg.norm(C, axis=0)), doubts)
    return None
