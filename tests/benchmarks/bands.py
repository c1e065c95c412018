"""A band diagram, whose phases share one operator, against the same calls with nothing to share."""

import time

import numpy as np
from harness import row, warm_up

import surfacefunpy as sf
import surfspec as ss

PHASES = np.exp(1j * np.linspace([1, 0.5], [3, 2], 50))
FIRST = [-1.64529386378, 19.8213501947, 36.0637371995, 43.9556092051]


def crystal():
    mesh = sf.rectangle((0, 1), (0, 1))
    V = sf.SurfaceFun(mesh, lambda x, y, z: 30 * np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y))
    return V * sf.identity(mesh) - sf.laplacian(mesh)


def solved(operator, across, up):
    """The wall time, the CPU time, and then the values."""
    wall, cpu = time.perf_counter(), time.process_time()
    values = ss.eigs(operator().with_bc(sf.Periodic((1, 0, 0), across)).with_bc(sf.Periodic((0, 1, 0), up)), 6).values
    return time.perf_counter() - wall, time.process_time() - cpu, *values


def bands():
    warm_up()
    solved(crystal, 1j, 1j)
    L = crystal()
    # The two take turns, so that a change in the machine's speed reaches both.
    apart, swept = np.swapaxes([[solved(make, *phases) for make in (crystal, lambda: L)] for phases in PHASES], 0, 1)
    error = max(abs(swept - apart)[:, 2:].max(), abs(swept[0, 2:6] - FIRST).max())
    for clock, shared, alone in zip(("wall", "CPU"), swept.sum(axis=0), apart.sum(axis=0)):
        detail = f"{shared:.1f} s against {alone:.1f} s, error {error:.0e}"
        yield row(f"Six bands at 50 phases, over 50 separate calls: {clock} time", shared / alone, detail, most=0.5)
