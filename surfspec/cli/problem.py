"""The mesh, the operator and the cluster that the options describe."""

import ast
import inspect
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import surfacefunpy as sf

from .formula import parse_tree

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


def build_mesh(options: Namespace) -> "sf.SurfaceMesh":
    """The named shape, or else the surface in the file. A file with a shape's name is reached as ./name."""
    text = options.surface
    name = text.partition("(")[0].strip().lower().replace("ö", "o").replace("moebius", "mobius")
    if name in SHAPES and ("(" not in text or text.rstrip().endswith(")")):
        return _shape(name, options)
    path = Path(text).expanduser()
    if not (text and path.exists()):
        near = get_close_matches(name, SHAPES, 1, 0.7) if not path.suffix or "(" in text else []
        hint = f"Did you mean {near[0]}?" if near else f"The shapes are {', '.join(SHAPES)}."
        raise FileNotFoundError(f"There is no file or shape {text!r}. {hint}")
    if path.suffix.lower() == ".npz":
        mesh = _saved(path, options)
    else:
        mesh = sf.read_mesh(path, order=options.order, smooth=options.smooth)
    return mesh.refine(options.refine or 0)


def _saved(path: Path, options: Namespace) -> "sf.SurfaceMesh":
    from surfspec import load

    if options.smooth:
        raise ValueError(f"--smooth is for polygon files, but {path} holds a finished surface.")
    saved: Any = load(path)
    mesh = getattr(saved, "mesh", saved)
    return mesh.resample(options.order or mesh.order)


def _shape(name: str, options: Namespace) -> "sf.SurfaceMesh":
    if options.smooth:
        raise ValueError(f"--smooth is for polygon files, but {name} is a built-in shape.")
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
        example = ", ".join(f"{key}={parameter.default}" for key, parameter in signature.parameters.items())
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
