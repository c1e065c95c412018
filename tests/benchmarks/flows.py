"""Operators that are not self-adjoint, and damped waves, against ARPACK with SuperLU on the same matrices.

Every time includes building the mesh and the operator. ARPACK is told how many eigenvalues there are.
"""

import time
import tracemalloc
from functools import partial

import numpy as np
from harness import race, row, timed
from scipy.sparse import linalg

import surfacefunpy as sf
import surfspec as ss
from surfspec.estimates.errors import matched

TORUS = partial(sf.torus, order=16, patches=(12, 4))
EXTRA = 5  # Eigenvalues that ARPACK is asked for beyond the count, so that it does not stall on a tie.


def flow(surface=TORUS):
    """Diffusion in a wind about the z axis, which is sheared so that the operator is not normal."""
    x, y, z = sf.coordinates(mesh := surface())
    wind = 0.5 * x * sf.partial(mesh, "y") - 0.5 * y * (1 + 0.3 * z) * sf.partial(mesh, "x")
    return wind - sf.laplacian(mesh)


def waves(surface=TORUS):
    """The operators K, C and M of K + s C + s² M, for an uneven damping."""
    x, _, z = sf.coordinates(mesh := surface())
    return -sf.laplacian(mesh), (0.3 + 0.06 * x + 0.3 * z) * sf.identity(mesh), sf.identity(mesh)


