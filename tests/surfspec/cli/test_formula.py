"""Formulas are arithmetic and nothing else."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from surfspec.cli.formula import FUNCTIONS, Formula

X, Y, Z = np.random.default_rng(0).uniform(0.1, 0.9, (3, 4, 5))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x**2+y**2+z**2", X**2 + Y**2 + Z**2),
        ("-x^2 + 2*y^-1", -(X**2) + 2 / Y),
        (" 3 ", 3 + 0 * X),
        ("2**-1 + 1/2 + 1e-3", 1.001 + 0 * X),
        ("−400*exp(-2*(z-1)^2)", -400 * np.exp(-2 * (Z - 1) ** 2)),
        ("-(z > 0.5) - (x <= y)", -1.0 * (Z > 0.5) - (X <= Y)),
        ("min(x, y) + arctan2(y, x) + erf(pi*z)/e", np.minimum(X, Y) + np.arctan2(Y, X) + erf(np.pi * Z) / np.e),
        ("x +\n y", X + Y),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(pickle.loads(pickle.dumps(Formula(text)))(X, Y, Z), expected, rtol=1e-14, strict=True)


@pytest.mark.parametrize("name", FUNCTIONS.split())
def test_every_listed_function_works(name):
    arguments = "x, y" if name in ("atan2", "hypot", "min", "max") else "x"
    assert Formula(f"{name}({arguments})")(X, Y, Z).shape == X.shape


@pytest.mark.parametrize(
    "text",
    ["", "2x", "x +", "r", "sin", "sin(x, y)", "foo(x)", "x.real", "x[0]", "'x'", "1j", "True", "lambda: 1", "x # y",
     "x if y else z", "x % 2", "sin(x=1)", "sin(*x)", "x\0", "(" * 300 + "x" + ")" * 300, "-" * 5000 + "x", "9" * 400],
    ids=lambda text: repr(text[:12]),
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="as arithmetic"):
        Formula(text)


def test_python_is_not_run(tmp_path):
    with pytest.raises(ValueError, match="as arithmetic"):
        Formula(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["1/(x-x)", "sqrt(-x)", "9**9**9**9"])
def test_values_that_are_not_finite_name_a_point(text):
    with pytest.raises(ValueError, match=r"not a finite real number at \(0\.6"):
        Formula(text)(X, Y, Z)


@given(st.text("xyze012.+-*/^()<, sinp", max_size=12) | st.text(max_size=20))
def test_any_text_gives_values_or_one_clear_line(text):
    try:
        assert np.isfinite(Formula(text)(X, Y, Z)).all()
    except ValueError as error:
        assert "as arithmetic" in str(error) or "finite" in str(error)
        assert "\n" not in str(error)
