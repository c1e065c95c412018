"""The sphere, whose spectra are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

import surfacefunpy as sf


def _ball(order=12, radius=1):
    mesh = sf.sphere(radius, order=order, refine=0)
    x, y, z = sf.coordinates(mesh)
    Dx, Dy, Dz = (sf.partial(mesh, axis) for axis in "xyz")
    turns = {"J": x * Dy - y * Dx, "raising": y * Dz - z * Dy + 1j * (z * Dx - x * Dz)}
    return SimpleNamespace(mesh=mesh, x=x, y=y, z=z, I=sf.identity(mesh), L=-sf.laplacian(mesh), **turns)


@pytest.fixture(scope="session")
def ball():
    """Makes the sphere of six patches with L = -Δ, and J, whose eigenvalues are i m."""
    return _ball


@pytest.fixture(scope="session")
def s():
    return _ball()


@pytest.fixture(scope="session")
def matches():
    """Asserts that a spectrum is complete and has just these values, with multiplicity."""
    from scipy.optimize import linear_sum_assignment

    def check(spectrum, exact, tolerance):
        assert len(spectrum) == len(exact) and spectrum.complete and spectrum.converged
        distances = abs(spectrum.values[:, None] - np.asarray(exact))
        assert distances[linear_sum_assignment(distances)].max(initial=0) < tolerance

    return check
