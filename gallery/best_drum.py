"""The plane domain of unit area whose fifth Dirichlet eigenvalue is least, from a random start."""

import numpy as np
from _run import Run, check
from scipy.optimize import minimize
from scipy.special import jn_zeros, logsumexp, softmax

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
highest, order, sectors, steps = run.size((6, 8, 6, 15), (14, 10, 12, 60))
disk = sf.parametric(
    lambda r, a: (r * np.cos(a), r * np.sin(a), 0), v=(0, 2 * np.pi), order=order, patches=(1, sectors)
)

# The boundary has the radius 1 + Σ cⱼ wⱼ(θ), for waves wⱼ that are divided by their orders to balance the search.
orders = np.repeat(np.arange(2, highest + 1), 2)
angle = np.arctan2(disk.points[..., 1], disk.points[..., 0])
waves = [np.cos(m * angle - j % 2 * np.pi / 2) / m for j, m in enumerate(orders)]
fields = np.array(waves)[..., None] * disk.points


def domain(c: np.ndarray) -> sf.SurfaceMesh:
    return disk.displace(np.tensordot(c, fields, 1))


def objective(c: np.ndarray, k: int, sharpness: float) -> tuple[float, np.ndarray]:
    """A smooth maximum of log(λ × area) over the first k values, which stays smooth where two of them meet."""
    spectrum = ss.eigs(-sf.laplacian(domain(c)), k)
    logs, area = sharpness * np.log(spectrum.values), np.pi * (1 + np.sum((c / orders) ** 2) / 2)
    gradient = sum(w / spectrum.values[j] * spectrum.shape_gradient(j) for j, w in enumerate(softmax(logs)) if w > 1e-9)
    slopes = np.tensordot(fields, gradient, 4) + np.pi * c / orders**2 / area
    return logsumexp(logs) / sharpness + np.log(area), slopes


def search(c: np.ndarray, k: int, sharpnesses: list[float]) -> ss.Spectrum:
    for sharpness in sharpnesses:
        c = minimize(objective, c, (k, sharpness), "SLSQP", jac=True, tol=1e-10, options={"maxiter": steps}).x
    return ss.eigs(-sf.laplacian(domain(c)), k, tol=run.size(1e-7, 1e-9))


start = np.random.default_rng(0).normal(0, 0.6, len(orders)) / orders
first, fifth = search(start, 1, [1]), search(start, 5, run.size([30, 1000], [30, 300, 3000]))
least = [spectrum.values[-1] * spectrum.mesh.area for spectrum in (first, fifth)]
print(f"least λ₁ × area: {least[0]:.9f}; least λ₅ × area: {least[1]:.5f}")

begun = ss.eigs(-sf.laplacian(domain(start)), 1)
panels = {
    "a": ("The random start", begun, 1),
    "b": ("Least $λ_1$: the disk", first, 1),
    "c": ("Least $λ_5$: four lobes", fifth, 5),
    "d": ("There $λ_4$ nearly meets $λ_5$", fifth, 4),
}
with run.figure("abcd", (11, 3.6)) as ax:
    for panel, (heading, spectrum, k) in panels.items():
        title = f"{heading}\nmode {k}, $λ_{k}$ × area = {spectrum.values[k - 1] * spectrum.mesh.area:.2f}"
        mode = spectrum.functions[k - 1] / abs(spectrum.functions[k - 1]).max()
        mode.plot(ax[panel], title=title, contours=8, cmap="RdBu_r", clim=(-1, 1), colorbar=False)
        ax[panel].set_anchor("N")
    ax["a"].figure.suptitle("Which drum of a given area has the lowest first tone, and which the lowest fifth?")
    ax["a"].figure.supxlabel("The colour shows the mode: red is up, blue is down and white is at rest.", size="medium")

check("the least λ₁ × area against the disk's", least[0], np.pi * jn_zeros(0, 1) ** 2, 1e-6, scale=1)
bound = run.size(79, 78.3)
check(f"the amount by which λ₅ × area exceeds {bound}", max(least[1], bound), bound, 0)
