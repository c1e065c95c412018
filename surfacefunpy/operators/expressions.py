"""Operators as they were written: trees that can be applied, put in one form, and moved to another mesh."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from ..accuracy.outlook import PROBE
from ..functions.repeated import radius
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh
from ..solver.action import Action
from ..solver.form import Boundary, Form
from ..spaces.space import Space, Stored, added
from .coefficients import Coefficient, conjugate, moved, nodal


@dataclass(frozen=True, eq=False)
class Expression(ABC):
    mesh: SurfaceMesh

    @property
    def space(self) -> Space:
        """That of its solutions. It has as many fields as the functions that it acts on."""
        return self.mesh.space

    @abstractmethod
    def patchwise(self, values: Array) -> Array:
        """The operator applied to nodal values (m, patches, n, n), patch by patch."""

    @abstractmethod
    def adjoint(self) -> "Expression":
        """The formal adjoint in L2."""

    @abstractmethod
    def on(self, mesh: SurfaceMesh) -> "Expression":
        """The same operator on a related mesh."""

    @abstractmethod
    def _form(self) -> Form: ...

    @property
    @abstractmethod
    def order(self) -> int | None:
        """The number of derivatives as written; None if the expression holds an inverse."""

    @cached_property
    def form(self) -> Form:
        return self._form()

    @cached_property
    def has_form(self) -> bool:
        return self.order is not None and self.order <= 2 and not self.space.axes

    @property
    def has_weak_form(self) -> bool:
        return self.has_form and self.form.has_weak_form

    def action(self, boundary: Boundary) -> Action:
        """What applies an expression that has a weak form. The last one is kept."""
        known = vars(self).get("_action")
        if known is None or known[0] is not boundary:
            known = vars(self)["_action"] = boundary, Action(self.form, boundary)
        return known[1]

    def apply(self, f: Stored, boundary: Boundary) -> Stored:
        """The operator applied to a stack of functions: by its weak form if it has one, and else part by part."""
        return self.action(boundary).apply(f) if self.has_weak_form else self._by_parts(f, boundary)

    def _by_parts(self, f: Stored, boundary: Boundary) -> Stored:
        return self.pointwise(f)

    def pointwise(self, f: Stored) -> Stored:
        """`patchwise`, for a stack in any space."""
        return Stored(f.space.nodal_space, self.patchwise(f.nodal))

    def skew_terms(self, free: Array, scale: complex = 1) -> Form | None:
        """What keeps `scale` times the operator from being self-adjoint, with the sides `free` not held; or None.

        The self-adjoint terms of a sum are left out, so that a large one cannot pass a small skew one off as rounding.
        """
        return _unless_hermitian(self.form if scale == 1 else self.form.scaled(scale), free)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def _unless_hermitian(form: Form, free: Array) -> Form | None:
    return None if form.is_hermitian and form.crosses_no(free) else form


def gain(expression: Expression) -> float:
    """About how much an operator magnifies a function that varies over the whole surface."""
    if expression.has_form:
        length = radius(expression.mesh)
        return sum(abs(k).max() / length**order for k, order in zip(expression.form.coefficients, (2, 2, 1, 1, 0)))
    if isinstance(expression, Product):
        return gain(expression.outer) * gain(expression.inner)
    return sum(map(gain, expression.terms)) if isinstance(expression, Sum) else 0.0


@dataclass(frozen=True, eq=False)
class Multiply(Expression):
    factor: Coefficient
    order = 0

    def patchwise(self, values: Array) -> Array:
        return nodal(self.factor) * values

    def adjoint(self) -> Expression:
        return Multiply(self.mesh, conjugate(self.factor))

    def on(self, mesh: SurfaceMesh) -> Expression:
        if (known := vars(self).get("_probed")) is None or known.mesh is not mesh:
            known = Multiply(mesh, moved(self.factor, mesh))
            if mesh is self.mesh.kept.get(PROBE):  # The same mesh will be asked for again.
                vars(self)["_probed"] = known
        return known

    def _form(self) -> Form:
        constant = 0 if isinstance(self.factor, SurfaceFun) else self.factor
        return Form(self.mesh, d=nodal(self.factor), constant=constant)


@dataclass(frozen=True, eq=False)
class Partial(Expression):
    """The tangential derivative e · grad u along an axis, or its adjoint -div(e u)."""

    axis: int
    transposed: bool = False
    order = 1

    def patchwise(self, values: Array) -> Array:
        slope = self.mesh.metric.derivative(values, self.axis)
        return -slope - self.form.divergence(self.form.c) * values if self.transposed else slope

    def adjoint(self) -> Expression:
        return Partial(self.mesh, self.axis, not self.transposed)

    def on(self, mesh: SurfaceMesh) -> Expression:
        return Partial(mesh, self.axis, self.transposed)

    def _form(self) -> Form:
        form = Form(self.mesh, b=np.eye(3)[self.axis].reshape(3, 1, 1, 1))
        return form.adjoint() if self.transposed else form


@dataclass(frozen=True, eq=False)
class Diffusion(Expression):
    """div(a grad u), for a scalar a or the nine entries of a matrix by rows."""

    entries: tuple[Coefficient, ...]
    order = 2

    def patchwise(self, values: Array) -> Array:
        metric = self.mesh.metric
        if len(self.entries) == 1 and not isinstance(self.entries[0], SurfaceFun):
            return self.entries[0] * metric.laplacian(values)
        slope = metric.gradient(values)
        if len(self.entries) == 1:
            return metric.divergence(nodal(self.entries[0]) * slope)
        return -metric.divergence(metric.tangential(np.array([dot(row, slope) for row in self.form.A])))

    def adjoint(self) -> Expression:
        columns = self.entries if len(self.entries) == 1 else [self.entries[k * 3 % 9 + k // 3] for k in range(9)]
        return Diffusion(self.mesh, tuple(map(conjugate, columns)))

    def on(self, mesh: SurfaceMesh) -> Expression:
        return Diffusion(mesh, tuple(moved(entry, mesh) for entry in self.entries))

    def _form(self) -> Form:
        entries = -np.array(np.broadcast_arrays(*map(nodal, self.entries)))
        if len(entries) == 1:
            return Form(self.mesh, a=entries[0])
        return Form(self.mesh, A=entries.reshape(3, 3, *entries.shape[1:]))


@dataclass(frozen=True, eq=False)
class Sum(Expression):
    terms: tuple[Expression, ...]

    @property
    def space(self) -> Space:
        return self.terms[0].space

    @cached_property
    def order(self) -> int | None:
        orders = [term.order for term in self.terms if term.order is not None]
        return max(orders) if len(orders) == len(self.terms) else None

    def patchwise(self, values: Array) -> Array:
        return reduce(add, (term.patchwise(values) for term in self.terms))

    def _by_parts(self, f: Stored, boundary: Boundary) -> Stored:
        return reduce(added, (term.apply(f, boundary) for term in self.terms))

    def skew_terms(self, free: Array, scale: complex = 1) -> Form | None:
        rest = [form for term in self.terms if (form := term.skew_terms(free, scale)) is not None]
        return _unless_hermitian(reduce(add, rest), free) if rest else None

    def adjoint(self) -> Expression:
        return Sum(self.mesh, tuple(term.adjoint() for term in self.terms))

    def on(self, mesh: SurfaceMesh) -> Expression:
        return Sum(mesh, tuple(term.on(mesh) for term in self.terms))

    def _form(self) -> Form:
        return reduce(add, (term.form for term in self.terms))


@dataclass(frozen=True, eq=False)
class Product(Expression):
    outer: Expression
    inner: Expression

    @property
    def space(self) -> Space:
        return self.inner.space

    @cached_property
    def order(self) -> int | None:
        return None if self.outer.order is None or self.inner.order is None else self.outer.order + self.inner.order

    def patchwise(self, values: Array) -> Array:
        return self.outer.patchwise(self.inner.patchwise(values))

    def _by_parts(self, f: Stored, boundary: Boundary) -> Stored:
        return self.outer.apply(self.inner.apply(f, boundary), boundary)

    def skew_terms(self, free: Array, scale: complex = 1) -> Form | None:
        for factor, other in (self.outer, self.inner), (self.inner, self.outer):
            if isinstance(factor, Multiply) and not isinstance(factor.factor, SurfaceFun):
                return other.skew_terms(free, scale * factor.factor)
        return super().skew_terms(free, scale)

    def adjoint(self) -> Expression:
        return Product(self.mesh, self.inner.adjoint(), self.outer.adjoint())

    def on(self, mesh: SurfaceMesh) -> Expression:
        return Product(mesh, self.outer.on(mesh), self.inner.on(mesh))

    def _form(self) -> Form:
        return self.outer.form @ self.inner.form
