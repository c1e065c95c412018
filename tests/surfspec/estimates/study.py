"""A seeded study of `complete` and `.errors` on problems with known spectra, on meshes from far too coarse to fine.

`python tests/surfspec/estimates/study.py` prints the table in docs/errors.md. Give names of families to run only those,
and -v for a line on each problem.
"""

import sys
import time
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre
from scipy.optimize import brentq, linear_sum_assignment
from scipy.special import ive, jn_zeros, jv

import surfacefunpy as sf
import surfspec as ss

EACH = 20  # Problems of each family.
EXACT = 1e-10  # True relative errors below this are left out, since the references are no better.
WELL_RESOLVED = 1e-4  # The true relative error up to which a warning is a false alarm.
WRONG = 0.02  # The true relative error from which a value is wrong if nothing warns.
DEGREES = np.arange(40)
SPHERE = np.repeat(DEGREES * (DEGREES + 1.0), 2 * DEGREES + 1)
WAVES = (np.pi * np.arange(1, 300)) ** 2


class Known(NamedTuple):
    """A problem, and enough of its spectrum. `unit` is the size of an eigenvalue near zero."""

    operator: Any
    true: np.ndarray
    B: Any = None
    solver: str = "eigs"
    unit: float = 1.0
    most: int = 20  # Questions are about the first so many of `true`.


def sums(first, second):
    return np.sort(np.add.outer(first, second).ravel())


def roots(f, a, b, samples=2000):
    x = np.linspace(a, b, samples)
    return np.array([brentq(f, x[j], x[j + 1], xtol=1e-15) for j in np.flatnonzero(f(x[:-1]) * f(x[1:]) < 0)])


