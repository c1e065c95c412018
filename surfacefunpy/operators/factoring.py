"""Where every factorization of an operator comes from, and what makes `(z * I - L).solve(F)` cheap in a loop.

Four things do. An operator that was factored before, or whose conjugate was, finds its factors kept. Operators that
lie in one self-adjoint pencil share its diagonalized patches. Shifts of any other operator share a Krylov space, while
F stays the same. And in a contour's sum, the solution at a conjugate shift is the conjugate of the one just found.
Each rests on a comparison of coefficients, and none on a guess.
"""

import hashlib
import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..runtime import cores, held_warnings, serial_blas, warn
from ..runtime.memory import reclaimers
from ..solver.direct import Solver, Solves
from ..solver.form import Boundary, Form, radiates
from ..solver.leaves.choice import conforming, leaves_for
from ..solver.modal.pencil import DiscretePencil
from ..solver.systems.system import System
from ..spaces.space import Stored
from .combinations import Basis, Plane
from .conditions import Condition, for_solver
from .expressions import Expression, Multiply
from .keeping import Shelf, announced, factorizations
from .sweeping import Sweep, spaces

_PENCILS = 4  # Diagonalized pencils that are kept. Each takes about the memory of one factorization.
_SMALL_BYTES = 2**22  # Complex solutions for real right-hand sides stay with their factors up to this size.
_FEW_NODES = 30_000  # On such a mesh all matrices are small, and BLAS's own threads only hold up ours.
_SKEW = 1e-14  # A coefficient that differs from its adjoint's by less than this part of itself does so by rounding.
_STRAY = _SKEW / 10  # An imaginary part that is this part of its coefficient is rounding too, and cannot make it skew.
_EARLIER = 2  # Any two operators lie in a plane. A third in the same one shows that a loop runs over it.
_ASIDE = 0.137  # Of a Krylov space's pole from a round number, which is often an eigenvalue, in Weyl's mean gaps.
_CONTRAST = 1e6  # Diagonalizing a patch loses as many digits as its coefficients span, which elimination does not.

_families, _pencils = Shelf(), Shelf(_PENCILS)
_met: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # The parts that were solved with.
_lock = threading.Lock()


def solver_for(expression: Expression, condition: Condition, method: str, f: Stored | None = None) -> Solves:
    """The factors of a second-order operator. If they are only wanted for one `f`, something else may stand in."""
    form, boundary, basis = expression.form, for_solver(condition), Basis(expression)

    def swept() -> Stored | None:
        if f is None or method != "galerkin" or boundary.kind == "unbounded":
            return None
        return _family(basis, boundary).swept(basis, basis.vector(expression), f)

    digest, flipped = _fingerprint(form, boundary, mirror=not radiates(form, boundary))
    return _kept((method, digest), flipped, basis, partial(_factor, expression, basis, boundary, method), swept)


def system_solver_for(system: System, entries: Iterable[Expression]) -> Solves:
    """The factors of a system that was written with those entries."""
    digest, flipped = _fingerprint(*system.mixed.values(), *system.boundaries, mirror=True)
    key = system.space.holds, tuple(system.mixed), digest
    return _kept(key, flipped, Basis(*entries), lambda: Solver(system.leaves()), lambda: None)


def _kept(
    key: Hashable, flipped: bool, basis: Basis, factor: Callable[[], Solves], swept: Callable[[], Stored | None]
) -> Solves:
    """The factors that are kept under a key; failing that a solution that needs none, or new factors."""
    block, size = announced.get(), basis.mesh.space.size
    # Parts that were solved with before have outlived a solve, so this operator is likely to be built again.
    lasting = [id(part) in _met for part in basis.parts]
    _met.update(zip(basis.key, basis.parts))
    if (found := factorizations.get(key) or dict(block.solvers if block else ()).get(key)) is None:
        with _blas_for(size):
            if (u := swept()) is not None:
                return _Solved(u)
            with held_warnings() as held:
                found = _Made(factor(), flipped, deque(maxlen=1))
        for warning in held:
            warn(*warning)
        if held:  # The next solve must be warned too.
            return found.solver
        # A function that is new at each shift, as in (V - z) * I, does not take the factors with it when it goes.
        sources = [part for part, old, main in zip(basis.parts, lasting, basis.differentiates[1:]) if old or main]
        factorizations.offer(key, found, sources, all(lasting), block and block.owner)
        if block:
            block.solvers.append((key, found))
    return _Mirrored(found, flipped != found.flipped)


