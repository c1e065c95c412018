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


def diagram(operator):
    """The wall and CPU time, and the values."""
    start, values = np.array([time.perf_counter(), time.process_time()]), []
    for across, up in PHASES:
        L = operator().with_bc(sf.Periodic((1, 0, 0), across)).with_bc(sf.Periodic((0, 1, 0), up))
        values.append(ss.eigs(L, 6).values)
    return [time.perf_counter(), time.process_time()] - start, np.array(values)


def bands():
    warm_up()
    ss.eigs(crystal().with_bc(sf.Periodic((1, 0, 0), 1j)), 6)
    L = crystal()
    (apart, expected), (swept, values) = diagram(crystal), diagram(lambda: L)
    error = max(abs(values - expected).max(), abs(values[0, :4] - FIRST).max())
    for clock, shared, alone in zip(("wall", "CPU"), swept, apart):
        detail = f"{shared:.1f} s against {alone:.1f} s, error {error:.0e}"
        yield row(f"Six bands at 50 phases, over 50 separate calls: {clock} time", shared / alone, detail, most=0.5)
