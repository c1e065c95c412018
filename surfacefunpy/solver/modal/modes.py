"""A Hermitian pencil in the basis of each leaf's own eigenvectors, where a new shift costs one product a leaf."""

from itertools import groupby

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points, interpolation_matrix, lobatto_rule
from ...kernels.leaves import condense, expand, multiply, scale_rows
from ...runtime import checkpoint, require_memory
from ..elimination.factorization import Factorization, factor_bytes, for_batches
from ..elimination.merges import Merges
from ..form import Form
from ..leaves.congruence import congruent
from ..leaves.galerkin import Galerkin
from ..unbounded.exterior import exterior_block

NOT_DEFINITE = "B must be positive definite, as the identity, a positive weight and I - laplacian are."
_NEAR = 2  # A mode is near an eigenvalue if it is within this many times its distance from the shift.


class Modes:
    """K - z M for the Galerkin matrices of two Hermitian forms.

    On each leaf, V* K V is the diagonal `values` and V* M V is the identity. A coordinate vector holds the amplitudes
    of these modes and then the boundary unknowns, scaled so that a diagonal M becomes the identity.
    """

    def __init__(self, leaves: Galerkin, mass: Form) -> None:
        self.leaves, self.size = leaves, leaves.size
        other, tree = Galerkin(mass, leaves.boundary), leaves.tree
        self.diagonal, self._mass = mass.order == 0, mass
        self.dtype = float if leaves.weak.dtype is other.weak.dtype is float else complex
        self.kinds, models = congruent(*leaves.weak.fields, *other.weak.fields[self.diagonal :])
        i, b, count = leaves.inner, tree.unknowns.shape[1], len(models)
        require_memory(factor_bytes(leaves, 2 * count), f"The eigenvalue problem on {leaves.mesh}")
        self.values, self.V = np.empty((count, i)), np.empty((count, i, i), self.dtype)
        # The coupling of modes to boundary unknowns, and the block of those unknowns, for K and for M.
        self.C, self.D = (np.empty((2 - self.diagonal, count, rows, b), self.dtype) for rows in (i, b))
        self.scale: Array | None = None
        self.spare: list[Array] = []  # Memory that runs of Lanczos hand on to each other.
        if self.diagonal:
            weights = other.weak.reaction.real
            if not weights.min() > 0:
                raise ValueError(NOT_DEFINITE)
            self.edge_mass = leaves.summed(weights[None], leaves.size)[leaves.offset :, 0]
            self.scale = np.sqrt(self.edge_mass)

        def diagonalize(batch: slice) -> None:
            K = leaves.matrices(models[batch])
            if self.diagonal:
                root = weights[models[batch], 1:-1, 1:-1].reshape(len(K), i, 1) ** -0.5
                self.values[batch], U = np.linalg.eigh(root * K[:, :i, :i] * root.mT)
                V, blocks = root * U, [K]
            else:
                M = other.matrices(models[batch])
                try:
                    root = np.linalg.inv(np.linalg.cholesky(M[:, :i, :i])).conj().mT
                except np.linalg.LinAlgError:
                    raise ValueError(NOT_DEFINITE) from None
                self.values[batch], U = np.linalg.eigh(root.conj().mT @ K[:, :i, :i] @ root)
                V, blocks = root @ U, [K, M]
            self.V[batch] = V
            for k, block in enumerate(blocks):
                self.C[k, batch], self.D[k, batch] = V.conj().mT @ block[:, :i, i:], block[:, i:, i:]

        for_batches(count, i + b, diagonalize)
        if not self.diagonal:
            S = self.D[1] - self.C[1].conj().mT @ self.C[1]
            merges = Merges(tree, S, self.kinds, symmetric=self.dtype is float, hermitian=True)
            if merges.negative or merges.response * abs(mass.strength) > 1e10 or merges.singular:
                raise ValueError(NOT_DEFINITE)

    def factor(self, z: complex) -> tuple[Factorization, int]:
        """The factors of K - z M, and for a real z the number of eigenvalues below it."""
        leaves, root = self.leaves, None
        if leaves.boundary.kind == "unbounded":
            root = exterior_block(leaves, leaves.form + self._mass.scaled(-z))
            z = complex(z) if root is not None and root.dtype == complex else z
        real = isinstance(z, float)
        gaps = self.values - z
        X = 1 / np.where(gaps == 0, 1e-16 * abs(z) + 1e-100, gaps)
        right, D = (k[0] if self.diagonal else k[0] - z * k[1] for k in (self.C, self.D))
        symmetric = self.dtype is float
        left = right if symmetric else self.C[0].conj() - (0 if self.diagonal else z * self.C[1].conj())
        W = X[..., None] * right
        S = D - left.mT @ W
        diagonal = -z * self.edge_mass if self.diagonal else None
        merges = Merges(leaves.tree, S, self.kinds, symmetric=symmetric, hermitian=real, diagonal=diagonal, root=root)
        below = merges.negative + int((gaps.real < 0).sum(axis=1)[self.kinds].sum())
        Z = W if symmetric else X[..., None] * left
        return Factorization(self.kinds, X[self.kinds], W, Z, S, merges), below

    def mass(self, x: Array, room: Array | None = None) -> Array:
        """M x, for coordinate vectors (size, m). The result may be put in `room`, or be x itself."""
        if self.diagonal:
            return x
        offset, unknowns, m = self.leaves.offset, self.leaves.tree.unknowns, x.shape[1]
        out, work = np.zeros_like(x), np.empty(unknowns.shape[1] * m, x.dtype)
        shape = len(self.kinds), self.leaves.inner, m
        out[:offset] = -x[:offset]
        expand(self.C[1], self.kinds, unknowns, x[offset:], out[:offset].reshape(shape), work)
        condense(self.C[1].conj(), self.kinds, unknowns, x[:offset].reshape(shape), out[offset:], work)
        on_leaves = np.vstack([x[offset:], np.zeros((1, m))])[unknowns.clip(max=len(x) - offset)]
        condense(self.D[1].conj(), self.kinds, unknowns, on_leaves, out[offset:], work)
        return -out

    def decisive(self, factors: Factorization, theta: Array) -> Array:
        """The coordinates that fix the eigenvectors at 1 / theta from the factors' shift, if M is diagonal.

        They are the boundary unknowns, and the modes of the leaves that are so near to resonance that they are free.
        """
        near = np.flatnonzero(abs(factors.X.ravel()) > abs(theta).min() / _NEAR)
        return np.concatenate([near, np.arange(self.leaves.offset, self.size)])

    def complete(self, factors: Factorization, theta: Array, rows: Array, known: Array, out: Array) -> None:
        """Write those eigenvectors into `out` as nodal values of unit norm, given their decisive rows.

        Every other mode follows from the boundary values. The work goes leaf by leaf, which keeps it in the cache.
        """
        leaves, (n, m), tree = self.leaves, (len(self.leaves.place), len(theta)), self.leaves.tree
        (leaf, mode), boundary = np.divmod(rows[: -tree.size or None], leaves.inner), known[len(rows) - tree.size :]
        starts, squares = np.searchsorted(leaf, np.arange(len(self.kinds) + 1)), (abs(boundary) ** 2).sum(axis=0)
        g = np.vstack([boundary / np.sqrt(self.edge_mass)[:, None], np.zeros((1, m))])
        local, change = np.empty((n * n, m), known.dtype), interpolation_matrix(lobatto_rule(n)[0], chebyshev_points(n))
        for kind, members in groupby(self.kinds.argsort(kind="stable").tolist(), self.kinds.__getitem__):
            response = None
            for p in members:
                checkpoint()
                local[leaves.inner :] = g[tree.unknowns[p].clip(max=tree.size)]
                with np.errstate(divide="ignore", invalid="ignore"):
                    response = theta / (factors.X[p, :, None] - theta) if response is None else response
                    amplitudes = factors.W[kind] @ local[leaves.inner :] * response
                amplitudes[mode[starts[p] : starts[p + 1]]] = known[starts[p] : starts[p + 1]]
                squares += np.einsum("ij,ij->j", amplitudes.conj(), amplitudes).real
                np.matmul(self.V[kind], amplitudes, out=local[: leaves.inner])
                along_s = (change @ local[leaves.place].reshape(n, n * m)).reshape(n, n, m)
                out[:, p] = (change @ along_s).transpose(2, 0, 1)
        out *= squares[:, None, None, None] ** -0.5

    def _transformed(self, V: Array, x: Array) -> Array:
        x = np.ascontiguousarray(x, np.result_type(x, V))
        out, offset = np.empty_like(x), self.leaves.offset
        source, target = (k[:offset].view(V.dtype) for k in (x, out))
        shape = len(self.kinds), self.leaves.inner, source.shape[1]
        multiply(V, self.kinds, source.reshape(shape), target.reshape(shape))
        scale_rows(x[offset:], np.ones(len(x) - offset) if self.scale is None else 1 / self.scale, out[offset:])
        return out

    def nodal(self, x: Array, out: Array) -> None:
        """Write the nodal values of coordinate vectors into `out`."""
        self.leaves.nodal(self._transformed(self.V, x), out)

    def load(self, f: Array) -> Array:
        """The right-hand sides, in coordinates, of functions with the nodal values (m, patches, n, n)."""
        if not hasattr(self, "_adjoint"):
            self._adjoint = np.ascontiguousarray(self.V.conj().mT)
        x = self.leaves.load(f, None)
        return self._transformed(self._adjoint, x)
