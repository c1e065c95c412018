"""The three commands. Each turns its options into a report."""

import math
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.runtime import require_memory, warn

from ..results.bounds import outward
from .poster import draw_poster
from .problem import build_mesh, build_operator, cluster
from .report import VERTEX_FORMATS, Column, Report

_DEFAULT_COUNT = 10


def _mesh_facts(mesh: "sf.SurfaceMesh") -> dict[str, Any]:
    return {
        "patches": mesh.n_patches,
        "order": mesh.order,
        "elements": mesh.elements,
        "units": mesh.units,
        "area": mesh.area,
        "components": mesh.n_components,
        "boundary_loops": mesh.n_boundary_loops,
        "boundary_length": mesh.boundary_length,
    }


def _setting(options: Namespace, given: "sf.SurfaceMesh", used: "sf.SurfaceMesh") -> tuple[list[str], dict[str, Any]]:
    """The surface and the operator, as lines of text and as facts."""
    bc = f"robin:{options.bc:g}" if isinstance(options.bc, float) else options.bc or "dirichlet"
    potential = options.potential and options.potential.text
    lines = [f"{options.surface}: {repr(given).removeprefix('SurfaceMesh(').removesuffix(')')}"]
    if options.mask is not None:
        kept = np.unique(given.faces if isinstance(given.faces, np.ndarray) else np.concatenate(given.faces))
        lines.append(f"mask {options.mask}: {len(kept)} of {len(given.vertices)} vertices")
    if used.cells != given.cells:
        lines.append(f"refined to {used.cells.replace(', order', ' of order')}")
    lines.append("operator: -Laplacian" + f" + ({potential})" * bool(potential) + f", {bc}" * (not given.is_closed))
    if options.bc_from_mask and not given.is_closed:
        lines[-1] += " (Neumann is the default with --mask; --bc sets another)"
    facts = {"surface": options.surface, "mesh": _mesh_facts(used), "potential": potential}
    facts["mask"] = options.mask and str(options.mask)
    return [" ".join(line.split()) for line in lines], facts | {"bc": None if given.is_closed else bc}


def _running(options: Namespace, executor: Any) -> dict[str, Any]:
    return {"tol": options.tol, "progress": False if options.quiet else None, "executor": executor}


def eigs(options: Namespace) -> Report:
    """The lowest eigenvalues, or those in an interval."""
    mesh = build_mesh(options)
    for path in options.output:
        if path.suffix.lower() in VERTEX_FORMATS and not mesh.elements and mesh.atlas.vertices is None:
            raise ValueError(
                f"{path} holds values at a file's vertices, and this surface has none. Write .vtu or .npz."
            )
    L = build_operator(mesh, options)
    wanted: dict[str, Any]
    wanted = {"interval": tuple(options.interval)} if options.interval else {"k": options.k or _DEFAULT_COUNT}
    functions = bool(options.plot) or any(path.suffix.lower() != ".csv" for path in options.output)
    # Bounds come first where they can, so that a problem which they do not cover is refused at once.
    bounds = ss.enclose(L, wanted["k"], tol=options.tol) if options.bounds and "k" in wanted else None
    with cluster(options.scheduler) as executor:
        spectrum = ss.eigs(L, **wanted, functions=functions or not options.no_errors, **_running(options, executor))
        try:
            errors = None if options.no_errors else spectrum.errors
        except MemoryError as error:
            errors = None
            warn(f"There are no error estimates. {error}")
    if options.bounds and bounds is None:
        bounds = ss.enclose(L, int(spectrum.indices.max(initial=1)), tol=options.tol)

    above, facts = _setting(options, mesh, spectrum.mesh)
    converged, ends = bool(spectrum.converged), []
    if bounds is not None:
        converged, facts["sampled"] = converged and bounds.converged, bounds.sampled
        above.append(f"bounds: {'from samples of a formula' if bounds.sampled else 'proved, up to rounding'}")
        for name, values in ("lower", bounds.lower), ("upper", bounds.upper):
            ends.append(Column(name, name, "#.13g", outward(values[spectrum.indices - 1], name == "upper")))
    save = partial(spectrum.save, estimates=not options.values_only)
    return Report(
        above,
        {"complete": bool(spectrum.complete), "converged": converged, **facts},
        partial(draw_poster, spectrum, options),
        [
            Column("index", "indices", "d", spectrum.indices),
            Column("value", "values", "#.13g", spectrum.values),
            Column("residual", "residuals", ".1e", None if options.values_only else spectrum.residuals),
            Column("error", "errors", ".1e", errors),
            *ends,
        ],
        [verdict(len(spectrum), spectrum.complete, converged, options.tol)],
        {".npz": save} | dict.fromkeys([".vtu", *VERTEX_FORMATS], partial(_export_modes, spectrum)),
    )


