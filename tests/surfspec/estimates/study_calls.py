"""A seeded study of every call, on problems whose modes are known, from meshes that are far too coarse to fine ones.

Each problem draws its space, its condition, its units, an added constant and the kind of its operator.
`python tests/surfspec/estimates/study_calls.py` prints the table in docs/background/errors.md. Give names of calls to
run only those, and -v for a line on each problem.
"""

import sys
import time
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy import pi
from scipy.optimize import brentq, linear_sum_assignment
from scipy.special import sph_harm_y

import surfacefunpy as sf
import surfspec as ss

EACH = 30  # Problems for each call.
WELL_RESOLVED = 1e-4  # The true relative error up to which a warning is a false alarm.
# The true relative error from which a result is wrong if nothing warns: twice the part that the manual allows.
WRONG = {None: 0.02, "linear": 0.1, "lumped": 0.1, "quadratic": 0.05, "cubic": 0.033}
HEIGHT, ALPHA, COUPLING = 1.25, 3.0, 2.0


def line(condition, length):
    """Wave numbers, with whether their waves are sines, for -u'' on an interval."""
    if condition == "robin":  # Held at 0.
        return [
            (brentq(lambda k: k * np.cos(k) + ALPHA * np.sin(k), j * pi - pi / 2, j * pi), True) for j in range(1, 12)
        ]
    return [((j + (condition == "dirichlet")) * pi / length, condition == "dirichlet") for j in range(12)]


class Mode(NamedTuple):
    value: float  # In the units of the problem.
    shape: object  # A callable of x, y and z, for the surface of size 1.
    along: tuple  # Its share in each field or component.
    slope: float = 0.0  # d(value)/dt when x is stretched by 1 + t.


