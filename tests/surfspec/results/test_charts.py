"""Charts of spectra hold the numbers that they were given."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from surfspec.results.charts import plot_counts, plot_density, plot_pseudospectrum, plot_residuals, plot_values

GRID = np.linspace(-1, 1, 41) + 1j * np.linspace(-1, 1, 31)[:, None]


@pytest.fixture
def ax():
    return Figure().subplots()


def test_real_values_stand_against_their_indices(ax):
    assert plot_values([2, 6], ax, indices=[4, 5], title="Sphere") is ax
    assert ax.lines[0].get_xydata().tolist() == [[4, 2], [5, 6]]
    assert ax.get_title() == "Sphere"


def test_complex_values_lie_in_the_plane(ax):
    assert plot_values([1 + 2j, 3], ax).lines[0].get_xydata().tolist() == [[1, 2], [3, 0]]


def test_counts_start_from_the_first_index(ax):
    stairs, law = plot_counts([2, 2, 6], [3, 4, 5], lambda at: 2 * at, ax).lines
    assert stairs.get_xydata().tolist() == [[2, 2], [2, 3], [2, 4], [6, 5]]
    np.testing.assert_allclose(law.get_ydata(), 2 * law.get_xdata())


def test_a_zero_residual_stays_on_the_logarithmic_scale(ax):
    residuals, errors = plot_residuals([0, 2], [0, 1e-9], [1e-12, 1e-8], ax).lines
    assert ax.get_yscale() == "log"
    np.testing.assert_allclose([residuals.get_ydata(), errors.get_ydata()], [[1e-13, 1e-9], [1e-12, 1e-8]])


def test_a_density_is_drawn_in_order(ax):
    assert plot_density([2, 0, 1], [4, 0, 1], ax).lines[0].get_ydata().tolist() == [0, 1, 4]


@pytest.mark.parametrize("points", [GRID, GRID.ravel()])
def test_the_pseudospectrum_of_a_normal_operator_is_a_disk(ax, points):
    plot_pseudospectrum(points, abs(points), ax, levels=[0.5])
    np.testing.assert_allclose(np.hypot(*ax.collections[-1].get_paths()[0].vertices.T), 0.5, atol=5e-3)


def test_points_in_line_give_a_curve(ax):
    assert plot_pseudospectrum([1 + 2j, 1 + 1j], [4, 3], ax).lines[0].get_xydata().tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    "draw",
    [
        lambda path: plot_values([], path),
        lambda path: plot_counts([], [], np.sqrt, path),
        lambda path: plot_counts([0], None, np.sqrt, path),
        lambda path: plot_residuals([], [], [], path),
        lambda path: plot_residuals([1], [np.nan], [np.inf], path),
        lambda path: plot_density(1, 2, path),
        lambda path: plot_pseudospectrum(GRID, np.ones(GRID.shape), path),
    ],
)
def test_empty_and_degenerate_charts_are_saved(draw, tmp_path):
    assert draw(tmp_path / "chart.svg") is None
    assert "<svg" in (tmp_path / "chart.svg").read_text()


def test_mistakes_are_named(ax):
    with pytest.raises(ValueError, match="one shape"):
        plot_pseudospectrum(GRID, abs(GRID).T, ax)
    with pytest.raises(ValueError, match="points first"):
        plot_pseudospectrum(abs(GRID), GRID, ax)
    with pytest.raises(ValueError, match="complex"):
        plot_counts([1j], None, np.sqrt, ax)
    with pytest.raises(TypeError, match="axes"):
        plot_values([1], 5)
