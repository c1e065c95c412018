"""Scaling the surface or the operator scales every result, and changes no decision."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings

scales = st.sampled_from([1e-12, 1.0, 1e12])


def dimensionless(mesh, length):
    x, y, z = (f / length for f in sf.coordinates(mesh))
    Dx, Dy = (length * sf.partial(mesh, axis) for axis in "xy")
    return -(length**2) * sf.laplacian(mesh), sf.identity(mesh), Dx, Dy, x, y, z


@settings(max_examples=12)
@given(scales, scales, st.sampled_from([1e-20, 1e-12, 1e-3, 1e12]))
def test_a_skew_term_shows_however_small_it_is(length, size, small):
    L, I, Dx, Dy, x, y, z = dimensionless(sf.sphere(length, order=12, refine=0), length)
    gauge = np.exp(1j * z)
    for A in L + (1 + z) * I, Dy.H @ Dy, L + 1j * (x * Dy - y * Dx), gauge.conj() * L @ (gauge * I), 1j * (1j * L):
        assert (size * A).is_self_adjoint
        for skew in 1j * I, 1j * z * I, Dx, x * Dy - y * Dx, 1j * L:
            assert not (size * (A + small * skew)).is_self_adjoint
            assert (size * (A + small * skew - small * skew)).is_self_adjoint


def test_a_small_imaginary_part_of_one_coefficient_shows():
    L, I, _, _, _, _, z = dimensionless(sf.sphere(order=6), 1)
    assert not (L + (1e14 * (1 + z) + 5j) * I).is_self_adjoint and not (L + (1e12 + 1j) * I).is_self_adjoint
    assert (L + np.exp(1j * np.pi) * I).is_self_adjoint and (L + np.exp(1j * z) * np.exp(-1j * z) * I).is_self_adjoint


def outcomes(length, size, method):
    """Solutions in units that do not depend on the scales, each with the classes of its warnings."""
    mesh = sf.rectangle((0, length), (0, length), order=6, patches=(2, 2))
    L, I, Dx, _, x, y, _ = dimensionless(mesh, length)
    mixed = (L + y * Dx).with_bc(sf.Robin((1 + y) / length), where=lambda x, y, z: x > length * (1 - 1e-9))
    problems = [
        (L.with_bc("neumann"), x, None),
        (L.with_bc("neumann"), 0, (np.sign(x - 0.5) * (abs(x - 0.5) > 0.5 - 1e-9)) / length),
        (mixed, x, np.where(x > 1 - 1e-9, 1 / length, 0)),
        ((2 + x) * L - 30 * I, y, x),
        ((L - 5 * I).with_bc("unbounded"), x, None),
        (L - 2 * np.pi**2 * I, 1, None),
    ]
    for A, f, data in problems:
        with held_warnings() as held:
            u = (size * A).solve(size * f, boundary=data, method=method)
        yield u.values, (size * A @ u).values / size, {category for _, category in held}


@pytest.mark.parametrize("method", ["galerkin", "collocation", "impedance"])
def test_solves_and_their_warnings(method):
    expected = list(outcomes(1, 1, method))
    assert [bool(warned) for *_, warned in expected] == [True, False, False, False, False, True]
    for length, size in (1e-12, 1e12), (1e12, 1e12), (1e12, 1e-12), (1e-12, 1e-12):
        for (u, f, warned), (v, g, known) in zip(outcomes(length, size, method), expected):
            assert warned == known
            assert abs(u - v).max() < (1e-3 if known else 1e-9) * abs(v).max()
            assert abs(f - g).max() < 1e-8 * abs(v).max() * 1e3
