"""What the symbol of a system says: how its eigenvalues grow, where they gather, and which waves it takes to zero."""

from dataclasses import replace

import numpy as np

from ..kernels import Array
from ..mesh.metric import cross
from ..solver.form import Form
from ..solver.systems.system import System
from .symbols import Symbol
from .weyl import mean_spacing

_NODES = 4000  # At which the symbol is looked at.
_ANGLES = 0.3, 1.3, 2.3  # The directions in which it is.
_FAST, _FASTER = 300, 1200  # Wave numbers, in units of that at which the derivatives begin to matter.
_GROWS = 1.5  # A branch that grows by less than this between them has a limit.
_FIRST_GAPS = 4  # The eigenvalues of fourth order spread out. Their first gaps are about this times the square of L's.


def _leading(system: System, k: int) -> tuple[int, Form] | None:
    """The order of a field's diagonal entry, and a form of second order with the same sign and speed; None below 2."""
    own = [square for square in system.squares if square[:2] == (k, k)]
    if own:
        return 4, Form(system.mesh, a=sum(square.m * square.P.diffusivity * square.Q.diffusivity for square in own))  # type: ignore[arg-type]
    return (2, system.forms[k, k]) if system.forms[k, k].order == 2 else None


def _is_led_by_diagonal(K: System, M: System) -> bool:
    """Whether each field diffuses by itself, and all else is of lower order."""
    leads = [_leading(K, k) for k in range(len(K.boundaries))]
    if not all(leads) or M.order >= (least := min(lead[0] for lead in leads if lead)):
        return False
    return all(i == j or form.order < least for (i, j), form in K.forms.items()) and all(
        s.row == s.column for s in K.squares
    )


def _symbols(system: System, nodes: Array, xi: Array) -> Array:
    """The matrices (nodes, fields, fields) by which the system multiplies a wave with the vectors ξ (3, nodes)."""

    def at(k: Array) -> Array:
        return k.reshape(*k.shape[:-3], -1)[..., nodes if k.shape[-1] > 1 else [0]]

    def symbol(form: Form) -> Array:
        a, A, b, c, d = map(at, form.coefficients)
        return ((a * xi + (A * xi).sum(axis=1) + 1j * (b - c)) * xi).sum(axis=0) + d

    found = np.zeros((len(nodes), *[len(system.boundaries)] * 2), complex)
    for (i, j), form in system.forms.items():
        found[:, i, j] += symbol(form)
    for i, j, P, m, Q in system.squares:
        found[:, i, j] += symbol(P) * at(m) * symbol(Q)
    return found


def branches(K: System, M: System) -> tuple[Array, Array]:
    """At some points and directions, the eigenvalues λ(ξ) of the symbol of K - λ M: those that grow, and the limits.

    Short waves near a point are nearly eigenfunctions. So each limit lies in the essential spectrum. Both arrays have a
    row for each point and direction, and NaN where a branch is of the other kind.
    """
    mesh, forms = K.mesh, [*K.mixed.values(), *M.forms.values()]
    size, zeroth = mesh.weights.size, [form.d for form in forms if form.d.size > 1]
    extremes = [pick(d.real) for d in zeroth for pick in (np.argmin, np.argmax)]
    nodes = np.unique([*np.linspace(0, size - 1, min(size, _NODES if zeroth else 50)).astype(int), *extremes])
    nodes = nodes[~mesh.metric.degenerate.ravel()[nodes]]
    tangent, normal = (k.reshape(3, -1)[:, nodes] for k in (mesh.metric.tangents[0], mesh.metric.normal))
    tangent = tangent / np.linalg.norm(tangent, axis=0)
    directions = np.hstack([np.cos(angle) * tangent + np.sin(angle) * cross(normal, tangent) for angle in _ANGLES])
    reaction = max(abs(form.d).max() for form in K.mixed.values())
    diffusion = min((abs(form.strength) for form in K.mixed.values() if form.order == 2), default=np.inf)
    unit, nodes = np.sqrt(max(4 * np.pi / mesh.area, reaction / diffusion)), np.tile(nodes, len(_ANGLES))

    def values(number: float) -> Array:
        stiffness, mass = (_symbols(system, nodes, number * unit * directions) for system in (K, M))
        found = np.linalg.eigvals(np.linalg.solve(mass, stiffness))
        return np.take_along_axis(found, abs(found).argsort(axis=1), axis=1)

    slow, fast = values(_FAST), values(_FASTER)
    grows = abs(fast) > _GROWS * abs(slow) + 1e-12 * abs(fast).max(axis=1, keepdims=True)
    return np.where(grows, fast, np.nan), np.where(grows, np.nan, fast)


