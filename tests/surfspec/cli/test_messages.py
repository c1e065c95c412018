"""The library's advice in the words of the command line."""

import re

import pytest

from surfspec.cli import main
from surfspec.cli.messages import describe
from surfspec.cli.problem import SHAPES


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('The mesh\'s big. Use elements="linear" or order=4.', "The mesh's big. Use --elements linear or --order 4."),
        (
            "Raise the order with mesh.resample, or pass tol=.",
            "Raise the order with --order or --elements, or pass --tol.",
        ),
        ("Cannot read runs/order=3/a: pass smooth=True.", "Cannot read runs/order=3/a: pass --smooth."),
        ("Cannot read tol=1.obj or 'cube(order=2'.", "Cannot read tol=1.obj or 'cube(order=2'."),
    ],
)
def test_keywords_become_options_but_names_stay(text, told):
    assert describe(text) == told


@pytest.mark.parametrize("shape", SHAPES)
def test_the_suggested_shape_can_be_typed(capsys, shape):
    assert main(["info", f"{shape}(oops)"]) == 1
    assert main(["info", re.search(r'as in "(.*)"', capsys.readouterr().err)[1], "--order", "4"]) == 0
