"""A seeded study of `enclose`: no true eigenvalue lies outside its bounds, whatever the mesh and the units.

Each family gives L, B and the true spectrum, from a closed form or from a separate one-dimensional computation.
"""

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import linalg, optimize, special

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.runtime import held_warnings

N = np.arange(40)
EACH = 20  # Problems of each family.


def order(rng):
    return int(rng.choice([2, 2, 3, 4, 5, 7, 10]))


def sums(first, second):
    return np.sort(np.add.outer(first, second).ravel())


def interval(length, held):
    """The spectrum of an interval with so many of its ends held."""
    return ((N + held / 2) * np.pi / length) ** 2


def grid(rng, xs, ys, size, triangles=False, jitter=0.0):
    """A rectangle cut along the lines xs and ys. With `jitter`, its inner vertices move."""
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)
    room = min(np.diff(xs).min(), np.diff(ys).min())
    points[1:-1, 1:-1] += jitter * room * rng.uniform(-1, 1, points[1:-1, 1:-1].shape)
    v = np.arange(points.size // 2).reshape(points.shape[:2])
    quads = np.stack([v[:-1, :-1], v[1:, :-1], v[1:, 1:], v[:-1, 1:]], axis=-1).reshape(-1, 4)
    quads = np.array([np.roll(quad[:: rng.choice([-1, 1])], rng.integers(4)) for quad in quads])
    if not triangles:
        return sf.from_polygons(size * points.reshape(-1, 2), quads, order=order(rng))
    kind = str(rng.choice(["linear", "lumped", "quadratic", "cubic", "patches"]))
    options = {"order": order(rng)} if kind == "patches" else {"elements": kind}
    return sf.from_polygons(size * points.reshape(-1, 2), np.r_[quads[:, :3], quads[:, [0, 2, 3]]], **options)


def cuts(rng, length, thinnest):
    """Lines across an interval, two of which may be very close."""
    lines = np.linspace(0, length, rng.integers(2, 6))
    return np.sort(np.append(lines, lines[rng.integers(len(lines) - 1)] + length * thinnest)) if thinnest else lines


def rectangle(rng, size, triangles=False, thinnest=0.0):
    width, ends = rng.uniform(0.3, 3), rng.integers(3)
    mesh = grid(rng, cuts(rng, width, thinnest), cuts(rng, 1, 0), size, triangles, 0.25)
    L = -sf.laplacian(mesh)
    if ends == 1:
        L = L.with_bc("neumann", where=lambda x, y, z: x < 1e-12 * size)
    return L if ends else L.with_bc("neumann"), None, sums(interval(width, ends), interval(1, 2 * bool(ends)))


def triangulated(rng, size):
    return rectangle(rng, size, True)


def slivers(rng, size):
    return rectangle(rng, size, bool(rng.integers(2)), 10 ** rng.uniform(-4.5, -2))


def ribbon(rng, size):
    """Nothing but needles, fine enough along the ribbon that rounding is all of the error."""
    cells, width = int(rng.choice([3, 12, 60, 200])), 10 ** rng.uniform(-4.3, -2)
    mesh = grid(rng, np.linspace(0, 1, cells + 1), [0, width], size, rng.random() < 0.8)
    return -sf.laplacian(mesh).with_bc("neumann"), None, interval(1, 0)


def sphere(rng, size):
    kind, options = rng.integers(3), {"order": order(rng), "refine": int(rng.random() < 0.3)}
    if not kind:
        return -sf.laplacian(sf.sphere(size, **options)), None, np.repeat(N * (N + 1.0), 2 * N + 1)
    L = -sf.laplacian(sf.hemisphere(size, **options)).with_bc(["neumann", "dirichlet"][kind - 1])
    return L, None, np.repeat(N * (N + 1.0), N + 2 - kind)


def disk(rng, size):
    roots = np.concatenate([special.jn_zeros(abs(m), 8) for m in range(-15, 16)])
    return -sf.laplacian(sf.disk(size, order=order(rng), refine=0)), None, np.sort(roots**2)


def cylinder(rng, size):
    """A tube whose grid lines wind and bunch."""
    height, twist, bunch = rng.uniform(0.5, 4), rng.uniform(-1, 1), rng.uniform(0, 0.7)

    def tube(u, v):
        angle = u + bunch * np.sin(u) + twist * v
        return size * np.cos(angle), size * np.sin(angle), size * height * v

    mesh = sf.parametric(tube, (0, 2 * np.pi), (0, 1), order=order(rng), patches=(int(rng.integers(3, 6)), 1))
    return -sf.laplacian(mesh), None, sums(np.arange(-20, 21) ** 2, interval(height, 2))


def conformal(rng, size):
    """The stereographic weight makes the disk a hemisphere."""
    mesh = sf.disk(size, order=order(rng), refine=int(rng.integers(2)))
    weight = sf.SurfaceFun(mesh, lambda x, y, z: 4 / (1 + (x * x + y * y) / size**2) ** 2)
    return -sf.laplacian(mesh), weight * sf.identity(mesh), np.repeat(N * (N + 1.0), N)


def along_x(a, V, B, breaks):
    """The spectrum of a unit square with held sides and coefficients that depend on x alone, by spectral elements."""
    p = 24
    x, w = legendre.leggauss(3 * p)
    shapes = np.zeros((p + 1, p + 1))
    shapes[:2, [0, p]] = [[0.5, 0.5], [-0.5, 0.5]]
    shapes[:, 1:p] = (np.eye(p + 1, p - 1) - np.eye(p + 1, p - 1, -2)) / np.sqrt(4 * np.arange(1, p) + 2)
    P, dP = legendre.legval(x, shapes).T, legendre.legval(x, legendre.legder(shapes)).T
    K, across, M = np.zeros((3, *[p * (len(breaks) - 1) + 1] * 2))
    for j, (start, half) in enumerate(zip(breaks, np.diff(breaks) / 2)):
        at, own = start + half * (x + 1), (slice(j * p, (j + 1) * p + 1),) * 2
        K[own] += dP.T * (w * a(at) / half) @ dP + P.T * (w * V(at) * half) @ P
        across[own] += P.T * (w * a(at) * half) @ P
        M[own] += P.T * (w * B(at) * half) @ P
    K, across, M = (matrix[1:-1, 1:-1] for matrix in (K, across, M))
    shift = 1 + 2 * abs(V(np.linspace(0, 1, 9999)) / B(np.linspace(0, 1, 9999))).max()
    values = []
    for n in range(1, 32):
        A = K + (n * np.pi) ** 2 * across
        U = linalg.eigh(M, A + shift * M)[1][:, -30:]
        values.append(np.einsum("ij,ij->j", U, A @ U) / np.einsum("ij,ij->j", U, M @ U))
    return np.sort(np.ravel(values))


def layered(rng, size, a, V, B, breaks, lines):
    mesh = grid(rng, lines, cuts(rng, 1, 0), size, rng.random() < 0.25)
    x, I = sf.coordinates(mesh)[0] / size, sf.identity(mesh)
    return -sf.diffusion(mesh, a(x)) + V(x) / size**2 * I, B(x) * I, along_x(a, V, B, breaks)


def polynomial(rng, size):
    c, depth = rng.uniform(-0.8, 3, 2), rng.choice([-1, 1]) * 10 ** rng.uniform(0, 3)
    coefficients = lambda x: 1 + c[0] * x**2, lambda x: depth * (x - 0.4) ** 2, lambda x: 1 + c[1] * x
    return layered(rng, size, *coefficients, [0, 0.5, 1], cuts(rng, 1, 0))


def one(x):
    return 1 + 0 * x


def narrow_well(rng, size):
    centre, width = rng.uniform(0.3, 0.7), 10 ** rng.uniform(-2.5, -1.6)
    depth, lines = rng.uniform(5, 60) / width, cuts(rng, 1, 0)
    breaks = np.r_[0, centre + width * np.array([-8, -3, 0, 3, 8]), 1]
    lines = breaks if rng.random() < 0.4 else lines
    return layered(rng, size, one, lambda x: -depth * np.exp(-(((x - centre) / width) ** 2)), one, breaks, lines)


def jump(rng, size):
    """The coefficients jump along the sides of cells, or inside them."""
    at, steps = rng.uniform(0.2, 0.8), 10 ** rng.uniform(-1, 1, 3) * [1, 30, 1]
    coefficients = (lambda x, step=step: 1 + (step - 1) * (x > at) for step in steps)
    return layered(rng, size, *coefficients, [0, at, 1], np.array([0, at, 1]) if rng.integers(2) else cuts(rng, 1, 0))


def annulus(rng, size):
    inner, k = rng.uniform(0.2, 0.7), np.linspace(0.5, 40, 800)
    roots = []
    for m in range(-25, 26):

        def cross(k, m=m):
            return special.jv(m, k) * special.yv(m, inner * k) - special.jv(m, inner * k) * special.yv(m, k)

        roots += [optimize.brentq(cross, *k[j : j + 2], xtol=1e-14) for j in np.flatnonzero(np.diff(cross(k) > 0))]
    ring = lambda r, u: (size * r * np.cos(u), size * r * np.sin(u), 0 * r)  # noqa: E731
    mesh = sf.parametric(ring, (inner, 1), (0, 2 * np.pi), order=order(rng), patches=(1, int(rng.integers(3, 7))))
    return -sf.laplacian(mesh), None, np.sort(roots) ** 2


FAMILIES = rectangle, triangulated, slivers, ribbon, sphere, disk, cylinder, annulus
FAMILIES += conformal, polynomial, narrow_well, jump


@pytest.mark.parametrize("seed", [pytest.param(j, marks=[pytest.mark.slow] * (j > 0)) for j in range(EACH)])
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_no_true_eigenvalue_lies_outside_its_bounds(family, seed):
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    size, strength, k = 10.0 ** rng.integers(-9, 10), 10 ** rng.uniform(-9, 9), int(rng.integers(1, 26))
    with held_warnings():  # Some meshes are bad on purpose.
        L, B, true = family(rng, size)
    true = true[:k] * strength / size**2
    with held_warnings() as said:
        bounds = ss.enclose(strength * L, k, B=B)
    assert all(family is narrow_well and "peak too narrow" in str(warning) for warning in said)
    assert (bounds.lower <= true).all() and (true <= bounds.upper).all() and np.isfinite(bounds.upper).all()
