"""The entities of a STEP file, and new wordings for those that OpenCASCADE would misread."""

import re
from collections.abc import Iterator
from contextlib import suppress
from math import isclose

import numpy as np

from ...kernels import Array

_ASIDE = r"'[^']*'|/\*.*?\*/"  # Strings and comments may hold anything.
_ENTITY = re.compile(rf"{_ASIDE}|#(\d+)\s*=((?:[^;'/]++|{_ASIDE}|/)*+);", re.DOTALL)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"
_PREFIXES = {"$": 1.0, "MEGA": 1e6, "KILO": 1e3, "HECTO": 1e2, "DECA": 10.0, "DECI": 0.1, "CENTI": 1e-2, "MILLI": 1e-3}
_PREFIXES |= {"MICRO": 1e-6, "NANO": 1e-9, "PICO": 1e-12}
_DEEPEST = 5  # A unit is defined through at most so many others.
_ALIKE = 1e-6  # Some writers give numbers in single precision.


class Step:
    """A file's entities by their numbers. They can be replaced or added to, and `str` gives the new text."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._spans = {int(match[1]): match.span(2) for match in _ENTITY.finditer(text) if match[1]}
        self._new: dict[int, str] = {}
        self._last = max(self._spans, default=0)

    def __getitem__(self, number: int) -> str:
        """An entity in capitals, without its strings, comments and spaces. A missing one is empty."""
        body = self._new.get(number) or self._text[slice(*self._spans.get(number, (0, 0)))]
        return re.sub(rf"(?s){_ASIDE}|\s", "", body).upper()

    def __setitem__(self, number: int, body: str) -> None:
        self._new[number] = body

    def __str__(self) -> str:
        pieces, done = [], 0
        added = "".join(f";\n#{number}={body}" for number, body in self._new.items() if number not in self._spans)
        for (start, end), number in sorted((self._spans[k], k) for k in self._new if k in self._spans):
            pieces += [self._text[done:start], self._new[number], added]
            added, done = "", end
        return "".join([*pieces, self._text[done:]])

    def add(self, body: str) -> str:
        """The reference to a new entity, for use in one that is replaced."""
        self._last += 1
        self._new[self._last] = body
        return f"#{self._last}"

    def of_kind(self, kind: str) -> list[int]:
        """The entities that have a type with this pattern."""
        pattern = re.compile(rf"\b(?:{kind})\s*\(")
        return [k for k, span in self._spans.items() if pattern.search(self._text, *span) and pattern.search(self[k])]

    def strings(self, number: int) -> list[str]:
        return re.findall(r"'([^']*)'", self._text[slice(*self._spans[number])].replace("\n", "").replace("\r", ""))

    def links(self, number: int) -> list[int]:
        return [int(link) for link in re.findall(r"#(\d+)", self[number])]

    def numbers(self, number: int) -> Array:
        return np.array(re.findall(rf"(?<=[(,]){_NUMBER}", self[number]), float)


def _size(step: Step, unit: int, base: str, depth: int = 0) -> float | None:
    """A unit as a multiple of the SI unit `base`, or None if the file does not say."""
    if depth > 2 * _DEEPEST:
        return None
    if metric := re.search(rf"SI_UNIT\((?:\*,)?\.?([A-Z$]+)\.?,\.{base}\.", step[unit]):
        return _PREFIXES.get(metric[1])
    if named := re.search(r"CONVERSION_BASED_UNIT\([^)]*#(\d+)\)", step[unit]):
        return _size(step, int(named[1]), base, depth + 1)
    if multiple := re.search(rf"MEASURE_WITH_UNIT\((?:\w+\()?({_NUMBER})\)?,#(\d+)", step[unit]):
        return max(float(multiple[1]), 0) * (_size(step, int(multiple[2]), base, depth + 1) or 0) or None
    return None


def restate_units(step: Step, usual: list[float]) -> set[float | None]:
    """The file's units of length in millimetres, rounded to the `usual` ones, with None for one that has no size.

    OpenCASCADE takes a conversion factor for 1 unless it has one spelling. So every unit of length or of angle is
    given that spelling, which leaves no doubt about what it reads.
    """
    kind = "GLOBAL_UNIT_ASSIGNED_CONTEXT"
    contexts = (step[number].partition(kind)[2] for number in step.of_kind(kind))
    used = {int(unit) for context in contexts for unit in re.findall(r"#(\d+)", context.partition(")")[0])}
    lengths = {unit: _size(step, unit, "METRE") for unit in used}
    lengths = {unit: size and 1e3 * size for unit, size in lengths.items() if size or "LENGTH_UNIT" in step[unit]}
    for unit, size in lengths.items():
        lengths[unit] = size and next((known for known in usual if isclose(known, size, rel_tol=_ALIKE)), size)
    angles = {unit: size for unit in used if (size := _size(step, unit, "RADIAN"))}
    for sizes, kind, base, power in (lengths, "LENGTH", ".MILLI.,.METRE.", 1), (angles, "PLANE_ANGLE", "$,.RADIAN.", 0):
        metric = "(" + "".join(sorted([f"{kind}_UNIT()", "NAMED_UNIT(*)", f"SI_UNIT({base})"])) + ")"
        for unit, size in sizes.items():
            step[unit] = metric
            if size and size != 1:
                factor = step.add(f"{kind}_MEASURE_WITH_UNIT({kind}_MEASURE({size:.16E}),{step.add(metric)})")
                powers = step.add(f"DIMENSIONAL_EXPONENTS({power}.,0.,0.,0.,0.,0.,0.)")
                parts = [f"CONVERSION_BASED_UNIT('UNIT',{factor})", f"{kind}_UNIT()", f"NAMED_UNIT({powers})"]
                step[unit] = "(" + "".join(sorted(parts)) + ")"
    return set(lengths.values())


def _frame(step: Step, placement: int) -> tuple[Array, Array, Array]:
    """The origin, the axis and the x direction of a placement. The standard lets it leave out the last two."""
    origin, *given = (step.numbers(link) for link in step.links(placement))
    z = np.array([0.0, 0, 1]) if ",$," in step[placement] or not given else given.pop(0)
    z = z / np.linalg.norm(z)
    x = given[0] if given else np.eye(3)[int(abs(z[0]) == 1)]
    x = x - (x @ z) * z
    return origin, z, x / np.linalg.norm(x)


def _edges(step: Step, face: int) -> Iterator[int]:
    for bound in step.links(face)[:-1]:
        if step[loop := step.links(bound)[0]].startswith("EDGE_LOOP"):
            yield from (step.links(oriented)[-1] for oriented in step.links(loop))


def _vector(step: Step, kind: str, vector: Array) -> str:
    return step.add(f"{kind}('',({','.join(f'{x:.16E}' for x in vector)}))")


def _trim(step: Step, face: int) -> None:
    """If the face lies on a spindle torus, put it on the outer or the inner part alone."""
    body, surface, edges = step[face], step.links(face)[-1], list(_edges(step, face))
    if revolved := step[surface].startswith("SURFACE_OF_REVOLUTION"):
        circle, axis = step.links(surface)
        if not step[circle].startswith("CIRCLE"):
            return
        (origin, z, _), (centre, normal, _) = _frame(step, axis), _frame(step, step.links(circle)[0])
        r, origin = step.numbers(circle)[0], origin + ((centre - origin) @ z) * z
    elif edges:  # On a toroidal surface, OpenCASCADE finds the right part from the edges.
        return
    else:
        (origin, z, x), (R, r) = _frame(step, step.links(surface)[0]), step.numbers(surface)
        centre, normal = origin + abs(R) * x, np.cross(x, z)
    R = float(np.linalg.norm(centre - origin))
    if not _ALIKE * r < R < r or abs(np.cross(normal, np.cross(centre - origin, z))).max() > _ALIKE * R:
        return
    if any(edges.count(edge) > 1 and len(set(step.links(edge)[:2])) == 1 for edge in edges):
        return  # A closed seam: the face is the whole torus, which crosses itself.
    x, vertices = (centre - origin) / R, [vertex for edge in edges for vertex in step.links(edge)[:2]]
    offsets = np.reshape([step.numbers(step.links(vertex)[0]) for vertex in vertices], (-1, 3)) - origin
    # At a distance d from the axis, |offset|² + R² - r² is 2 R d on the outer part, and -2 R d on the inner.
    sides = (offsets**2).sum(axis=1) + R**2 - r**2
    sides = sides[abs(sides) > 100 * _ALIKE * r**2]
    if len(sides):
        outer = bool(sides[0] > 0)
    elif edges:
        return
    elif revolved:  # A face's normal points out of its solid, and those of the two parts point opposite ways.
        outer = bool(normal @ np.cross(x, z) > 0) == body.endswith(".T.)")
    else:
        outer = not step[surface].endswith(".F.)")
    half = np.arccos(-R / r if outer else R / r)
    middle = x if outer else -x
    place = [_vector(step, "CARTESIAN_POINT", centre), *(_vector(step, "DIRECTION", v) for v in (normal, -middle))]
    frame = step.add(f"AXIS2_PLACEMENT_3D('',{','.join(place)})")
    poles = (centre + r * (np.cos(half) * middle + sign * np.sin(half) * np.cross(normal, middle)) for sign in (-1, 1))
    ends = ",".join(f"({_vector(step, 'CARTESIAN_POINT', pole)})" for pole in poles)
    whole = step.add(f"CIRCLE('',{frame},{r:.16E})")
    arc = step.add(f"TRIMMED_CURVE('',{whole},{ends},.T.,.CARTESIAN.)")
    line = step.add(f"AXIS1_PLACEMENT('',{_vector(step, 'CARTESIAN_POINT', origin)},{_vector(step, 'DIRECTION', z)})")
    part = step.add(f"SURFACE_OF_REVOLUTION('',{arc},{line})")
    step[face] = body.replace("(,", "('',", 1).replace(f"),#{surface},", f"),{part},")


def hide_tessellations(step: Step, faces: int) -> bool:
    """Empty the shapes made of triangles, on which Gmsh can crash. Tell whether one is a body with no exact twin."""
    shapes = step.of_kind(r"TESSELLATED_SHAPE_REPRESENTATION\w*")
    for shape in shapes:
        origin = step.add(f"AXIS2_PLACEMENT_3D('',{_vector(step, 'CARTESIAN_POINT', np.zeros(3))},$,$)")
        step[shape] = f"SHAPE_REPRESENTATION('',({origin}),{''.join(f'#{k}' for k in step.links(shape)[-1:])})"
    # The last attribute of a tessellated body is the exact body that it shows.
    bodies = step.of_kind("TESSELLATED_SOLID|TESSELLATED_SHELL")
    return any(step[body].endswith("$)") for body in bodies) if faces else bool(shapes or bodies)


def trim_spindles(step: Step) -> None:
    """A circle that crosses its axis sweeps an apple with a lemon inside. OpenCASCADE mixes the two, or loses faces."""
    if surfaces := set(step.of_kind("SURFACE_OF_REVOLUTION|(?:DEGENERATE_)?TOROIDAL_SURFACE")):
        for face in step.of_kind("ADVANCED_FACE|FACE_SURFACE"):
            if surfaces.intersection(step.links(face)[-1:]):
                with suppress(ValueError, IndexError):  # OpenCASCADE will report a malformed entity.
                    _trim(step, face)
