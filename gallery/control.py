"""A feedback holds an unstable pattern of the Allen-Cahn equation, u' = δ Δu + u - u³, on an ellipsoid.

The feedback is designed on a model that has one state for each growing mode, and acts through three small heaters.
"""

import numpy as np
from _run import Run, check
from scipy.linalg import solve_continuous_are

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = sf.ellipsoid(1.3, 1.1, 0.9, order=run.size(9, 12), refine=run.size(0, 1))
x, y, z = sf.coordinates(mesh)
L = -0.1 * sf.laplacian(mesh)


def N(u: sf.SurfaceFun) -> sf.SurfaceFun:
    return u - u**3


# The two phases meet along the longest equator. That is steady, but the line can slip off or tilt.
pattern = ss.steady(L, N, z)
J = L - sf.linearize(N, pattern)
spectrum = ss.eigs(J, 6)
rates, modes = -spectrum.values[spectrum.values < 0], spectrum.functions[spectrum.values < 0]

angles = 2 * np.pi * np.arange(3) / 3
heaters = sf.Quasimatrix(
    [np.exp(-4 * ((x - 1.3 * np.cos(a)) ** 2 + (y - 1.1 * np.sin(a)) ** 2 + z**2)) for a in angles]
)
model = ss.realize(J, heaters, modes, ss.Circle(-rates.max(), rates.max()))
X = solve_continuous_are(model.A, model.B, 4 * model.C.T @ model.C, np.eye(3))
gain = model.B.T @ X @ np.linalg.inv(model.C)

start, times, tol = pattern + 0.05 * (1 + x - y), np.linspace(0, 40, 41), run.size(1e-4, 1e-7)
free = ss.simulate(L, lambda t, u: N(u), start, times, tol=1e-3)
held = ss.simulate(L, lambda t, u: N(u) - heaters @ (gain @ (modes.H @ (u - pattern))), start, times, tol=tol)

with run.figure("abcd;eeee", (8, 4.4)) as ax:
    pattern.plot(ax["a"], title="Steady state", colorbar=False)
    for letter, mode, rate in zip("bcd", modes, rates):
        mode.plot(ax[letter], title=f"Grows at {rate:.3f}", colorbar=False)
    ax["e"].semilogy(times, (free - pattern).norms(), label="Left alone")
    ax["e"].semilogy(times, (held - pattern).norms(), label="With the feedback")
    ax["e"].set(xlabel="Time", ylabel="Distance from the pattern")
    ax["e"].legend()

check("the poles against the growth rates", np.sort(np.linalg.eigvals(model.A).real), np.sort(rates), 1e-8)
check("the free state against the uniform phase", free[-1].min(), 1, 1e-3)
check("the held state against the pattern", (held[-1] - pattern).norm(), 0, 1e-4, pattern.norm())