def power(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def ball(order):
    mesh = sf.sphere(order=order, refine=0)
    return -sf.laplacian(mesh), sf.identity(mesh), *sf.coordinates(mesh)


def square(order):
    return sf.rectangle((0, 1), (0, 1), order=order, patches=2)


def line(cut, a, V):
    """The Dirichlet eigenvalues of -(a u')' + V u on [0, 1], for a and V that are constant on each side of a cut."""
    x, w = legendre.leggauss(n := 40)
    series = np.eye(n)[:, 2:] - np.eye(n)[:, :-2]
    series = np.column_stack([np.r_[0.5, 0.5, np.zeros(n - 2)], series])  # One function is 1 at the cut.
    u, du = legendre.legval(x, series), legendre.legval(x, legendre.legder(series))
    K, M = np.zeros((2, 2 * n - 3, 2 * n - 3))
    for side, half in enumerate((cut / 2, (1 - cut) / 2)):
        rows = np.ix_(*[np.r_[0, 1 + side * (n - 2) + np.arange(n - 2)]] * 2)
        M[rows] += (mass := half * (u * w) @ u.T)
        K[rows] += a[side] / half * (du * w) @ du.T + V[side] * mass
    scale = np.outer(*[np.diag(K) ** -0.5] * 2)
    return 1 / scipy.linalg.eigvalsh(M * scale, K * scale)[::-1][:12]


@cache
def harmonics(m, count=350):
    """The orthonormal associated Legendre functions of order m at Gauss points, with those points and weights."""
    z, w = legendre.leggauss(800)
    l = m + np.arange(count)
    steps = np.sqrt((l[1:] ** 2 - m**2) / (4.0 * l[1:] ** 2 - 1))
    P = [0 * z, (1 - z**2) ** (m / 2) / np.sqrt(w @ (1 - z**2) ** m)]
    for before, after in zip(np.r_[0, steps], steps):
        P.append((z * P[-1] - before * P[-2]) / after)
    return l, np.array(P[1:]), z, w


def on_sphere(V, count=350):
    """For each order m, the matrices of -Δ and of multiplication by V(z)."""
    for m in range(-7, 8):
        l, P, z, w = harmonics(abs(m), count)
        yield np.diag(l * (l + 1.0)), (P * w * V(z)) @ P.T


def sphere(rng, order):
    radius = power(rng, 1e-12, 1e12)
    return Known(-sf.laplacian(sf.sphere(radius, order=order, refine=0)), SPHERE / radius**2, unit=radius**-2, most=60)


def disk(rng, order):
    true = np.sort(np.concatenate([jn_zeros(abs(m), 8) ** 2 for m in range(-15, 16)]))
    return Known(-sf.laplacian(sf.disk(order=order, refine=0)), true, most=30)


def narrow_well(rng, order):
    L, I, x, y, z = ball(order)
    a, b, c = (axis := rng.standard_normal(3)) / np.linalg.norm(axis)
    width = power(rng, 0.03, 0.6)
    depth = rng.uniform(1, 5) / width**2

    def V(height):
        return -depth * np.exp(-2 * (1 - height) / width**2)

    true = np.sort(np.concatenate([np.linalg.eigvalsh(K + M)[:8] for K, M in on_sphere(V)]))
    return Known(L + V(a * x + b * y + c * z) * I, true, most=6)


def step_potential(rng, order):
    cut, height, mesh = rng.uniform(0.15, 0.85), power(rng, 0.3, 300), square(order)
    V = sf.SurfaceFun(mesh, lambda x, y, z: height * (x > cut))
    return Known(-sf.laplacian(mesh) + V * sf.identity(mesh), sums(line(cut, (1, 1), (0, height)), WAVES), most=6)


def step_diffusivity(rng, order):
    cut, high = rng.uniform(0.15, 0.85), power(rng, 1.1, 6)
    true = np.concatenate([line(cut, (1, high), (wave, high * wave)) for wave in WAVES[:8]])
    return Known(-sf.diffusion(square(order), lambda x, y, z: np.where(x > cut, high, 1)), np.sort(true), most=5)


def contrast(rng, order):
    """A diffusivity that jumps along the edges of patches."""
    high, mesh = power(rng, 10, 1e12), square(order)
    a = np.where(mesh.points[..., 0].mean(axis=(1, 2), keepdims=True) > 0.5, high, 1) * np.ones(mesh.nodal_shape)
    true = np.concatenate([line(0.5, (1, high), (wave, high * wave)) for wave in WAVES[:10]])
    return Known(-sf.diffusion(mesh, a), np.sort(true), most=8)


def anisotropy(rng, order):
    small = power(rng, 1e-4, 0.3)
    return Known(-sf.diffusion(square(order), np.diag([1, small, 1])), sums(WAVES[:20], small * WAVES), most=15)


def boundary_layer(rng, order):
    alpha = power(rng, 8, 1e4)

    def mode(n):
        return brentq(lambda q: q * ive(n + 1, q) / ive(n, q) + n - alpha, 1e-3 + alpha / 9, alpha + 2, xtol=1e-14)

    L = -sf.laplacian(sf.disk(order=order, refine=0)).with_bc(sf.Robin(-alpha))
    return Known(L, np.sort([-(mode(abs(n)) ** 2) for n in range(-7, 8)]), most=7)


def gauge(rng, order):
    A, mesh = power(rng, 1, 100), square(order)
    L = -sf.laplacian(mesh) + 2j * A * sf.partial(mesh, "x") + A**2 * sf.identity(mesh)
    return Known(L, sums(WAVES[:20], WAVES[:20]), most=8)


def small_and_fast(rng, order):
    """A pencil whose smallest eigenvalues have the fastest waves."""
    L, I, *_ = ball(order)
    return Known(I, 1 / (1 + SPHERE), B=I + L, solver="interval", unit=0, most=int(power(rng, 9, 300)))


def sector(rng, order):
    angle = rng.uniform(1.1, 1.9) * np.pi
    mesh = sf.parametric(
        lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, angle), order=order, patches=(1, 3)
    )
    true = np.concatenate([roots(lambda k, m=m: jv(m * np.pi / angle, k), 1, 14, 200) for m in range(1, 20)])
    return Known(-sf.laplacian(mesh), np.sort(true) ** 2, most=8)


