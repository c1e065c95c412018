"""Keeping clear of the essential spectrum, which a system has if one of its fields does not diffuse."""

from typing import Any

import numpy as np

from ..core.contours import Ellipse
from ..core.problem import Problem
from ..core.ritz import with_nodes
from ..slicing.cuts import count_below
from .scope import Interval

_KNOWN = 1e-5  # The essential spectrum is known to about this part of its size.
_NODES = 64  # On which the turns of a nonlinear problem's symbol are counted.
_WHY = "There a mesh has ever more eigenvalues as it is refined. Keep clear of it, or use measure."


def fault(problem: Problem, region: Interval | Ellipse) -> str:
    """Why the region holds more than isolated eigenvalues, in a sentence; empty if it does not."""
    if problem.is_linear:
        values = problem.operator.essential_values(problem.B)
    else:
        assert isinstance(region, Ellipse)
        values = problem.at(region.points[0]).essential_values()
    if values is None:
        return "The system is not elliptic, so its spectrum may be continuous. Give each field a diffusion of one sign."
    if not values.size:
        return ""
    if isinstance(region, Ellipse) and not problem.is_linear:
        # T(z) has 0 in its essential spectrum where the product of its branches vanishes.
        each: list[Any] = [problem.at(z).essential_values() for z in with_nodes(region, _NODES).points]
        products = np.nanprod(each, axis=2)
        turns = np.angle(np.roll(products, -1, axis=0) * products.conj()).sum(axis=0)
        return f"The contour holds essential spectrum. {_WHY}" * bool((abs(turns) > np.pi).any())
    slack, low, high = _KNOWN * np.nanmax(abs(values)), np.nanmin(values.real, axis=0), np.nanmax(values.real, axis=0)
    # A real branch fills the interval between its samples.
    nearest = np.clip(np.mean(region) if isinstance(region, Interval) else region.center.real, low, high)
    points = np.append(values[~np.isnan(values)], nearest[np.nanmax(abs(values.imag), axis=0) <= slack])
    if not (inside := region.contains(points, slack)).any():
        return ""
    point = points[inside][0]
    return f"The system has essential spectrum at {point if abs(point.imag) > slack else point.real:.5g}. {_WHY}"


def require_isolated(problem: Problem, region: Interval | Ellipse) -> None:
    """Refuse a region that holds more than isolated eigenvalues."""
    if why := fault(problem, region):
        raise ValueError(why)


def require_lowest(problem: Problem, k: int) -> None:
    """Refuse a self-adjoint problem with fewer than k eigenvalues below its essential spectrum."""
    values = problem.operator.essential_values(problem.B)
    if values is not None and values.size and problem.pencil is not None:
        foot = np.nanmin(values.real)
        below = count_below(problem.pencil, foot - _KNOWN * max(abs(foot), problem.pencil.spacing))
        if below < k:
            raise ValueError(
                f"The system has essential spectrum from {foot:.5g} on, and this mesh shows only {below} eigenvalues "
                f"below that, not {k}. Ask for fewer, or give an interval that keeps clear of it."
            )
