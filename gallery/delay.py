"""The delay equation u' = Δu + a u + b u(t - 1) on a Möbius strip, as a nonlinear eigenvalue problem."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = sf.mobius(order=run.size(8, 14))
x, y, z = sf.coordinates(mesh)
a, b = (np.sin(x) * np.sin(y) * np.sin(z)) ** 2, np.sin(x + y + z) + 1.5
Δ, I = sf.laplacian(mesh), sf.identity(mesh)


def T(λ: complex) -> sf.SurfaceOp:
    return Δ + (a - λ + np.exp(-λ) * b) * I


real = ss.beyn(T, run.size(ss.Ellipse(-1.75, 0.6, 0.3), ss.Ellipse(-3.1, 1.91, 0.4, nodes=64)))
upper = ss.beyn(T, run.size(ss.Circle(-1.6 + 5.75j, 0.2), ss.Circle(-2.2 + 5.8j, 0.9)))
λ, u = real.values[::-1], real.functions[::-1]

with run.figure("abc;sss", (10, 5.6), height_ratios=[1.3, 1]) as ax:
    for panel, j in zip("abc", run.size([1, 2, 5], [1, 10, 100])):
        u[j - 1].plot(ax[panel], part="real", colorbar=False, title=f"Mode {j}, λ = {λ[j - 1].real:.7f}")
    found = np.concatenate([λ, upper.values, upper.values.conj()])
    ax["s"].plot(found.real, found.imag, "|")
    ax["s"].set(xlabel="Re λ", ylabel="Im λ", title="Eigenvalues inside the contours, and their conjugates")

# From a Fourier-Legendre basis.
known = {1: -1.3590749705, 2: -1.5956141651, 3: -1.8510163510, 4: -2.0897526725, 5: -2.2914126433}
known |= run.size({}, {10: -2.8355813557, 20: -3.5570522909, 50: -4.3158803059, 100: -5.000486017})
pair = [-1.7290010741 + 5.7816508787j, -1.5167048990 + 5.7173387646j]
check("real eigenvalues", [λ[j - 1] for j in known], list(known.values()), run.size(1e-6, 1e-7))
check("complex eigenvalues", np.sort(upper.values)[-2:], pair, run.size(1e-6, 1e-9))