def pencil_for(L: Expression, B: Expression | None, condition: Condition) -> DiscretePencil:
    """The discrete pencil of two self-adjoint operators. B is the identity if None. Solves share it while it lives."""
    B, boundary = B or Multiply(L.mesh, 1.0), for_solver(condition)
    pencil, basis = discrete_pencil(L.form.hermitian_part(), B.form.hermitian_part(), boundary), Basis(L, B)
    if _is_hermitian(L.form) and _is_hermitian(B.form) and (M := basis.vector(B)).any():
        _family(basis, boundary).lent[pencil] = Plane(basis.vector(L), M)
    return pencil


def factored(form: Form, boundary: Boundary, method: str) -> Solver:
    """A new factorization of a second-order operator, which nothing keeps or shares."""
    return Solver(leaves_for(form, boundary, method))


def discrete_pencil(stiffness: Form, mass: Form, boundary: Boundary) -> DiscretePencil:
    """K - z M, for the Galerkin matrices of two Hermitian forms of which the second is positive definite."""
    return DiscretePencil(conforming(stiffness, boundary), conforming(mass, boundary))


def forget() -> bool:
    """Free all that is kept. Returns whether there was anything."""
    return factorizations.clear() | _pencils.clear() | spaces.clear()


reclaimers.append(forget)


def _factor(expression: Expression, basis: Basis, boundary: Boundary, method: str) -> Solves:
    plain = partial(factored, expression.form, boundary, method)
    shared = method == "galerkin" and boundary.is_hermitian
    return (shared and _family(basis, boundary).solver(basis, basis.vector(expression), plain)) or plain()


def _blas_for(nodes: int) -> AbstractContextManager[None]:
    return serial_blas() if nodes <= _FEW_NODES else nullcontext()


def _fingerprint(*records: Any, mirror: bool = False) -> tuple[bytes, bool]:
    """A digest of the fields of forms and boundaries; and whether it is that of their conjugates.

    With `mirror`, the one of the two is taken whose first imaginary part is positive, so that they share a digest.
    That works because conj(A) u = f means A conj(u) = conj(f), unless a radiation condition picks a side.
    """
    digest, flipped = hashlib.sha256(), None if mirror else False
    for value in (getattr(record, field.name) for record in records for field in fields(record)):
        if value is None or isinstance(value, str | SurfaceMesh):
            digest.update(value.encode() if isinstance(value, str) else b"%d" % id(value))
            continue
        array = np.asarray(value)
        if not np.count_nonzero(array):
            digest.update(b"zero")
            continue
        digest.update(repr(array.shape).encode() + (array.real + 0.0).tobytes())  # Adding zero makes -0.0 into 0.0.
        if array.dtype.kind == "c" and np.count_nonzero(imag := array.imag.ravel()):
            flipped = bool(imag[(imag != 0).argmax()] < 0) if flipped is None else flipped
            digest.update(0.0 - imag if flipped else 0.0 + imag)
    return digest.digest(), bool(flipped)


class _Made(NamedTuple):
    solver: Solves
    flipped: bool
    latest: deque[Any]  # A small solve that a plain loop may ask for again, at the conjugate shift.

    @property
    def nbytes(self) -> int:
        return self.solver.nbytes


class _Solved(NamedTuple):
    """Stands in for the factors, at the one right-hand side that they were asked for."""

    u: Stored
    nbytes: int = 0

    def solve(self, f: Stored, data: Array | None = None) -> Stored:
        return self.u


