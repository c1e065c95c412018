"""The kernels, and the rational model of a sweep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surfspec.measures.smoothing import Kernel
from surfspec.measures.sweeps import sweep


def counted(h, shifts, **options):
    asked = []

    def sample(z):
        asked.extend(z)
        return h(np.array(z, complex))

    values = sweep(sample, shifts, 1e-10, **options)
    assert len(set(asked)) == len(asked)
    return abs(values - h(shifts)).max() / abs(h(shifts)).max(), len(asked)


@pytest.mark.parametrize("order", range(1, 13))
def test_the_residues_solve_the_vandermonde_system(order):
    _, a, alpha = Kernel.of(1, order)
    assert np.allclose(alpha @ np.vander(a, increasing=True), np.eye(order)[0], atol=1e-14 * abs(alpha).sum() * order)


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(1, 60), st.sampled_from([0.003, 0.03, 0.3]), st.booleans())
def test_no_peak_is_missed(seed, poles, epsilon, mirrored):
    random = np.random.default_rng(seed)
    places, weights = random.uniform(-5, 15, poles), 10 ** random.uniform(-8, 0, poles)
    shifts = Kernel.of(epsilon, 4).shifts(np.linspace(0, 10, 500))
    error, samples = counted(lambda z: (weights / (places - z[..., None])).sum(axis=-1), shifts, mirrored=mirrored)
    assert error < 1e-9
    assert samples < 30 + 5 * poles


def test_a_branch_point():
    error, samples = counted(lambda z: np.log(-z) * np.exp(-z / 5), Kernel.of(0.01, 6).shifts(np.linspace(-1, 10, 111)))
    assert error < 1e-10
    assert samples < 80


def test_what_no_model_fits_is_sampled_everywhere():
    assert counted(lambda z: np.sin(1e6 * z.real**2) + 0j, np.linspace(0, 1, 150) - 1j) == (0, 150)


def test_zero():
    assert not sweep(lambda z: np.zeros(len(z)), np.arange(100) - 1j, 1e-10).any()
