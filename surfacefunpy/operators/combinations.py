"""An operator as a linear combination of the operators that it was written with, and the pencil that several lie in."""

from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..solver.form import Form
from .expressions import Expression, Multiply, Product, Sum

ROUNDING = 8 * np.finfo(float).eps  # Of a coefficient that a few sums and products have made.
_MATCHED = 4 * ROUNDING  # The same after a division by a scale and a shift that were themselves computed.


def _number(expression: Expression) -> complex | None:
    """c, if the expression is c times the identity."""
    plain = type(expression) is Multiply and not isinstance(expression.factor, SurfaceFun)
    return expression.factor if plain else None  # type: ignore[attr-defined]


def _terms(expression: Expression, scale: complex = 1) -> Iterator[tuple[Any, complex]]:
    """Each part with its coefficient. A part is an expression, a function that multiplies, or None for the identity."""
    if (c := _number(expression)) is not None:
        yield None, scale * c
    elif type(expression) is Multiply:
        yield expression.factor, scale
    elif type(expression) is Sum:
        for term in expression.terms:
            yield from _terms(term, scale)
    elif type(expression) is Product and (c := _number(expression.outer)) is not None:
        yield from _terms(expression.inner, scale * c)
    elif type(expression) is Product and (c := _number(expression.inner)) is not None:
        yield from _terms(expression.outer, scale * c)
    else:
        yield expression, scale


class Basis:
    """The identity and the other parts of some expressions. A combination of them is a vector of coefficients.

    Parts are told apart by identity, so `z * I - L` has the same basis for every z.
    """

    def __init__(self, *expressions: Expression) -> None:
        found = {id(part): part for whole in expressions for part, _ in _terms(whole) if part is not None}
        self.mesh, self.key = expressions[0].mesh, tuple(sorted(found))
        self.parts = [found[key] for key in self.key]
        self.differentiates = np.array([False, *(isinstance(p, Expression) and p.order != 0 for p in self.parts)])

    def vector(self, expression: Expression) -> Array:
        """The coefficients of an expression, with that of the identity first."""
        vector = np.zeros(len(self.key) + 1, complex)
        for part, c in _terms(expression):
            vector[0 if part is None else 1 + self.key.index(id(part))] += c
        return vector

    def form(self, vector: Array) -> Form:
        """The form of a combination that is not zero."""
        parts = [p if isinstance(p, Expression) else Multiply(self.mesh, p) for p in (1.0, *self.parts)]
        return reduce(add, (p.form.scaled(c if c.imag else c.real) for p, c in zip(parts, vector.tolist()) if c))


def _less(first: Array, second: Array) -> Array:
    """The difference, with zeros where only rounding is left of it."""
    return np.where(abs(first - second) > ROUNDING * (abs(first) + abs(second)), first - second, 0)


class Plane(NamedTuple):
    """The combinations scale * (K - z M) of two vectors of coefficients."""

    K: Array
    M: Array

    @classmethod
    def through(cls, vector: Array, M: Array) -> "Plane | None":
        """The plane of a vector and M; None if they are parallel.

        K is the vector less the multiple of M that clears M's first place. So it is the same for every shift, and is
        real even if the shift is not.
        """
        if not M.any():
            return None
        j = np.flatnonzero(M)[0]
        K = _less(vector, vector[j] / M[j] * M)
        return cls(K, M) if K.any() else None

    @classmethod
    def joining(cls, vector: Array, other: Array, differentiates: Array) -> "Plane | None":
        """The plane of two vectors. M has no derivatives if that is possible, and else is their difference.

        If s (K - z M) and t (K - w M) have derivatives only in K, any part that differentiates shows s / t. Taking
        that multiple of the second from the first leaves s (w - z) M.
        """
        j = np.argmax(abs(other) * differentiates)
        M = _less(vector, vector[j] / other[j] * other)
        return cls.through(vector, _less(vector, other) if M[differentiates].any() else M)

    def place(self, vector: Array) -> tuple[complex, complex] | None:
        """The scale and the z of a vector; None unless each of its coefficients is matched to rounding.

        Take from scale (K - z M), and from K, the multiple of M that clears the place j. What is left of the first is
        `scale` times what is left of the second, and the coefficient at j then gives z.
        """
        K, M = self
        j = np.flatnonzero(M)[0]
        rest, own = _less(vector, vector[j] / M[j] * M), _less(K, K[j] / M[j] * M)
        if not own.any() or not rest[i := np.flatnonzero(own)[-1]]:
            return None
        scale = complex(rest[i] / own[i])
        z = complex((K[j] - vector[j] / scale) / M[j])
        missed = abs(scale * (K - z * M) - vector) > _MATCHED * abs(scale) * (abs(K) + abs(z * M))
        return None if missed.any() else (scale, z if abs(z.imag) > ROUNDING * abs(z) else z.real)