class _Mirrored(NamedTuple):
    """Solves with the factors of an operator or, if `conjugate`, with those of its conjugate."""

    made: _Made
    conjugate: bool

    @property
    def nbytes(self) -> int:
        return self.made.nbytes

    def solve(self, f: Stored, data: Array | None = None) -> Stored:
        solver, block = self.made.solver, announced.get()
        recent = block.solves if block else self.made.latest
        for other, conjugate, known, u in tuple(recent) if data is None else ():
            if other is solver and conjugate != self.conjugate and np.array_equal(known.conj(), f.array):
                return u.conj()
        with _blas_for(f.space.size):
            if self.conjugate:
                u = solver.solve(f.conj(), None if data is None else data.conj()).conj()
            else:
                u = solver.solve(f, data)
        if data is None and (block or f.array.nbytes < u.array.nbytes <= _SMALL_BYTES):
            recent.append((solver, self.conjugate, f.array, u))
        return u


class _Scaled:
    """Solves with `scale` times a pencil at one shift. Boundary data, which a pencil does not take, goes to `plain`."""

    def __init__(self, shifted: Solves, scale: complex, plain: Callable[[], Solves]) -> None:
        self.shifted, self.factor, self.plain = shifted, 1 / (scale if scale.imag else scale.real), plain
        self.nbytes = shifted.nbytes

    @cached_property
    def with_data(self) -> Solves:
        return self.plain()

    def solve(self, f: Stored, data: Array | None = None) -> Stored:
        if data is not None:
            return self.with_data.solve(f, data)
        space, u = self.shifted.solve(f)
        if self.factor != 1:
            u = np.multiply(u, self.factor, out=u if np.can_cast(type(self.factor), u.dtype) else None)
        return Stored(space, u)


