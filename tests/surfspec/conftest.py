"""Problems whose spectra are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import legendre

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


@pytest.fixture(scope="session")
def well():
    """-Δ - 400 exp(-200 |x - north pole|²) on a mesh of the sphere, and its ground state from a Legendre series."""
    z, w = legendre.leggauss(700)
    degrees = np.arange(300)
    P = legendre.legvander(z, degrees[-1]) * np.sqrt(degrees + 0.5)
    H = np.diag(degrees * (degrees + 1.0)) - 400 * (P.T * w * np.exp(-400 * (1 - z))) @ P

    def operator(mesh):
        x, y, z = sf.coordinates(mesh)
        return -sf.laplacian(mesh) - 400 * np.exp(-200 * (x**2 + y**2 + (z - 1) ** 2)) * sf.identity(mesh)

    return operator, np.linalg.eigvalsh(H)[0]


@pytest.fixture(scope="session")
def rotating():
    """-Δ + ∂/∂φ on the sphere, whose eigenvalues are l (l + 1) + i m."""

    def operator(mesh):
        x, y, _ = sf.coordinates(mesh)
        return -sf.laplacian(mesh) + x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x")

    return operator
