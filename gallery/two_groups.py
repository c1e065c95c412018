"""Two groups of shapes: their eigenvalues tell them apart, and their aligned modes show where they differ."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import trimesh
from _run import Run, check
from scipy.spatial.transform import Rotation
from scipy.stats import ttest_ind

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
ball, rng, k = trimesh.creation.icosphere(run.size(3, 4)), np.random.default_rng(0), 12
pinched = np.repeat([False, True], run.size(8, 40))
PINCH, BUMPS = 0.08, 0.07


def shape(pinch: float, bumps: float) -> np.ndarray:
    """The vertices of an egg with a waist, and with random bumps."""
    x = ball.vertices[:, :1]
    waves = np.sin(ball.vertices @ rng.normal(0, 2, (3, 6)) + rng.uniform(0, 7, 6)).mean(axis=1, keepdims=True)
    waist = 1 - pinch * np.exp(-(((x - 0.2) / 0.3) ** 2)) * [0, 1, 1]
    return ball.vertices * [2, 1.1, 0.7] * (1 + 0.15 * x) * waist * (1 + bumps * waves)


with tempfile.TemporaryDirectory() as folder:
    # Each subject has a size and a pose of its own.
    subjects = [
        shape(PINCH * one, BUMPS) * rng.uniform(0.8, 1.2) @ Rotation.random(rng=rng).as_matrix() for one in pinched
    ]
    files = [f"subject{j}.off" for j in range(len(subjects))]
    for file, vertices in zip(files, subjects):
        trimesh.Trimesh(vertices, ball.faces).export(Path(folder, file))
    options = f"-k {k} --elements linear --no-errors --quiet -o modes/{{name}}.npz --table all.csv".split()
    subprocess.run([sys.executable, "-m", "surfspec", "eigs", *files, *options], cwd=folder, check=True)
    with open(Path(folder, "all.csv"), newline="") as table:
        rows = list(csv.DictReader(table))
    spectra = [ss.load(Path(folder, "modes", file).with_suffix(".npz")) for file in files]

areas = np.array([row["area"] for row in rows], float)
dna = areas[:, None] * np.array([[row[f"value_{j}"] for j in range(2, k + 1)] for row in rows], float)


def score(j: int) -> float:
    """Fisher's discriminant for subject j, fitted to the others: near -1 in the plain group, and 1 in the pinched."""
    plain, other = (dna[(pinched == group) & (np.arange(len(dna)) != j), :4] for group in (False, True))
    step = (other.mean(axis=0) - plain.mean(axis=0)) / 2
    direction = np.linalg.solve(np.cov(plain.T) + np.cov(other.T), step)
    return direction @ (dna[j, :4] - plain.mean(axis=0) - step) / (direction @ step)


scores = np.array([score(j) for j in range(len(dna))])

template = sf.from_polygons(shape(0, 0), ball.faces, elements="linear")
reference = ss.eigs(-sf.laplacian(template), 3).functions
aligned = np.array([ss.align(spectrum.functions, reference).at_vertices() for spectrum in spectra])
third = aligned[:, :, 2] * np.sqrt(areas)[:, None]
means = [third[pinched == group].mean(axis=0) for group in (False, True)]

with run.figure("abc;dde", (10, 5.6)) as ax:
    for panel, name, vertices, mode in zip("ab", ["Plain", "Pinched"], [shape(0, 0), shape(PINCH, 0)], means):
        mesh = sf.from_polygons(vertices, ball.faces, elements="linear")
        sf.SurfaceFun.from_vertices(mesh, mode).plot(ax[panel], title=f"{name}: mean mode 3", view="+z")
    sf.SurfaceFun.from_vertices(template, means[1] - means[0]).plot(ax["c"], title="Their difference", view="+z")
    for group, name in enumerate(["plain", "pinched"]):
        change = 100 * (dna[pinched == group] / dna[~pinched].mean(axis=0) - 1)
        ax["d"].plot(np.arange(2, k + 1) + 0.2 * group - 0.1, change.T, f"C{group}.", alpha=0.5)
        ax["e"].plot(areas[pinched == group], scores[pinched == group], f"C{group}.", label=name)
    ax["d"].set(title="Shape-DNA of each subject", xlabel="mode", ylabel="% above the plain group's mean")
    ax["e"].set(title="Each subject, judged by the others", xlabel="area", ylabel="score")
    ax["e"].axhline(0, color="gray", linewidth=0.7)
    ax["e"].legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))

print(f"p-values: {ttest_ind(areas[pinched], areas[~pinched]).pvalue:.1g} by area,", end=" ")
print(f"{ttest_ind(dna[pinched, 0], dna[~pinched, 0]).pvalue:.1g} by the first eigenvalue above zero")
check("the table's areas", areas, [trimesh.Trimesh(vertices, ball.faces).area for vertices in subjects], 1e-7)
check("the group of each subject", np.sign(scores), np.where(pinched, 1, -1), 0)
likeness = np.corrcoef(reference[2].at_vertices(), third)[0, 1:]
check("each aligned mode's correlation with the template's", likeness, 1, 0.02)