class _Family:
    """The combinations of one basis that were solved with under one boundary condition, and their pencils."""

    def __init__(self, key: Hashable, boundary: Boundary) -> None:
        self.key, self.boundary, self.lock = key, boundary, threading.Lock()
        self.earlier: deque[Array] = deque(maxlen=_EARLIER)
        self.sweep = Sweep()
        self.refused: deque[Plane] = deque(maxlen=_PENCILS)
        self.lent: weakref.WeakKeyDictionary[DiscretePencil, Plane] = weakref.WeakKeyDictionary()

    def solver(self, basis: Basis, vector: Array, plain: Callable[[], Solves]) -> Solves | None:
        """The factors of a combination from a pencil; None if there is none, or none that is worth its cost yet."""
        with self.lock:
            found = _pencils.get(self.key)
            if found is None or found[1].place(vector) is None:
                found = self._pencil(basis, vector)
            if not any(np.array_equal(vector, old) for old in self.earlier):
                self.earlier.append(vector)
        if found is None or (place := found[1].place(vector)) is None:
            return None
        shifted = found[0].solver(complex(place[1]))
        return shifted and _Scaled(shifted, place[0], plain)

    def swept(self, basis: Basis, vector: Array, f: Stored) -> Stored | None:
        """The solution from a Krylov space, for a combination scale * (K - z) that no pencil serves; or None."""
        if f.space != basis.mesh.space or _pencils.get(self.key) is not None:
            return None
        scale = complex(vector[np.argmax(abs(vector) * basis.differentiates)])
        scale = scale if scale.imag else scale.real
        K = _tidy(np.append(0, vector[1:] / scale))

        def factor(near: float) -> tuple[Solves, float] | None:
            form = basis.form(K)
            if _is_hermitian(basis.form(K / _phase(form))) and self.boundary.is_hermitian:
                return None
            pole = near - _ASIDE * 4 * np.pi * abs(form.strength) / form.mesh.area
            return factored(basis.form(np.append(-pole, K[1:])), self.boundary, "galerkin"), pole

        z = complex(-vector[0] / scale)
        u = self.sweep.solution(K, z if z.imag else z.real, f, factor)
        return u and Stored(u.space, u.array / scale)

    def _shown(self, basis: Basis, vector: Array) -> Plane | None:
        """The plane of a new vector and the two before it, if they lie in one."""
        if len(self.earlier) < _EARLIER or any(np.array_equal(vector, old) for old in self.earlier):
            return None
        plane = Plane.joining(vector, self.earlier[0], basis.differentiates)
        return plane if plane and plane.place(self.earlier[1]) else None

    def _pencil(self, basis: Basis, vector: Array) -> tuple[DiscretePencil, Plane] | None:
        """A diagonalized pencil that holds the vector.

        Diagonalizing costs a few factorizations, so it waits for the third shift unless many are announced. One that
        the user holds as a `Pencil` comes first, since its work may be done already.
        """
        block, plane = announced.get(), self._shown(basis, vector)
        for reference in self.lent.keyrefs() if plane or block else ():
            if (pencil := reference()) is not None and (own := self.lent[pencil]).place(vector):
                if _diagonalized(pencil):
                    return pencil, own
                del self.lent[pencil]
        # In an announced sweep, a complex multiple of the identity beside a real derivative is taken for the shift.
        if plane is None and block and vector[0].imag and not vector[basis.differentiates].imag.all():
            plane = Plane.through(vector, np.eye(len(vector))[0])
        if plane is None or any(old.place(vector) and _parallel(old.M, plane.M) for old in self.refused):
            return None
        # K and M are known only up to complex factors. If any choice is Hermitian, that with positive leads is.
        plane = Plane(*(part / _phase(basis.form(part)) for part in plane))
        forms = [basis.form(_tidy(part)) for part in plane]
        leading = forms[1:] if forms[1].order else forms  # If M has derivatives, K need not be elliptic.
        if all(map(_is_hermitian, forms)) and all(map(_is_moderate, leading)):
            pencil = discrete_pencil(forms[0].hermitian_part(), forms[1].hermitian_part(), self.boundary)
            if _diagonalized(pencil):
                _pencils.put(self.key, (pencil, plane), basis.parts)
                return pencil, plane
        self.refused.append(plane)
        return None


def _family(basis: Basis, boundary: Boundary) -> _Family:
    key = basis.key, _fingerprint(boundary)[0]
    with _lock:
        if (family := _families.get(key)) is None:
            _families.put(key, family := _Family(key, boundary), basis.parts)
    return family


def _diagonalized(pencil: DiscretePencil) -> bool:
    """Diagonalize the patches, unless the mass is not definite."""
    block = announced.get()
    try:
        if block and block.has_cores and cores() == 1:
            # The other shifts wait for this, so it may have their cores, as a thread outside their pool does.
            with ThreadPoolExecutor(1) as outside:
                outside.submit(getattr, pencil, "modes").result()
        return pencil.modes is not None
    except ValueError:
        return False


def _phase(form: Form) -> complex:
    """The number of size 1 that a form is divided by to make its leading coefficient positive on average."""
    lead = complex(form.strength if form.order else form.d.mean())
    return lead / abs(lead) if lead else 1.0


def _tidy(vector: Array) -> Array:
    """The vector without the imaginary parts that rounding made, which would make a real pencil complex."""
    return np.where(abs(vector.imag) <= _STRAY * abs(vector), vector.real, vector)


def _parallel(first: Array, second: Array) -> bool:
    return Plane.through(first, second) is None


def _is_hermitian(form: Form) -> bool:
    """Whether the Galerkin matrix is, to rounding. That is more than being self-adjoint to the mesh's accuracy."""
    pairs = zip(form.coefficients, form.adjoint().coefficients)
    return all(abs(own - other).max() <= _SKEW * abs(own).max() for own, other in pairs)


def _is_moderate(form: Form) -> bool:
    lead = abs(form.diffusivity if form.order else form.d)
    return bool(lead.max() <= _CONTRAST * lead.min())