def advection(rng, order):
    speed, mesh = power(rng, 1, 50), square(order)
    L = -sf.laplacian(mesh) + speed * sf.partial(mesh, "x")
    return Known(L, speed**2 / 4 + sums(WAVES[:20], WAVES[:20]), solver="feast", most=8)


def defective(rng, order):
    """The raising operator makes one Jordan block of each eigenvalue."""
    L, _, x, y, z = ball(order)
    Dx, Dy, Dz = (sf.partial(L.mesh, axis) for axis in "xyz")
    return Known(L + power(rng, 0.1, 1) * ((y + 1j * x) * Dz - z * (Dy + 1j * Dx)), SPHERE, solver="feast", most=9)


def indefinite_weight(rng, order):
    L, I, _, _, z = ball(order)
    shift = rng.uniform(0.5, 2)
    inverses = np.concatenate([scipy.linalg.eigvalsh(M, K + shift * np.eye(40)) for K, M in on_sphere(lambda z: z, 40)])
    return Known(L + shift * I, np.sort(1 / inverses[inverses > 1e-3]), B=z * I, solver="feast", most=8)


def damped_waves(rng, order):
    L, I, *_ = ball(order)
    damping = rng.uniform(0.05, 1)
    true = np.sqrt(SPHERE[1:] - damping**2) - 1j * damping
    return Known(lambda w: L - (w * w + 2j * damping * w) * I, true, solver="beyn", most=24)


def steklov(rng, order):
    L = -sf.laplacian(sf.disk(order=order, refine=0))
    true = np.repeat(np.arange(1.0, 60), 2)
    return Known(lambda s: L.with_bc(sf.Robin(-s)), true, solver="beyn", most=int(power(rng, 4, 70)))


def half_disk(rng, order):
    """Dirichlet on the arc and on half of the diameter, Neumann on the other half."""
    mesh = sf.parametric(
        lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, np.pi), order=order, patches=(1, 2)
    )
    L = -sf.laplacian(mesh).with_bc("neumann", where=lambda x, y, z: (x < 0) & (abs(y) < 1e-12))
    true = np.concatenate([roots(lambda k, m=m: jv(m + 0.5, k), 1, 16, 200) for m in range(14)])
    return Known(L, np.sort(true) ** 2, most=8)


FAMILIES = [
    *(
        sphere,
        disk,
        sector,
        half_disk,
        narrow_well,
        step_potential,
        step_diffusivity,
        contrast,
        anisotropy,
        boundary_layer,
        gauge,
    ),
    *(small_and_fast, advection, defective, indefinite_weight, damped_waves, steklov),
]


def question(rng, known, factor, tol):
    """A call, and the eigenvalues that answer it. Ends of regions lie half way between eigenvalues."""
    true, B = known.true, known.B
    gaps = abs(np.diff(true))
    steps = np.flatnonzero(gaps > (1e-3 * gaps[: known.most].mean()).clip(3e-8 * abs(true[1:]))) + 1
    edges = np.r_[true[0] - (true[steps[0]] - true[0]) / 2, (true[steps] + true[steps - 1]) / 2]
    places = np.r_[0, steps]
    last = int(rng.integers(1, max((places <= known.most).sum(), 2)))
    first = max(last - int(rng.integers(1, 3)), 0)
    wanted, ends = true[places[first] : places[last]], edges[[first, last]]
    contour = ss.Circle(ends.mean(), abs(ends[1] - ends[0]) / 2, 16)
    if known.solver == "beyn":
        return lambda: ss.beyn(lambda z: factor * known.operator(z), contour, tol=tol), wanted
    L, contour = factor * known.operator, ss.Circle(factor * contour.center, factor * contour.radius, 16)
    interval, kind = (
        tuple(factor * np.sort(ends.real)),
        rng.choice(["k", "k", "interval", "interval", "count", "feast"]),
    )
    if known.solver == "feast" or (kind == "feast" and B is None):
        return lambda: ss.feast(L, contour, B=B, tol=tol), factor * wanted
    if kind == "k" and known.solver == "eigs":
        return lambda: ss.eigs(L, int(places[last]), tol=tol), factor * true[: places[last]]
    if kind == "count" and tol is None:
        return lambda: ss.count(L, *interval, B=B), factor * wanted
    return lambda: ss.eigs(L, interval=interval, B=B, tol=tol), factor * np.sort(wanted)


