"""Surfaces and eigenvalues that the benchmarks make for themselves."""

import numpy as np
from scipy.linalg import eigh


def torus_eigenvalues(count):
    """The lowest of the torus with radii 2 and 1, by separation of variables. The first 1010 are good to 1e-11.

    With r = 2 + cos v, a mode f(v) exp(i m u) has -(r f')' + m² f / r = λ r f, which a Fourier basis in v solves.
    """
    top = int(np.sqrt(count)) + 16
    v, waves = np.linspace(0, 2 * np.pi, 8 * top, endpoint=False), np.arange(-top, top + 1)
    r, basis = 2 + np.cos(v), np.exp(1j * np.outer(v, waves))
    mass, inverse = ((basis.conj().T * weight @ basis).real for weight in (r, 1 / r))
    stiffness = np.outer(waves, waves) * mass
    values = [eigh(stiffness + m * m * inverse, mass, eigvals_only=True) for m in range(-2 * top, 2 * top + 1)]
    return np.sort(values, axis=None)[:count]


def bumpy_ball(subdivisions, seed=0):
    """The vertices and the 20 × 4^subdivisions triangles of an ellipsoid with random bumps."""
    import trimesh

    ball, rng = trimesh.creation.icosphere(subdivisions), np.random.default_rng(seed)
    bumps = np.sin(ball.vertices @ rng.normal(0, 2, (3, 6)) + rng.uniform(0, 7, 6)).mean(axis=1, keepdims=True)
    return np.array(ball.vertices * (1 + 0.2 * bumps) * rng.uniform(0.7, 1.3, 3)), np.array(ball.faces)
