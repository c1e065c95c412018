"""What the check of completeness and the error estimates add to the time of the eigenvalues."""

import numpy as np
from harness import row, shared, timed, warm_up
from scipy.spatial import ConvexHull

import surfacefunpy as sf
import surfspec as ss
from surfspec.core.problem import Problem
from surfspec.estimates.judge import QUICK
from surfspec.estimates.scope import Interval, Scope


def schrodinger(mesh):
    x, y, z = sf.coordinates(mesh)
    return -sf.laplacian(mesh) + (x**2 + y**2 + z**2) * sf.identity(mesh)


def can():
    """A cylinder as a CAD program exports it: every triangle runs from one end to the other, or across a lid."""
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    points = np.array([[np.cos(angle), np.sin(angle), z] for z in (0, 1) for angle in angles])
    return sf.from_polygons(points, ConvexHull(points).simplices)


def checks():
    warm_up()
    cases = {
        "Torus, 1000 eigenpairs": (lambda: -sf.laplacian(sf.torus(order=24, patches=(8, 3))), 1000),
        "Default torus with a potential, 100 eigenpairs": (lambda: schrodinger(sf.torus()), 100),
        "A can of slivers, 100 eigenpairs": (lambda: -sf.laplacian(can()), 100),
        "Cow, 100 eigenpairs": (lambda: -sf.laplacian(sf.read_mesh(shared("meshes/cow.csv"), order=11)), 100),
    }
    for name, (operator, k) in cases.items():
        yield from _rows(name, operator, k)


def _rows(name, operator, k):
    L, again = operator(), Problem(operator())  # A second mesh, which has kept nothing of the first check.
    seconds, spectrum = timed(lambda: ss.eigs(L, k))
    assert again.pencil is not None
    check, doubtful = timed(lambda: Scope(again, Interval(*spectrum.values[[0, -1]]), k, QUICK).judge.is_doubtful)
    assert spectrum.complete and not doubtful
    yield row(f"{name}: the check's share of the time", check / seconds, f"{seconds:.2f} s in all", most=0.2)
    yield row(f"{name}: time of `.errors` over that", timed(lambda: spectrum.errors)[0] / seconds)