class Outcome(NamedTuple):
    warned: bool
    wrong: bool
    well_resolved: bool
    ratios: np.ndarray  # Of estimated to true errors.


def outcome(family, number, verbose=False):
    rng, start = np.random.default_rng([number, *family.__name__.encode()]), time.process_time()
    order, tol = (3, 5, 7, 10, 14)[number % 5], (1e-3, 1e-6)[number % 2] if number % 7 == 6 else None
    tol = 1e-3 if tol and family in (step_potential, step_diffusivity, defective) else tol
    known, factor = family(rng, order), power(rng, 1e-12, 1e12)
    call, true = question(rng, known, factor, tol)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result, ratios, relative = call(), np.empty(0), np.inf
        warned, count = bool(said), result if isinstance(result, int) else len(result)
        if count == len(true) and isinstance(result, int):
            relative = WRONG  # Only the count is known to be right.
        elif count == len(true):
            assert result.complete or warned
            distances = abs(result.values[:, None] - true)
            misses = (
                distances.diagonal() if result.indices is not None else distances[linear_sum_assignment(distances**2)]
            )
            scales = np.maximum(abs(true), known.unit * (1 if known.solver == "beyn" else factor))
            relative = (misses / scales).max()
            if known.solver == "eigs" and result.indices is not None:  # Errors are by index, even if a mode is missing.
                misses = abs(result.values - factor * known.true[result.indices - 1])
            ratios = (result.errors / misses.clip(1e-300))[misses > EXACT * scales]
    # A defective eigenvalue is sensitive however fine the mesh, and then `.errors` is what tells.
    wrong = bool(
        relative > (tol or WRONG) and not (family is defective and not tol and len(ratios) and ratios.min() >= 1)
    )
    found = Outcome(warned, wrong, bool(relative < WELL_RESOLVED), ratios)
    if verbose:
        flags = (
            "SILENT " * (wrong and not warned) + "ALARM " * (warned and found.well_resolved) + "LOW" * any(ratios < 1)
        )
        span = f"{ratios.min():.2g} to {ratios.max():.2g}" if len(ratios) else "none"
        print(
            f"  {family.__name__} {number}: order {order}, tol {tol}, {count} of {len(true)}, error {relative:.0e}, "
            f"ratios {span}, {len(said) * warned} warnings, {time.process_time() - start:.1f} s {flags}",
            flush=True,
        )
    return found


class Summary(NamedTuple):
    problems: int
    wrong: int
    silent: int
    well_resolved: int
    false_alarms: int
    values: int
    covered: float
    median: float

    @classmethod
    def of(cls, outcomes):
        warned, wrong, good = np.array([found[:3] for found in outcomes]).T
        ratios = np.concatenate([found.ratios for found in outcomes])
        counts = (int(flags.sum()) for flags in (wrong, wrong & ~warned, good, good & warned))
        return cls(len(outcomes), *counts, len(ratios), (ratios >= 1).mean(), np.median(ratios))

    def row(self, name):
        return f"| {name} | {' | '.join(map(str, self[:6]))} | {self.covered:.1%} | {self.median:.2g} |"


def main(words):
    chosen = [family for family in FAMILIES if family.__name__ in words] or FAMILIES
    numbers = [int(word) for word in words if word.isdigit()] or range(EACH)
    print("| Family | Problems | Wrong | In silence | Well resolved | False alarms | Values | Covered | Median ratio |")
    print("|---" * 9 + "|")
    everything = []
    for family in chosen:
        everything += (outcomes := [outcome(family, number, "-v" in words) for number in numbers])
        print(Summary.of(outcomes).row(family.__name__.replace("_", " ")), flush=True)
    print(Summary.of(everything).row("**All**"))


if __name__ == "__main__":
    main(sys.argv[1:])