def essential(K: System, M: System) -> Array:
    """Points of the essential spectrum, with a column for each branch. There are none if every field diffuses."""
    if _is_led_by_diagonal(K, M):
        return np.empty((0, 0))
    limits = branches(K, M)[1]
    return limits[:, ~np.isnan(limits).all(axis=0)]


def is_elliptic(system: System) -> bool:
    """Whether each entry on the diagonal that has second derivatives has them in all directions, with one sign."""
    leads = ((_leading(system, k), boundary) for k, boundary in enumerate(system.boundaries))
    return all(Symbol(lead[1], boundary).is_elliptic for lead, boundary in leads if lead)


def sign(K: System, M: System) -> int:
    """1 if the eigenvalues of a Hermitian pencil rise to +∞, -1 if they fall to -∞, and else 0."""
    if _is_led_by_diagonal(K, M):
        growing = np.array([lead[1].strength for k in range(len(K.boundaries)) if (lead := _leading(K, k))]).real
    else:
        growing = (found := branches(K, M)[0].real)[~np.isnan(found)]
    return is_elliptic(K) * (int((growing > 0).all()) - int((growing < 0).all()))


def spacing(K: System, M: System) -> float:
    """The mean gap between the first eigenvalues: the densities of the fields add up."""
    one, lowest, density = Form(K.mesh, d=np.ones((1, 1, 1))), 4 * np.pi / K.mesh.area, 0.0
    for k in range(len(K.boundaries)):
        if lead := _leading(K, k):
            gap = mean_spacing(lead[1], M.forms[k, k])
            density += 1 / (gap if lead[0] == 2 else _FIRST_GAPS * lowest * gap)
    return 1 / density if density else mean_spacing(max(K.mixed.values(), key=lambda form: abs(form.strength)), one)


def _fastest(system: System, i: int) -> Array:
    """The squared wave number t of the fastest wave in field i, at each node.

    Each entry multiplies such a wave by a t + d. The determinant of the field and one that it is coupled to is then a
    quadratic in t. That is exact for two fields, and for fourth order.
    """
    forms, nothing, roots = system.mixed, Form(system.mesh), []
    for j in {j for row, j in forms if row == i != j and (j, i) in forms}:
        entries = (forms.get(place, nothing) for place in ((i, i), (i, j), (j, i), (j, j)))
        (a, d), (b, e), (c, f), (p, q) = ((form.diffusivity, form.d + 0j) for form in entries)
        A, B, C = a * p - b * c, a * q + d * p - b * f - c * e, d * q - e * f
        root = np.sqrt(B * B - 4 * A * C)
        half = -(B + np.where((B.conj() * root).real < 0, -root, root)) / 2
        roots += [half / A, C / half]
    roots = roots or [-(forms[i, i].d + 0j) / forms[i, i].diffusivity]
    each = np.nan_to_num(np.array(np.broadcast_arrays(*roots)), nan=-np.inf, posinf=-np.inf)
    each = np.where(np.isfinite(each) & (abs(each) < 1e100), each, -1e100)
    best = np.take_along_axis(each, each.real.argmax(axis=0)[None], axis=0)[0]
    return np.where(best.real > -1e99, best, 0)


def stand_ins(system: System) -> list[Symbol]:
    """Scalar operators whose waves are as short as the system's, and whose coefficients are as hard to resolve."""
    symbols, lowest = [], 4 * np.pi / system.mesh.area
    for i, boundary in enumerate(system.boundaries):
        hidden = [k for k, square in enumerate(system.squares, len(system.boundaries)) if square.row == i]
        row = {place: form for place, form in system.mixed.items() if place[0] in (i, *hidden)}
        order = sorted(row, key=lambda place: (place[1] not in hidden, place != (i, i)))
        if (lead := next((row[place] for place in order if row[place].order == 2), None)) is None:
            continue
        with np.errstate(all="ignore"):
            t = _fastest(system, i)
        # The roots have kinks where they cross, so they only shift the entry's own potential, which is smooth.
        own = lead if lead is row[i, i] else replace(lead, d=np.zeros((1, 1, 1)))
        t, wanting = np.broadcast_arrays(t, own.diffusivity * t + own.d)
        node = t.real.argmax()
        symbols.append(Symbol(replace(own, d=own.d - wanting.flat[node]), boundary))
        energy = lead.strength * max(t.real.max(), lowest)
        others = (k for form in row.values() if form is not own for k in (form.d, form.a) if k.size > 1 and k.any())
        for k in others:
            symbols.append(Symbol(Form(system.mesh, lead.a, lead.A, d=-energy * k / abs(k).max()), boundary))
    return symbols
