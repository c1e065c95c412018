"""The mesh, the operator and the cluster that the options describe."""

import ast
import inspect
import os
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import surfacefunpy as sf

from ..results.spectrum import load
from .formula import Formula, parse_tree

SHAPES = (
    "sphere",
    "hemisphere",
    "ellipsoid",
    "blob",
    "cube",
    "disk",
    "torus",
    "mobius",
    "stellarator",
    "cyclide",
    "rectangle",
)
_CONNECT_SECONDS = 10


def _stem(text: str) -> str:
    return text.partition("(")[0].strip().lower().replace("ö", "o").replace("moebius", "mobius")


def _is_shape(text: str) -> bool:
    return _stem(text) in SHAPES and ("(" not in text or text.rstrip().endswith(")"))


def is_file(text: str) -> bool:
    """Whether a surface on the command line is a file that exists, and not a shape or an equation."""
    return not _is_shape(text) and os.path.exists(os.path.expanduser(text))


def build_mesh(options: Namespace) -> "sf.SurfaceMesh":
    """The named shape, the surface in the file, or else that of the equation. A file with a shape's name is ./name."""
    text = options.surface
    name = _stem(text)
    if _is_shape(text):
        _refuse(options, f"{name} is a built-in shape", "smooth", "elements", "mask", "box", "size")
        return _shape(name, options)
    if is_file(text):
        _refuse(options, f"{text} is a file", "box")
        mesh = _from_file(Path(os.path.expanduser(text)), options)
    elif options.box or ("=" in text and not re.search(r"\.[A-Za-z]\w+$", text)):
        _refuse(options, "this surface is an equation", "smooth", "elements", "mask")
        mesh = _from_equation(options)
    else:
        near = get_close_matches(name, SHAPES, 1, 0.7) if not Path(text).suffix or "(" in text else []
        hint = f"Did you mean {near[0]}?" if near else f"The shapes are {', '.join(SHAPES)}."
        raise FileNotFoundError(f"There is no file or shape {text!r}. {hint}")
    return mesh.refine(options.refine or 0)


def _refuse(options: Namespace, reason: str, *names: str) -> None:
    uses = {"box": "equations", "size": "equations and CAD files"}
    for name in names:
        if getattr(options, name):
            raise ValueError(f"--{name} is for {uses.get(name, 'polygon files')}, but {reason}.")


def _from_file(path: Path, options: Namespace) -> "sf.SurfaceMesh":
    if path.suffix.lower() == ".npz":
        _refuse(options, f"{path} holds a finished surface", "smooth", "size")
        saved: Any = load(path)
        mesh = sf.as_mesh(getattr(saved, "mesh", saved), order=options.order, elements=options.elements)
    else:
        chosen = {name: getattr(options, name) for name in ("order", "smooth", "elements", "size")}
        mesh = sf.read_mesh(path, **chosen, progress=False if options.quiet else None)
    return mesh if options.mask is None else mesh.submesh(sf.read_mask(options.mask, mesh))


def _from_equation(options: Namespace) -> "sf.SurfaceMesh":
    left, *right = re.split("==?", options.surface)
    if len(right) > 1 or left.endswith(("<", ">", "!")):
        raise ValueError('An equation has one = sign, as in "x**4+y**4+z**4=1".')
    for side in (left, *right):
        Formula(side.strip())
    if options.box is None:
        raise ValueError("An equation needs a box in which to seek its surface, such as --box -2 2.")
    phi = Formula(f"({left})-({right[0] if right else 0})")
    return sf.implicit(phi.values, options.box, order=options.order, size=options.size)


def _shape(name: str, options: Namespace) -> "sf.SurfaceMesh":
    make = getattr(sf, name)
    signature = inspect.signature(make)
    given = {key: value for key in ("order", "refine") if (value := getattr(options, key)) is not None}
    try:
        call = parse_tree("shape(" + (options.surface.partition("(")[2] or ")"))
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError
        sizes = [ast.literal_eval(node) for node in call.args]
        named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords} | given
        signature.bind(*sizes, **named)
    except (ValueError, TypeError, RecursionError):
        own = (entry for key, entry in signature.parameters.items() if key not in ("order", "refine"))
        example = ", ".join(f"{entry.name}={entry.default!r}" for entry in own)
        raise ValueError(f'Cannot read {options.surface!r}. Give plain numbers, as in "{name}({example})".') from None
    return make(*sizes, **named)


def build_operator(mesh: "sf.SurfaceMesh", options: Namespace) -> "sf.SurfaceOp":
    """-Δ + V with its boundary condition. V stays a formula, so finer meshes evaluate it again."""
    L = -sf.laplacian(mesh)
    if options.potential is not None:
        L = L + sf.SurfaceFun(mesh, options.potential) * sf.identity(mesh)
    if options.bc is not None:
        L = L.with_bc(options.bc if isinstance(options.bc, str) else sf.Robin(options.bc))
    return L


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A Dask client of the scheduler at the address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler at {address!r}: {error}. An address reads tcp://HOST:PORT.") from None
    with client:
        yield client
