"""Shifts of an operator that is not self-adjoint share a Krylov space, and give what their own factors would."""

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.operators import factoring
from surfacefunpy.runtime import SingularWarning


@pytest.fixture
def made(monkeypatch):
    """The factorizations so far. Small meshes get the treatment of large ones."""
    made, factored = [], factoring.factored
    monkeypatch.setattr("surfacefunpy.operators.sweeping._FEWEST", 0)
    monkeypatch.setattr("surfacefunpy.operators.sweeping._LONGEST", 12)
    monkeypatch.setattr(factoring, "factored", lambda *given: made.append(0) or factored(*given))
    return made


def rotating():
    x, y, z = sf.coordinates(mesh := sf.sphere(order=12, refine=0))
    return -sf.laplacian(mesh) + x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x"), sf.identity(mesh), x, y, z


def test_a_contour_takes_few_factorizations_and_stays_real(made):
    L, I, x, y, z = rotating()
    F = sf.Quasimatrix([x + x * y, 1e-9 * (z + 1), 0 * x, x + x * y])
    part = ss.Circle(2, 1.4, 96).integrate(lambda s: (s * I - L).solve(F))
    assert part.is_real and len(made) == 3
    assert ((part - sf.Quasimatrix([x, 1e-9 * z, 0 * x, x])).norms() <= [1e-8, 1e-17, 0, 1e-8]).all()


@pytest.mark.parametrize("bc", ["dirichlet", "neumann", sf.Robin(1 + 2j)])
def test_a_plain_loop_gives_what_inverses_do(made, bc):
    x, y, _ = sf.coordinates(mesh := sf.rectangle(order=10, patches=(2, 2)))
    L, I, f = (-sf.laplacian(mesh) + 4 * y * sf.partial(mesh, "x")).with_bc(bc), sf.identity(mesh), np.exp(x + 1j * y)
    steps = np.geomspace(0.1, 10, 8) * (1 + 2j)
    found = sf.Quasimatrix([(I + h * L).solve(f) for h in steps])
    assert len(made) == 3
    exact = sf.Quasimatrix([(I + h * L).inverse() @ f for h in steps])
    assert ((found - exact).norms() < 1e-11 * exact.norms()).all()


def test_a_shift_on_an_eigenvalue_is_still_reported(made):
    L, I, *_, z = rotating()
    for s in (1.0, 0.8, 0.6, 0.4):
        assert ((L - s * I).solve(z + 1) - z / (2 - s) + 1 / s).norm() < 1e-8
    with pytest.warns(SingularWarning):
        (L - 0 * I).solve(z + 1)


def test_shifts_that_keep_coming_back_are_factored_in_the_end(made):
    L, I, *_, z = rotating()
    counts = []
    for k in range(12):
        for s in (1j, 2j, 3j, 4j, 5j):
            assert ((L + s * I).solve(z + k) - z / (2 + s) - k / s).norm() < 1e-8
        counts.append(len(made))
    assert counts[0] == 3 and counts[-1] == counts[-2]
