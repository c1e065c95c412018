"""Taking an expression of order up to 4 apart, into terms of second order and products of two of those."""

from collections.abc import Iterator
from functools import reduce
from operator import matmul

import numpy as np

from ..accuracy.symbols import Symbol
from ..solver.form import Boundary, Form
from ..solver.systems.system import Square, agree
from .expressions import Expression, Product, Sum

_UNSUPPORTED = (
    "This operator has order {}. Beyond order 2, only sums of products such as L @ L and L @ (a * L) can be solved "
    "with, where both factors are elliptic and of second order. It can still be applied. To invert a longer product, "
    "invert its factors: B.solve(A.solve(f))."
)


def _order(expression: Expression) -> int:
    return (
        expression.form.order if expression.order is None else expression.order
    )  # An inverse has no form, and says so.


def _products(expression: Expression) -> list[list[Expression]]:
    """The factors of each term, once all sums of an order above 2 are multiplied out."""
    if isinstance(expression, Product):
        return [outer + inner for outer in _products(expression.outer) for inner in _products(expression.inner)]
    if isinstance(expression, Sum) and _order(expression) > 2:
        return [factors for term in expression.terms for factors in _products(term)]
    return [[expression]]


def terms(expression: Expression, row: int, column: int) -> Iterator[Form | Square]:
    """The terms of the entry of a system in that row and column."""
    for factors in _products(expression) if _order(expression) > 2 else [[expression]]:
        orders = np.cumsum([_order(factor) for factor in factors])
        if orders[-1] <= 2:
            yield reduce(matmul, (factor.form for factor in factors))
            continue
        if orders[-1] != 4 or 2 not in orders:
            raise ValueError(_UNSUPPORTED.format(orders[-1]))
        first, last = np.flatnonzero(orders == 2)[[0, -1]] + 1
        P, Q = (reduce(matmul, (factor.form for factor in part)) for part in (factors[:first], factors[last:]))
        m = reduce(np.multiply, (factor.form.d for factor in factors[first:last]), np.ones((1, 1, 1)))
        if P.order and Q.order and m.any():
            yield from _square(row, column, P, m, Q)
        else:  # A factor is 0 times a derivative.
            yield P @ Form(P.mesh, d=m) @ Q


def _square(row: int, column: int, P: Form, m: np.ndarray, Q: Form) -> Iterator[Form | Square]:
    if not all(Symbol(factor, Boundary()).is_elliptic and factor.has_weak_form for factor in (P, Q)):
        raise ValueError(_UNSUPPORTED.format(4))
    if not (m / m.flat[0]).real.min() > 0:
        raise ValueError("The function between two factors of second order vanishes or changes sign. It must not.")
    m = m * P.strength * Q.strength
    P, Q = P.scaled(1 / P.strength), Q.scaled(1 / Q.strength)
    # P (P* + c) is self-adjoint, though its factors differ. Written as P P* + c P it shows that.
    adjoint = P.adjoint()
    rest = Q.d - adjoint.d
    if m.size == 1 and agree(Q, adjoint, 4) and not agree(Q, adjoint) and np.allclose(rest, rest.flat[0], 1e-13, 0):
        yield P.scaled(m.item() * rest.flat[0].item())
        Q = adjoint
    yield Square(row, column, P, m, Q)