class Problem:
    def __init__(self, rng, kinds=("scalar",), conditions=("dirichlet", "neumann", "mixed", "robin", "closed")):
        self.rng, self.size = rng, 10.0 ** rng.choice([-9, -3, 0, 0, 2, 7])
        self.elements = rng.choice([None, None, None, "linear", "lumped", "quadratic", "cubic"])
        self.condition = rng.choice([name for name in conditions if name != "closed" or not self.elements])
        self.kind, self.added = rng.choice(kinds), rng.choice([0, 1, 1, 30, 1000])
        self.kind = "scalar" if self.kind == "tangent" and self.condition == "closed" else self.kind
        self.unit = self.size ** (-4 if self.kind == "fourth" else -2)
        self.mesh = self.surface(rng.random())
        self.L, self.modes = self.operator(), sorted(self.spectrum(), key=lambda mode: mode.value)
        self.values = np.array([mode.value for mode in self.modes])
        self.gap = 4 * self.unit * (10 if self.kind == "fourth" else 1)

    def surface(self, fineness):
        if self.condition == "closed":
            return sf.sphere(self.size, order=3 + int(10 * fineness), refine=0)
        if not self.elements:
            return sf.rectangle((0, self.size), (0, HEIGHT * self.size), order=2 + int(11 * fineness), patches=2)
        n = round(2 * {"quadratic": 8, "cubic": 5}.get(self.elements, 12) ** fineness)
        points = np.mgrid[: n + 1, : n + 1].reshape(2, -1).T.astype(float)
        points += self.rng.uniform(-0.2, 0.2, points.shape) * (points % n != 0)
        k = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).ravel()
        faces = np.r_[np.c_[k, k + n + 1, k + n + 2], np.c_[k, k + n + 2, k + 1]]
        return sf.from_polygons(points * [1, HEIGHT] * self.size / n, faces, elements=str(self.elements))

    def side(self, x):
        return lambda X, y, z: abs(X / self.size - x) < 1e-9

    def operator(self):
        L = -(sf.vector_laplacian if self.kind == "tangent" else sf.laplacian)(self.mesh)
        if self.condition not in ("dirichlet", "closed"):
            L = L.with_bc("neumann")
        if self.condition in ("mixed", "robin"):
            last = "dirichlet" if self.condition == "mixed" else sf.Robin(ALPHA / self.size)
            L = L.with_bc("dirichlet", where=self.side(0)).with_bc(last, where=self.side(1))
        C = COUPLING * self.unit * sf.identity(L)
        L = {"block": lambda: sf.block([[L, C], [C, L]]), "fourth": lambda: L @ L}.get(self.kind, lambda: L)()
        return L + self.added * self.unit * sf.identity(L)

    def scalar_modes(self):
        if self.condition == "closed":
            for l in range(12):
                for m in range(-l, l + 1):

                    def harmonic(x, y, z, l=l, m=m):
                        Y = sph_harm_y(l, abs(m), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
                        return Y.real if m >= 0 else Y.imag

                    yield l * (l + 1), harmonic, np.nan
            return
        across = line({"mixed": "dirichlet"}.get(self.condition, self.condition), 1)
        for (k, odd), (q, held) in product(
            across, line("dirichlet" if self.condition == "dirichlet" else "neumann", HEIGHT)
        ):

            def wave(x, y, z, k=k, q=q, odd=odd, held=held):
                return (np.sin if odd else np.cos)(k * x) * (np.sin if held else np.cos)(q * y)

            yield k * k + q * q, wave, -2 * k * k

    def spectrum(self):
        shares = {"block": [(-COUPLING, (1, -1)), (COUPLING, (1, 1))], "tangent": [(0, (1, 0, 0)), (0, (0, 1, 0))]}
        for (value, shape, slope), (shift, along) in product(self.scalar_modes(), shares.get(self.kind, [(0, (1,))])):
            value = value**2 if self.kind == "fourth" else value
            yield Mode((value + shift + self.added) * self.unit, shape, along, slope * self.unit)

    def draw(self, most=24):
        """A few modes with their amplitudes. Where constants are a mode, there is often a large one."""
        top = int(most ** self.rng.random()) + 2
        parts = [(self.modes[j], self.rng.uniform(0.5, 1)) for j in self.rng.choice(np.arange(1, top + 1), 2, False)]
        return parts + [(self.modes[0], 100.0)] * (self.condition in ("neumann", "closed") and self.rng.random() < 0.5)

    def function(self, parts, mesh=None):
        def field(k):
            def formula(*point):
                return sum(c * mode.along[k] * mode.shape(*(x / self.size for x in point)) for mode, c in parts)

            return sf.SurfaceFun(mesh or self.mesh, formula)

        fields = [field(k) for k in range(len(self.modes[0].along))]
        return {"block": sf.Fields, "tangent": sf.SurfaceVec}.get(self.kind, lambda own: own[0])(fields)

    def error(self, u, parts, g, whole=False):
        """That of u as g(L) f. It is relative to the part that varies, if the rest is a large constant."""
        fine = u.mesh.resample(max(u.mesh.order + 2, 14 if u.mesh.n_patches < 30 else 5))
        exact, varying = (self.function([(m, c * g(m.value)) for m, c in own], fine) for own in (parts, parts[:2]))
        return (u.on(fine) - exact).norm() / (exact if whole else varying).norm()

    def missed(self, spectrum, true):
        """The largest relative error of a spectrum, and the same for the values that `.errors` does not cover."""
        if len(spectrum) != len(true):
            return 1.0, 1.0
        distances = abs(spectrum.values[:, None] - true)
        mine, theirs = linear_sum_assignment(distances**2)
        errors = distances[mine, theirs] / (abs(true[theirs] - self.added * self.unit) + self.gap)
        return errors.max(), (errors * (distances[mine, theirs] > spectrum.errors[mine])).max()

    def circle(self):
        """One that holds a few eigenvalues, and ends in the widest gaps nearby."""
        gaps, first = np.diff(self.values), int(12 ** self.rng.random()) - 1
        low, high = (start + gaps[start : start + 7].argmax() for start in (first, first + 7))
        a, b = (self.values[j] + gaps[j] / 2 for j in (low, high))
        return ss.Circle((a + b) / 2, (b - a) / 2), self.values[low + 1 : high + 1]

    def time(self, parts):
        return self.rng.uniform(0.3, 2) / (max(mode.value for mode, _ in parts) + self.gap)

    def __str__(self):
        return f"{self.kind}, {self.condition}, size {self.size:g}, plus {self.added}, {self.mesh.cells}"


SYSTEMS = "scalar", "scalar", "scalar", "block", "fourth", "tangent"
# A call gives its true error. It may also give the part that it does not own up to, and a tolerance that it promised.


def solve(p):
    parts, tol, shift = p.draw(), 10 ** -p.rng.uniform(3, 7), 5 * p.unit
    u = (p.L + shift * sf.identity(p.L)).solve(p.function(parts), tol=tol)
    return (error := p.error(u, parts, lambda value: 1 / (value + shift), whole=True)), error, tol


def eigs(p):
    k = int(30 ** p.rng.random()) + 1
    return p.missed(ss.eigs(p.L, k), p.values[:k])


def feast(p):
    circle, true = p.circle()
    return p.missed(ss.feast(p.L, circle), true)


def beyn(p):
    (circle, true), I = p.circle(), sf.identity(p.L)
    return p.missed(ss.beyn(lambda z: z * I - p.L, circle), true)


def steklov(p):
    """On the side x = 1, with x = 0 held, the mode cos(q y) sinh(κ x) has σ = κ coth κ, for κ² = q² + constant."""
    k, waves = int(8 ** p.rng.random()), line("dirichlet" if p.condition == "dirichlet" else "neumann", HEIGHT)
    kappa = np.sqrt(np.array([q * q for q, _ in waves[:k]]) + p.added + 1e-20)
    found, true = ss.steklov(p.L, k, where=p.side(1)), kappa / np.tanh(kappa) / p.size
    errors = abs(found.values / true - 1)
    return errors.max(), (errors * (errors * true > found.errors)).max()


def measure(p):
    parts, epsilon = p.draw()[:2], p.gap * p.rng.uniform(0.5, 5)
    points = np.array([mode.value + epsilon * side for mode, _ in parts for side in (-0.5, 0.4)])
    found, fine = (
        ss.measure(p.L, p.function(parts), points, epsilon=epsilon, order=1),
        p.mesh.resample(14 if p.mesh.n_patches < 30 else 6),
    )
    masses = [(part[0].value, p.function([part], fine).norm() ** 2) for part in parts]
    true = sum(mass * epsilon / pi / ((points - value) ** 2 + epsilon**2) for value, mass in masses)
    return abs(found.density - true).max() / true.max()


def evolve(p):
    parts, phase = p.draw(), p.rng.choice([1, 1j])
    t = p.time(parts) * (1 if phase == 1 else 10)
    u = ss.evolve(p.L if phase == 1 else 1j * p.L, p.function(parts), t)
    return p.error(u, parts, lambda value: np.exp(-phase * t * value), whole=p.added > 0 or p.kind == "block")


def wave(p):
    parts = p.draw()
    t = p.rng.uniform(1, 20) * np.sqrt(p.time(parts))
    u, fine = ss.wave(p.L, f := p.function(parts), 0, t), p.mesh.resample(14 if p.mesh.n_patches < 30 else 6)
    exact = p.function([(mode, c * np.cos(t * np.sqrt(mode.value))) for mode, c in parts], fine)
    return (u.on(fine) - exact).norm() / (f if p.added else p.function(parts[:2])).on(fine).norm()


def simulate(p):
    parts = p.draw()
    t = p.time(parts)
    u = ss.simulate(p.L, lambda s, u: (2 * s / t**2) * u, p.function(parts), t, tol=1e-6)
    return p.error(u, parts, lambda value: np.exp(1 - t * value), whole=True)


def apply_function(p):
    parts, g = p.draw(), p.rng.choice([np.sqrt, np.log1p, lambda s: 1 / (1 + s)])
    u = ss.apply_function(lambda s: g(s / p.unit + 1), p.L, p.function(parts))
    return p.error(u, parts, lambda value: g(value / p.unit + 1), whole=True)


def derivative(p):
    k = int(10 ** p.rng.random()) + 1
    found = ss.eigs(p.L, k).derivative(sf.SurfaceVec(sf.coordinates(p.mesh)[0], 0, 0))
    true = np.array([mode.slope for mode in sorted(p.modes, key=lambda m: (round(m.value / p.unit, 6), m.slope))[:k]])
    return (abs(np.sort(found) - np.sort(true)) / (2 * (p.values[k - 1] - p.added * p.unit))).max()


CALLS = {
    call.__name__: (call, {"kinds": SYSTEMS}) for call in (solve, eigs, feast, beyn, measure, evolve, simulate)
} | {
    "steklov": (steklov, {"conditions": ("dirichlet", "mixed")}),
    "wave": (wave, {}),
    "apply_function": (apply_function, {}),
    "derivative": (derivative, {"conditions": ("dirichlet", "neumann", "mixed")}),
}


class Outcome(NamedTuple):
    wrong: bool
    well_resolved: bool
    silent: bool
    false_alarm: bool


def outcome(name, number, verbose=False):
    (call, options), start = CALLS[name], time.process_time()
    p = Problem(np.random.default_rng([number, *name.encode()]), **options)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            found = call(p)
        except ValueError as refusal:  # Only a mesh with too few unknowns may be refused.
            if "too few" not in str(refusal):
                raise
            found = 1.0
            said.append(warnings.WarningMessage(refusal, UserWarning, "", 0))
    error, unowned, limit = (
        (*found, WRONG[p.elements])[:3] if isinstance(found, tuple) else (found, found, WRONG[p.elements])
    )
    error, unowned = float(error), float(unowned)
    well = error <= min(WELL_RESOLVED, limit)
    result = Outcome(error > limit, well, unowned > limit and not said, well and bool(said))
    if verbose:
        verdict = "SILENT" * result.silent + "FALSE ALARM" * result.false_alarm
        first = str(said[0].message)[:110] if said else ""
        print(f"{name} {number}: {p}: {error:.1e} {verdict} {first} ({time.process_time() - start:.1f} s)", flush=True)
    return result


def main(words):
    print("| Call | Problems | Wrong | Wrong in silence | Well resolved | False alarms |\n|---|---|---|---|---|---|")
    for name in [word for word in words if word in CALLS] or CALLS:
        wrong, well, silent, alarms = np.sum([outcome(name, number, "-v" in words) for number in range(EACH)], axis=0)
        print(f"| `{name}` | {EACH} | {wrong} | {silent} | {well} | {alarms} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
