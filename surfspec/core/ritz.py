"""What SurfFEAST and SurfBeyn share around their loops: probes and the small eigenproblem."""

from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceMesh, SurfaceOp
from surfacefunpy.runtime import require_memory, warn

from .contours import Ellipse

_WELL_CONDITIONED = 1e4  # Eigenvectors of a cluster that are more dependent than this belong to a Jordan block.
_NEAR_A_NODE = 1e3  # A filter value above this costs the other eigenvalues too many digits.
_ON_THE_CONTOUR = 1e-8  # A value this near to the contour, relative to its size and place, counts as inside.
_LIKELY = 10  # The amplification of rounding errors that is allowed for when values are joined.
CERTAIN = 1e-6  # A larger relative error in an eigenvalue is reported.
LOST = 1e-3  # Values with this relative doubt may have left their region, or entered it.
MOST_COLUMNS = 640  # A small problem of this size takes seconds. Only one that is likely to succeed may be larger.
CROWDED_CONTOUR = (
    "The mesh does not resolve the eigenvalues in this contour: even its roughest functions have theirs inside. Either "
    "infinitely many gather there, and the contour must avoid that point, or the mesh is far too coarse."
)
SINGULAR_CONTOUR = (
    "The operator is singular to working precision on the contour, however its nodes move. The contour is too small, "
    "or lies where the operator is too far from normal for its eigenvalues to be computed: see pseudospectrum."
)


class Pairs(NamedTuple):
    """Eigenvalues, eigenvectors or functions of norm 1, and how far errors in the computation may have moved them."""

    values: np.ndarray
    vectors: Any
    doubts: np.ndarray

    def only(self, chosen: np.ndarray) -> "Pairs":
        vectors = self.vectors[:, chosen]
        return Pairs(self.values[chosen], vectors, self.doubts[chosen])


def node_count(on: SurfaceOp | SurfaceMesh | Quasimatrix) -> int:
    """How many numbers are stored for a function that an operator acts on, or for one on a mesh."""
    return on.space.size


def probes(on: SurfaceOp | SurfaceMesh | Quasimatrix, m: int, rng: np.random.Generator) -> Quasimatrix:
    """Random values, of norm near 1. Unlike band-limited functions, they hold every mode that the mesh does.

    Small patches get large values, so that each mode has about the share 1 / node_count of the squared norm.
    """
    require_memory(8 * m * node_count(on), f"A block of {m:,} test functions", "Use a smaller m or contour.")
    return Quasimatrix.wrap(on.space, on.space.noise(m, rng))


def near_a_node(contour: Ellipse, values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return not (abs(contour.filter(values[np.isfinite(values)])) < _NEAR_A_NODE).all()


def with_nodes(contour: Ellipse, nodes: int) -> Ellipse:
    """The same curve with an even number of nodes. Two more nodes move every one of them."""
    return Ellipse(contour.center, contour.a, contour.b, nodes + nodes % 2)


def widened(contour: Ellipse, slack: float) -> Ellipse:
    """The contour with `slack` added to its semi-axes."""
    return Ellipse(contour.center, contour.a + slack, contour.b + slack, contour.nodes)


def clusters(values: np.ndarray, reach: np.ndarray) -> list[np.ndarray]:
    """The places of the values, in groups that are linked where `reach[i, j]` spans the distance."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(abs(values[:, None] - values) <= reach, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def inverse(X: np.ndarray) -> np.ndarray:
    """The inverse of a matrix of eigenvectors. If those are exactly dependent, that of one a rounding error away."""
    return np.linalg.inv(X + 1e-16 * np.random.default_rng(0).standard_normal(X.shape))


def with_doubts(M: np.ndarray, values: np.ndarray, X: np.ndarray, noise: float) -> Pairs:
    """The eigenvalues and unit eigenvectors of a matrix that is known to within `noise`, with their doubts.

    A multiple eigenvalue that the noise has split is given as its mean, which is well conditioned. Its vectors are an
    orthonormal basis of the eigenspace, repeated if it is defective.
    """
    if not len(M):
        return Pairs(np.empty(0), M, np.empty(0))
    values, X = values.astype(complex), X.astype(complex)
    doubts = noise * np.linalg.norm(inverse(X), axis=1).clip(max=1e16)
    size = np.linalg.norm(M - values.mean() * np.eye(len(M)), 1)
    reach = 10 * np.minimum.outer(doubts, doubts)
    groups = clusters(values, reach)
    while groups:
        if len(group := groups.pop()) == 1:
            continue
        offsets = values[group] - (mean := values[group].mean())
        # The eigenvalues of a perturbed Jordan block lie in a ring, so that their squared offsets cancel.
        if abs((offsets**2).sum()) > 100 * len(group) * noise * (size + noise):
            links, limit = reach[np.ix_(group, group)], abs(offsets).max()
            while len(parts := clusters(offsets, links.clip(max=limit))) == 1:
                limit /= 2
            groups += [group[part] for part in parts]
            continue
        real = np.isrealobj(M) and abs(mean.imag) <= noise
        mean, block = (mean.real, np.hstack([X[:, group].real, X[:, group].imag])) if real else (mean, X[:, group])
        basis, s, _ = np.linalg.svd(block, full_matrices=False)
        basis = basis[:, : len(group)]
        if s[0] > _WELL_CONDITIONED * s[len(group) - 1]:
            _, s, Vh = np.linalg.svd(M - mean * np.eye(len(M)))
            basis = Vh[::-1][: int(np.clip((s <= 100 * noise).sum(), 1, len(group)))].conj().T
            doubts[group] = noise
        values[group], X[:, group] = mean, basis[:, np.arange(len(group)) % basis.shape[1]]
    return Pairs(values, X, doubts)


def amplified(M: np.ndarray, noise: float, amplification: float) -> Pairs:
    """As `with_doubts`, where the noise may have been amplified by up to some factor.

    The worst case would let distinct values pass for one defective value, so most of the factor only scales the doubts.
    """
    likely = min(amplification, _LIKELY)
    values, X, doubts = with_doubts(M, *np.linalg.eig(M), noise * likely)
    return Pairs(values, X, doubts * amplification / likely)


def warn_of_doubt(doubt: float, scale: float) -> bool:
    """Whether eigenvalues of that size, which rounding may have moved by `doubt`, are certain. Warns if not."""
    if not (certain := bool(doubt <= CERTAIN * scale)):
        warn(
            f"The eigenvalues are so ill-conditioned that rounding may have moved them by {doubt:.1e}. "
            "The pseudospectrum says more of such an operator."
        )
    return certain


def inside(contour: Ellipse, values: np.ndarray) -> np.ndarray:
    """Which values are inside. One on the contour, to within rounding and 1e-8 relative, is."""
    return contour.contains(values, _ON_THE_CONTOUR * max(abs(contour.center), contour.size))


def in_order(pairs: Pairs, scale: float) -> Pairs:
    """The pairs by real part and then imaginary part, with values and vectors made real where all of them are."""
    values = pairs.values
    rising = np.argsort(values.real)
    column = np.cumsum(np.diff(values.real[rising], prepend=-np.inf) > 1e-8 * scale)
    if real := (abs(values.imag) <= pairs.doubts.clip(max=1e-10 * scale)).all():
        pairs = pairs._replace(values=values.real)
    values, U, doubts = pairs.only(rising if real else rising[np.lexsort((values.imag[rising], column))])
    return Pairs(values, U if getattr(U, "stored", U).imag.any() else U.real, doubts)
