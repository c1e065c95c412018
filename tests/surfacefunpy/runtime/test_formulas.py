"""A Formula gives the values that its callable gave when the snapshot was taken."""

import pickle
from functools import partial

import numpy as np
import pytest

from surfacefunpy.runtime import Formula

SCRIPT = """
import numpy as np
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

@dataclass
class Line:
    slope: float
    def __call__(self, x): return self.slope * x

def helper(x): return c * x
def power(x, n=1): return c if n == 0 else x * power(x, n - 1)

array, table, space, line, made = np.zeros(1), {"c": [0]}, SimpleNamespace(), Line(0), []
for c in (2, 3):
    array[0] = table["c"][0] = space.c = line.slope = c
    text = f"{c} * x"
    made.append(Formula(CALLABLE))
"""


@pytest.mark.parametrize(
    "source",
    [
        "lambda x: c * x",
        "lambda x: helper(x)",
        "lambda x: sum(c for _ in range(x))",
        "lambda x: array[0] * x",
        "lambda x, a=array: a[0] * x",
        "lambda x: table['c'][0] * x",
        "lambda x: space.c * x",
        "lambda x: eval(text)",
        "power",
        "line",
        "line.__call__",
        "partial(np.dot, array)",
        "np.vectorize(helper)",
    ],
)
def test_formulas_made_in_a_script_s_loop_keep_their_own_values(source):
    scope = {"Formula": Formula, "__name__": "__main__"}
    exec(SCRIPT.replace("CALLABLE", source), scope)
    for made in (scope["made"], pickle.loads(pickle.dumps(scope["made"]))):
        assert np.ravel([f(10) for f in made]).tolist() == [20, 30]


def test_a_closure_keeps_its_own_values():
    def scaled(x):
        return c * x if x >= 0 else later

    c = 2
    first = Formula(partial(scaled))
    c = later = 3
    assert (first(10), scaled(10)) == (20, 30)


def test_an_object_that_cannot_be_copied_is_shared():
    class Stubborn:
        def __copy__(self):
            raise RuntimeError

        def __call__(self, x):
            return 2 * x

    assert Formula(Stubborn())(10) == 20
