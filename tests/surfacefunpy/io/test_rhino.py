"""Rhino CSV as people save it."""

import numpy as np
import pytest

import surfacefunpy as sf

POINTS = sf.torus(order=4, patches=(4, 3)).points


def table(points=POINTS, row="{!r},{!r},{!r}\n"):
    return "".join(row.format(*point) for point in points.reshape(-1, 3).tolist())


CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Modèle 3, µm\n" + CLEAN).encode("cp1252"),
    "comments": "#X,Y,Z\n# 1,2,3\n" + CLEAN,
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "title and header": "Torus, 12 patches\n\nX [mm],Y [mm],Z [mm]\n" + CLEAN,
    "blank rows": "".join(line + ",,\n\n" * (k % 25 == 24) for k, line in enumerate(LINES)),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(row='"{!r}","{!r}","{!r}"\n').replace(".", ","),
    "spaces": table(row="  {!r}   {!r} {!r} \n"),
    "empty columns": table(row=",{!r}, {!r}, {!r},,\n"),
    "index column": ",x,y,z\n" + "".join(f"{k},{line}" for k, line in enumerate(LINES)),
    "numbered columns": "0,1,2\n" + CLEAN,
    "other column order": "z,x,y\n" + table(row="{2!r},{0!r},{1!r}\n"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "a repeated patch": CLEAN + table(POINTS[:1, ::-1]),
}


@pytest.mark.parametrize("way", SAVED)
def test_any_way_of_saving_gives_the_same_mesh(read, way):
    mesh = read("TORUS.CSV", SAVED[way])
    assert np.array_equal(mesh.points, POINTS)
    assert mesh.is_closed


@pytest.mark.parametrize("order", [1, 2, 3, 5, 7, 8, 11, 15, 23])
@pytest.mark.parametrize(
    "make", [sf.sphere, sf.cube, sf.mobius, lambda order: sf.rectangle(order=order, patches=(4, 4))]
)
def test_the_points_per_patch_are_found(read, make, order):
    mesh = make(order=order)
    assert np.array_equal(read("a.csv", table(mesh.points), order=order).points, mesh.points)


@pytest.mark.parametrize("patches", [(2, 2), (4, 1), (1, 4), (3, 3)])
@pytest.mark.parametrize("order", [7, 15])
def test_a_few_patches_are_not_taken_for_a_large_one(read, patches, order):
    points = sf.torus(order=order, patches=patches).points
    assert np.array_equal(read("a.csv", table(points)).points, points)


@pytest.mark.parametrize("digits", [".3f", ".4g", ".6f"])
def test_rounded_digits_still_close_the_surface(read, digits):
    noisy = sf.sphere(order=7).points + 2e-7 * np.random.default_rng(0).normal(size=(24, 8, 8, 3))
    mesh = read("a.csv", table(noisy, ",".join(3 * [f"{{:{digits}}}"]) + "\n"))
    assert (mesh.n_patches, mesh.is_closed, mesh.area) == (24, True, pytest.approx(4 * np.pi, rel=1e-3))


def test_rows_are_the_vertices(read):
    mesh = read("a.csv", SAVED["a repeated patch"]).refine()
    heights = np.concatenate([POINTS, POINTS[:1, ::-1]])[..., 2].ravel()
    assert np.allclose(sf.SurfaceFun.from_vertices(mesh, heights).at_vertices(), heights)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "empty"),
        ("x,y,z\n", "no line holds"),
        ("".join([*LINES[:6], "1,NaN,2\n", *LINES[7:]]), "line 7 .* NaN"),
        ("".join([*LINES[:6], "1,#VALUE!,2\n", *LINES[7:]]), "line 7 .*#VALUE!"),
        ("".join(["#DIV/0!,1,2\n", *LINES[1:]]), "line 1 .*#DIV"),
        ("".join([*LINES[:6], "1,,2\n", *LINES[7:]]), "line 7 "),
        ("".join(LINES[:-7]), "cut off.* line 276"),
        ("".join(LINES[:-1]) + "1.5,", "line 300 .* cut off"),
        ("".join(LINES[:110] + LINES[111:]), "missing"),
        ("".join(sorted(LINES)), "do not fall into patches"),
        (CLEAN.replace(".", ","), "6 columns"),
        (table(np.random.default_rng(0).normal(size=(144, 3))), "point cloud"),
        (b"PK\x03\x04\x14\x00", "spreadsheet"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "OBJ"),
    ],
    ids=lambda value: value[:12],
)
def test_errors_name_the_line_or_the_cause(read, contents, message):
    with pytest.raises(ValueError, match=rf"Cannot read .*a\.csv: .*{message}"):
        read("a.csv", contents)
