"""Saved spectra."""

from pathlib import Path

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss

mesh = sf.rectangle(x=(0, np.pi), y=(0, np.pi), order=8, patches=(1, 1))
L = -sf.laplacian(mesh).with_bc("neumann")


def test_a_version_1_file_opens():
    """The file holds `ss.eigs(L, interval=(0.5, 3))`. It must never be written again."""
    spectrum = ss.load(Path(__file__).with_name("spectrum1.npz"))
    assert spectrum.indices.tolist() == [2, 3, 4] and spectrum.complete and spectrum.converged
    assert spectrum.values == pytest.approx([1, 1, 2], abs=1e-7)
    assert (spectrum.errors < 1e-6).all() and (spectrum.residuals < 1e-2).all()
    x, y, _ = sf.coordinates(spectrum.mesh)
    assert abs(spectrum.functions[2].inner(np.cos(x) * np.cos(y))) == pytest.approx(np.pi / 2, rel=1e-5)
    assert "3 eigenvalues, complete" in repr(spectrum)


@pytest.mark.parametrize(
    "compute",
    [
        lambda: ss.eigs(L, 4),
        lambda: ss.eigs(L, 4, functions=False),
        lambda: ss.eigs(L, interval=(2.5, 3)),
        lambda: ss.feast(L + 1j * sf.identity(mesh), ss.Circle(1 + 1j, 0.5)),
        lambda: ss.Spectrum([1.0], sf.Quasimatrix(sf.coordinates(mesh)[:1]), residuals=[1], complete=False),
        lambda: ss.Spectrum([1.0], sf.Quasimatrix(sf.coordinates(mesh)[:1]), residuals=[1], converged=False),
    ],
    ids=["eigs", "no functions", "empty", "complex", "incomplete", "not converged"],
)
def test_a_spectrum_comes_back_bit_for_bit(compute, tmp_path):
    def facts(spectrum):
        functions = None if spectrum._functions is None else spectrum.functions.values
        arrays = spectrum.values, spectrum.residuals, spectrum.errors, spectrum.indices, spectrum.mesh.points, functions
        bits = [None if array is None else (array.dtype, array.shape, array.tobytes()) for array in arrays]
        return bits, spectrum.complete, spectrum.converged, spectrum.bc

    spectrum = compute()
    spectrum.save(tmp_path / "first.npz")
    ss.load(tmp_path / "first.npz").save(tmp_path / "second.npz")
    assert facts(ss.load(tmp_path / "second.npz")) == facts(spectrum)


def test_a_later_format_is_refused(tmp_path):
    ss.eigs(L, 1).save(path := tmp_path / "later.npz")
    sf.save(path, {**sf.load(path), "spectrum": 1000})
    with pytest.raises(ValueError, match="later release"):
        ss.load(path)