def verdict(count: int, complete: bool, converged: bool, tol: float | None) -> str:
    """How many eigenvalues there are, and whether they can be trusted."""
    ending = ", NOT CONVERGED" if not converged else ", converged" * bool(tol)
    return f"{count} eigenvalue{'s' * (count != 1)}, {'complete' if complete else 'INCOMPLETE'}{ending}"


def _export_modes(spectrum: "ss.Spectrum", path: Any) -> None:
    digits = len(str(max(spectrum.indices, default=0)))
    names = [f"mode_{index:0{digits}d}" for index in spectrum.indices]
    if path.suffix.lower() == ".vtu":
        sf.export_vtu(path, dict(zip(names, spectrum.functions)) or spectrum.mesh)
    else:
        sf.write_data(path, spectrum.functions, names=names)


def measure(options: Namespace) -> Report:
    """The smoothed spectral measure at evenly spaced points."""
    low, high = options.interval
    require_memory(500 * options.points, f"A table of {options.points:,} points", "Ask for fewer --points.")
    points = np.linspace(low, high, options.points if low < high else 1)
    epsilon, order = options.epsilon or (high - low) / 25, options.kernel_order
    mesh = build_mesh(options)
    L, f = build_operator(mesh, options), sf.SurfaceFun(mesh, options.function)
    with cluster(options.scheduler) as executor:
        result = ss.measure(L, f, points, epsilon=epsilon, order=order, **_running(options, executor))

    above, facts = _setting(options, mesh, result.mesh)
    function = " ".join(options.function.text.split())
    return Report(
        [*above, f"f = {function}, epsilon {epsilon:g}, kernel of order {order}"],
        {"epsilon": epsilon, "kernel_order": order, "converged": bool(result.converged), "function": function, **facts},
        result.plot,
        [
            Column("point", "points", ".10g", result.points),
            Column("density", "density", ".10e", result.density),
            Column("error", "errors", ".1e", result.errors),
        ],
        ["NOT CONVERGED"] * (not result.converged),
    )


def info(options: Namespace) -> Report:
    """The size and topology of the surface."""
    mesh = build_mesh(options)
    points = mesh.vertices[mesh.faces].reshape(-1, 3) if mesh.elements else mesh.points.reshape(-1, 3)
    facts = {
        "surface": options.surface,
        **_mesh_facts(mesh),
        "closed": mesh.is_closed,
        "orientable": mesh.is_orientable,
    }
    facts["volume"] = sf.volume(mesh) if mesh.is_closed and mesh.is_orientable else None
    facts["nodes"] = math.prod(mesh.stored_shape)
    facts |= {name: [float(axis.min()), float(axis.max())] for name, axis in zip("xyz", points.T)}
    return Report(
        [f"{key.replace('_', ' '):<17}{_words(value)}" for key, value in facts.items() if value is not None],
        facts,
        partial(sf.plot_mesh, mesh, view=options.view, up=options.up),
        writers={".npz": lambda path: sf.save(path, mesh), ".vtu": lambda path: sf.export_vtu(path, mesh)},
    )


def _words(value: Any) -> str:
    if isinstance(value, list):
        return " to ".join(f"{end:.6g}" for end in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


COMMANDS: dict[str, Callable[[Namespace], Report]] = {"eigs": eigs, "measure": measure, "info": info}
