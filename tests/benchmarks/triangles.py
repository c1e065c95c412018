"""Triangle meshes: time, memory and accuracy beside LaPy. Each job has its own process, for its peak memory."""

import json
import sys
import tempfile
from functools import partial
from importlib.resources import files

import nibabel
import numpy as np
from harness import peak_gigabytes, printed, race, row, shared, timed
from references import bumpy_ball

import surfacefunpy as sf
import surfspec as ss


def ours(vertices, faces, elements, k):
    def spectrum(vertices, faces, k):
        L = -sf.laplacian(sf.from_polygons(vertices, faces, elements=elements))
        return ss.eigs(L if L.mesh.is_closed else L.with_bc("neumann"), k)

    grid = np.indices((81, 81)).reshape(2, -1).T
    corners = np.flatnonzero((grid < 80).all(axis=1))[:, None]
    spectrum(grid, np.r_[corners + np.array([0, 81, 82]), corners + np.array([0, 82, 1])], 12).errors  # noqa: B018
    seconds, found = timed(lambda: spectrum(vertices, faces, k))
    memory, (later, errors) = peak_gigabytes(), timed(lambda: found.errors)
    result = {"values": found.values.tolist(), "seconds": seconds, "memory": memory}
    return result | {"errors": errors.tolist(), "later": later, "more": peak_gigabytes()}


def lapy(vertices, faces, k):
    import lapy

    used, faces = np.unique(faces, return_inverse=True)
    seconds, (values, _) = timed(lambda: lapy.Solver(lapy.TriaMesh(vertices[used], faces.reshape(-1, 3))).eigs(k))
    return {"values": values.tolist(), "seconds": seconds, "memory": peak_gigabytes()}


def runs(vertices, faces, k, *jobs):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/mesh.npz", vertices=vertices, faces=faces)
        return [printed(__file__, f"{folder}/mesh.npz", job, str(k)) for job in jobs]


def cortex(subdivisions):
    import trimesh

    vertices, faces = nibabel.load(files("nilearn") / "datasets/data/fsaverage5/pial_left.gii.gz").agg_data()
    return trimesh.remesh.subdivide_loop(vertices.astype(float), faces.astype(int), iterations=subdivisions)


def against(what, job, peer, least):
    return race(what, "LaPy", job["seconds"], peer["seconds"], least=least)


def small_meshes():
    """Medians over several shapes, of the least of a few runs each. The default has patches, and many more digits."""
    import lapy

    def by_us(vertices, faces, k, elements):
        return ss.eigs(-sf.laplacian(sf.from_polygons(vertices, faces, elements=elements)), k).values

    def by_lapy(vertices, faces, k):
        return lapy.Solver(lapy.TriaMesh(vertices, faces)).eigs(k)[0]

    for subdivisions, k, repeats, least in (3, 10, 10, 1), (4, 128, 3, 4):
        shapes = [(*bumpy_ball(subdivisions, seed), k) for seed in range(5)]
        linear = [timed(partial(by_us, *shape, "linear"), repeats) for shape in shapes]
        theirs = [timed(partial(by_lapy, *shape), repeats) for shape in shapes]
        apart = max(abs(mine[1][1:] / other[1][1:] - 1).max() for mine, other in zip(linear, theirs))
        ours, peer = (np.median([seconds for seconds, _ in found]) for found in (linear, theirs))
        what = f"{len(shapes[0][1]):,} triangles, {k} modes"
        yield race(f"{what}, linear", "LaPy", ours, peer, f"the values agree to {apart:.0e}", least)
        (quadratic, near), (default, best) = (
            timed(partial(by_us, *shapes[0], kind), 2) for kind in ("quadratic", None)
        )
        errors = [abs(values[1:] / best[1:] - 1).max() for values in (near, theirs[0][1])]
        detail = "{:.0e} from the default's values, where LaPy is {:.0e}".format(*errors)
        yield race(f"{what}, quadratic", "LaPy", quadratic, theirs[0][0], detail)
        yield race(f"{what}, default", "LaPy", default, theirs[0][0])


def cost_of_errors(what, job):
    detail = f"{job['later']:.2g} s; the peak memory goes from {job['memory']:.2f} to {job['more']:.2f} GB"
    return row(f"{what}: time of `.errors` over that of `eigs`", job["later"] / job["seconds"], detail, most=1)


def masked_cortex():
    import lapy  # noqa: F401

    whole = sf.read_mesh(shared("meshes/fsLR_32k_midthickness-lh.vtk.gz"))
    mesh = whole.submesh(sf.read_mask(shared("meshes/fsLR_32k_cortex-lh_mask.txt"), whole))
    peer, linear, default, best = runs(mesh.vertices, mesh.faces, 200, "lapy", "linear", "default", "cubic")
    cubic = np.array(best["values"][1:])
    theirs, mine = (abs(job["values"][1:] / cubic - 1).max() for job in (peer, default))
    yield against("Masked cortex, 200 modes, linear", linear, peer, 5)
    yield against("Masked cortex, 200 modes, default", default, peer, 1)
    yield row(
        "Masked cortex, default: times more accurate", theirs / mine, f"{mine:.1e} against {theirs:.1e}", least=20
    )
    for name, job in ("linear", linear), ("default", default):
        yield cost_of_errors(f"Masked cortex, {name}", job)
        ratios = job["errors"][1:] / abs(job["values"][1:] - cubic)
        detail = f"the median is {np.median(ratios):.1f}"
        yield row(f"Masked cortex, {name}: least `.errors` over the distance to cubic", ratios.min(), detail, least=1)


def large_cortex():
    import lapy  # noqa: F401

    peer, linear, default = runs(*cortex(2), 200, "lapy", "linear", "default")
    for name, job, least, most in ("linear", linear, 15, 1.5), ("default", default, 4, 4):
        yield against(f"327,680 triangles, 200 modes, {name}", job, peer, least)
        yield row(
            f"327,680 triangles, {name}: peak memory, GB", job["memory"], f"LaPy: {peer['memory']:.1f}", most=most
        )
        yield cost_of_errors(f"327,680 triangles, {name}", job)


def huge_cortex():
    (large,), (huge,) = (runs(*cortex(subdivisions), 100, "linear") for subdivisions in (2, 3))
    detail = f"{large['seconds']:.1f} s, then {huge['seconds']:.1f} s"
    power = np.log(huge["seconds"] / large["seconds"]) / np.log(4)
    yield row("1.3 million triangles, 100 linear modes: power of the growth in time", power, detail, most=1.3)
    yield row("1.3 million triangles: peak memory, GB", huge["memory"], most=8)
    yield cost_of_errors("1.3 million triangles", huge)


def slivers():
    from scipy.spatial import Delaunay

    # Random points in a square, triangulated as if it were ten times as wide.
    points = np.r_[np.random.default_rng(0).random((20_000, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]]
    exact = np.pi**2 * np.sort(np.add.outer(*2 * [np.arange(20) ** 2]), axis=None)[:100]
    names = "linear", "default"
    for name, job in zip(names, runs(points, Delaunay(points * [10, 1]).simplices, 100, *names)):
        yield cost_of_errors(f"40,000 slivers, 100 modes, {name}", job)
        yield row(
            f"Slivers, {name}: share that `.errors` covers",
            np.mean(abs(job["values"] - exact) <= job["errors"]),
            least=0.99,
        )


if __name__ == "__main__":
    (path, job, k), options = sys.argv[1:], {"default": None}
    given = np.load(path)["vertices"], np.load(path)["faces"]
    print(json.dumps(lapy(*given, int(k)) if job == "lapy" else ours(*given, options.get(job, job), int(k))))
