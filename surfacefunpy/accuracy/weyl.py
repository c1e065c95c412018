"""What the coefficients and the mesh say about a spectrum before anything is solved."""

import numpy as np
from scipy.special import gammaln

from ..kernels.chebyshev import coefficients
from ..solver.form import Boundary, Form
from .symbols import Symbol


def mean_spacing(stiffness: Form, mass: Form) -> float:
    """The mean gap between eigenvalues by Weyl's law: 4π over the area as the coefficients measure it."""
    symbol = Symbol(stiffness, Boundary())
    speed = symbol.speed
    if not symbol.is_elliptic:
        least, most = abs(stiffness.principal_values)
        speed = np.sqrt(least * most).clip(1e-3 * max(least.max(), most.max()))
    weight = abs(mass.d) + abs(mass.diffusivity) * 4 * np.pi / mass.mesh.area
    return float(4 * np.pi / (stiffness.mesh.weights * weight / speed).sum())


def expected_error(stiffness: Form, mass: Form, value: float) -> float:
    """A rough size for the error of an eigenvalue near `value`, from waves and coefficients that the mesh misses.

    A wave of phase θ across a Gauss-Lobatto element of order p has the relative error (p! θᵖ / (2p)!)² / (p (2p + 1)).
    """
    form = stiffness + mass.scaled(-value)
    mesh, p = form.mesh, form.mesh.order
    areas = mesh.weights.sum(axis=(1, 2)) / mesh.area
    slowest = form.principal_values[0].clip(1e-6 * abs(form.strength))
    kinetic = np.broadcast_to((-form.d.real).clip(0), mesh.nodal_shape)
    wave_number = np.sqrt((kinetic / slowest).mean(axis=(1, 2)))
    widths = 2 * np.linalg.norm(mesh.quadrature.tangents[..., p // 2, :], axis=1).mean(axis=-1)
    logs = 2 * (gammaln(p + 1) - gammaln(2 * p + 1) + p * np.log((wave_number * widths).clip(1e-300)))
    relative = np.exp((logs - np.log(p * (2 * p + 1) * np.sqrt(np.pi * p))).clip(max=0)).sum(axis=0)
    error = areas @ (relative * kinetic.mean(axis=(1, 2)))
    if p >= 4 and form.d.size > 1:
        series = abs(coefficients(form.d))
        error += areas @ np.maximum(series[:, -1].max(axis=1), series[:, :, -1].max(axis=1))
    return float(error / (abs(mass.d).mean() + abs(mass.diffusivity).mean() * np.mean(wave_number**2)))