def superlu(matrix):
    """With the ordering and pivoting that suit a symmetric pattern, which are several times faster than the default."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01, "options": {"SymmetricMode": True}}
    return linalg.splu(matrix.tocsc(), **options).solve


def dominant(step, size, dtype, k):
    return linalg.eigs(linalg.LinearOperator((size, size), step, dtype=dtype), k + EXTRA, tol=1e-11)[0]


def arpack_linear(L, shift, k):
    K, M = L.matrices()
    solve = superlu(shifted := K - shift * M)
    return shift + 1 / dominant(lambda x: solve(M @ x), K.shape[0], shifted.dtype, k)


def arpack_quadratic(operators, shift, k):
    """With s = shift + t the problem is P + t Q + t² M, and the pair (u, t u) has the eigenvalue 1 / t."""
    (K, M), C = operators[0].matrices(), operators[1].matrices()[0]
    C.eliminate_zeros()
    solve, Q, n = superlu(K + shift * C + shift**2 * M), C + 2 * shift * M, K.shape[0]
    return shift + 1 / dominant(lambda x: np.append(-solve(Q @ x[:n] + M @ x[n:]), x[:n]), 2 * n, complex, k)


def by_beyn(operators, contour):
    K, C, M = operators
    return ss.beyn(lambda s: K + s * C + s**2 * M, contour)


def warm_up():
    small = partial(sf.torus, order=8, patches=(6, 2))
    ss.eigs(flow(small), 4, near=2), ss.feast(flow(small), ss.Circle(2, 1)), by_beyn(waves(small), ss.Circle(1j, 0.4))


def against(what, ours, theirs, least):
    (seconds, spectrum), (peer, values) = ours, theirs
    assert spectrum.complete and spectrum.converged
    detail = f"the values agree to {matched(spectrum.values, values).max():.0e}"
    return race(f"{what}, {len(spectrum)} eigenvalues", "ARPACK", seconds, peer, detail, least)


def linear_rows(name, surface, center, radius):
    inside = timed(lambda: ss.feast(flow(surface), ss.Circle(center, radius)), 2)
    k = len(inside[1])
    peer = timed(lambda: arpack_linear(flow(surface), center, k), 2)
    yield against(f"`feast`, {name}", inside, peer, 1)
    yield against(f"`eigs(near=)`, {name}", timed(lambda: ss.eigs(flow(surface), k, near=center), 2), peer, 3)


def quadratic_row(name, surface, center, radius):
    ours = timed(lambda: by_beyn(waves(surface), ss.Circle(center, radius)), 2)
    return against(f"`beyn`, {name}", ours, timed(lambda: arpack_quadratic(waves(surface), center, len(ours[1])), 2), 1)


def arpack():
    warm_up()
    for center, radius in (10, 2), (10, 5), (30, 12):
        yield from linear_rows("a flow on the torus", TORUS, center, radius)
    yield quadratic_row("damped waves on the torus", TORUS, -0.1 + 4j, 0.6)


def arpack_elsewhere():
    warm_up()
    strip, blob = partial(sf.mobius, order=14, patches=(16, 3)), partial(sf.blob, order=16)
    yield from linear_rows("a flow on the Möbius strip", strip, 150, 50)
    yield from linear_rows("a flow on the blob, off the axis", blob, 40 + 2j, 15)
    yield quadratic_row("damped waves on the Möbius strip", strip, -0.1 + 12j, 2)


def costs(job):
    """Seconds, and the most bytes that arrays take at once."""
    seconds = timed(job, 2)[0]
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def growth():
    warm_up()
    jobs = {
        "factoring": lambda L: (L - 10 * sf.identity(L.mesh)).inverse(),
        "`eigs(near=)`": lambda L: ss.eigs(L, 50, near=10),
        "`feast`": lambda L: ss.feast(L, ss.Circle(10, 5)),
    }
    factors = {}
    for name, job in jobs.items():
        small, large = (
            costs(lambda: job(flow(partial(sf.torus, order=16, patches=patches))))  # noqa: B023
            for patches in ((12, 4), (40, 12))
        )
        factors[name] = large / small
    bases = factors.pop("factoring")
    for name, own in factors.items():
        for what, factor, base in zip(("time", "memory"), own, bases):
            detail = f"it grows {factor:.1f} times, and that of a factorization {base:.1f} times"
            yield row(
                f"{name} at ten times the unknowns: growth of its {what} over a factorization's",
                factor / base,
                detail,
                most=1.1,
            )


def pseudospectra():
    warm_up()
    surface = partial(sf.torus, order=12, patches=(8, 3))
    points = np.linspace(0, 20, 20) + 1j * np.linspace(-4, 4, 20)[:, None]
    seconds, values = timed(lambda: ss.pseudospectrum(flow(surface), points), 2)
    L, start = flow(surface), time.perf_counter()
    upper = [ss.pseudospectrum(L, few) for few in points[10:].reshape(-1, 10)]  # Too few to share a subspace.
    alone = time.perf_counter() - start
    difference = abs(values[10:].ravel() / np.ravel(upper) - 1).max()
    detail = f"{seconds:.1f} s against {alone:.1f} s; the values agree to {difference:.0e}"
    yield row(
        "`pseudospectrum` on a 20 × 20 grid: speed over that of ten points at a time", alone / seconds, detail, least=5
    )


def own_loops():
    warm_up()
    mesh = TORUS()

    def filtered(solve, I, L):
        F = sf.random_functions(mesh, 16, seed=0)
        return ss.Circle(10, 2).integrate(lambda z: solve(z * I - L, F))

    def responses(solve, I, L):
        f = np.exp(sf.coordinates(mesh)[0])
        return sf.Quasimatrix([solve(L + 1j * ω * I, f) for ω in np.geomspace(0.1, 100, 60)])

    for name, loop in ("A contour integral of 16 functions", filtered), ("A response at 60 frequencies", responses):
        (shared, U), (alone, V) = (
            timed(lambda: loop(solve, sf.identity(mesh), flow(lambda: mesh)))  # noqa: B023
            for solve in (lambda A, F: A.solve(F), lambda A, F: A.inverse() @ F)
        )
        detail = f"{shared:.2f} s against {alone:.2f} s; they agree to {(U - V).norm() / V.norm():.0e}"
        yield row(f"{name}: speed over that of a factorization for each shift", alone / shared, detail, least=1)
