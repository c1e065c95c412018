"""Values at vertices in tables, as pandas, R, spreadsheets and we ourselves save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import surfacefunpy as sf

MESH = sf.from_polygons(
    [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], [[0, 1, 3], [1, 4, 3], [1, 2, 4], [2, 5, 4]], elements="linear"
)
INNER = MESH.submesh([0, 1, 1, 1, 1, 0])  # Without the first vertex and the last.
REALS = np.array([[0.5, 2, -3, 4, 5, 1e-20], [1.25, 0, 0, 7, 8, 9]]).T
WHOLE = np.array([[0, 1, 1, 0, 7, 1], [1, 0, 0, 1, 10, 0]]).T
NAMES = ["V1", "left, upper", "7Networks_LH", "area 2", "4", 'a "b" #3']


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def values(folder, text, mesh=MESH, name="a.csv", **options):
    (folder / name).write_text(text)
    return sf.read_data(folder / name, mesh, **options).at_vertices().reshape(6, -1)


def frame(table):
    return pd.DataFrame(table, columns=["mean depth", "age"][: table.shape[1]])


WAYS = {
    "default": lambda t: frame(t).to_csv(),
    "no index": lambda t: frame(t).to_csv(index=False),
    "bare": lambda t: frame(t).to_csv(index=False, header=False),
    "no names": lambda t: pd.DataFrame(t).to_csv(),
    "no names, no index": lambda t: pd.DataFrame(t).to_csv(index=False),
    "named index": lambda t: frame(t).to_csv(index_label="vertex_id"),
    "named index, no names": lambda t: pd.DataFrame(t).to_csv(index_label="vertex"),
    "saved twice": lambda t: frame(t).reset_index(names="Unnamed: 0").to_csv(),
    "sorted": lambda t: frame(t).iloc[[3, 5, 0, 1, 4, 2]].to_csv(),
    "sorted and numbered anew": lambda t: frame(t).assign(vertex=range(6))[::-1].reset_index(drop=True).to_csv(),
    "foreign index": lambda t: frame(t).set_axis(range(1, 7)).to_csv(index_label="Knoten"),
    "from a longer frame": lambda t: frame(t).set_axis(range(6, 12)).to_csv(),
    "names as index": lambda t: frame(t).set_axis(NAMES).to_csv(),
    "names last": lambda t: frame(t).assign(region=NAMES).to_csv(),
    "names with tabs": lambda t: frame(t).assign(region=NAMES).to_csv(sep="\t"),
    "wrapped cells": lambda t: frame(t).assign(**{"the\nregion": [f"{name}\n" for name in NAMES]}).to_csv(),
    "index last": lambda t: frame(t).assign(**{"": range(6)}).to_csv(index=False),
    "dated": lambda t: frame(t).assign(day=pd.date_range("2020", periods=6)).to_csv(),
    "quoted": lambda t: frame(t).assign(region=NAMES).to_csv(quoting=1),
    "German": lambda t: frame(t).assign(region=NAMES).to_csv(sep=";", decimal=","),
    "German, no index": lambda t: frame(t).to_csv(sep=";", decimal=",", index=False),
    "R's write.table": lambda t: frame(t).set_axis(range(1, 7)).to_csv(sep=" ", index_label=False, na_rep="NA"),
    "titled and padded": lambda t: "Study 7,,,\n,,,\n" + frame(t).to_csv(lineterminator=",\n") + ",,,\n,,,\n",
    "turned": lambda t: frame(t).T.to_csv(),
    "turned, no names": lambda t: pd.DataFrame(t).T.to_csv(),
    "turned, no index": lambda t: pd.DataFrame(t).T.to_csv(index=False),
}


@pytest.mark.parametrize("table", [REALS, WHOLE, REALS[:, :1], WHOLE[:, :1]], ids=["reals", "whole", "real", "one"])
@pytest.mark.parametrize("way", WAYS)
def test_as_pandas_saves_it(folder, way, table):
    assert np.array_equal(values(folder, WAYS[way](table)), table)


@pytest.mark.parametrize(("rows", "columns"), [([0], slice(1)), ([5], slice(1, 2)), ([0, 5], slice(2)), ([0, 5], None)])
@pytest.mark.parametrize("way", [way for way in WAYS if "turned" not in way])
def test_empty_cells_keep_their_rows(folder, way, columns, rows):
    table = REALS[:, : 2 if columns else 1].copy()
    table[rows, columns or 0] = np.nan
    assert np.array_equal(values(folder, WAYS[way](table), INNER)[1:5], table[1:5])
    with pytest.raises(ValueError, match=f"NaN or infinite at {len(rows)} of"):
        values(folder, WAYS[way](table))


@pytest.mark.parametrize("gap", ["", "#N/A", "#DIV/0!", "NA"])
def test_a_spreadsheets_gaps_in_one_column(folder, gap):
    assert values(folder, f"depth\n{gap}\n1\n2,5\n3\n4\n{gap}\n\n", INNER)[1:5, 0].tolist() == [1, 2.5, 3, 4]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "txt"])
@given(
    table=arrays(float, st.tuples(st.just(6), st.integers(1, 7)), elements=st.integers(-2, 6) | st.floats(-1e30, 1e30)),
    mesh=st.sampled_from([MESH, INNER]),
)
def test_we_read_what_we_write(folder, suffix, table, mesh):
    F = sf.Quasimatrix.from_vertices(mesh, table)
    sf.write_data(path := folder / f"own.{suffix}", F)
    assert np.array_equal(sf.read_data(path, mesh).at_vertices().reshape(6, -1), F.at_vertices(), equal_nan=True)


def test_values_that_count_are_no_row_numbers(folder):
    table = np.column_stack([np.arange(6), WHOLE[:, 0]])
    for way in ("default", "bare"):
        assert np.array_equal(values(folder, WAYS[way](table)), table)
    for other in (table[:, ::-1], table[::-1], table[:, :1]):
        assert np.array_equal(values(folder, WAYS["no index"](other)), other)


@pytest.mark.parametrize("options", [{}, {"header": False}, {"index": False}])
@pytest.mark.parametrize("kind", [bool, int, float])
def test_masks(folder, kind, options):
    pd.Series(keep := WHOLE[:, 1] > 0).astype(kind).to_csv(folder / "a.csv", **options)
    assert np.array_equal(sf.read_mask(folder / "a.csv", MESH), keep)


def test_an_empty_column_is_left_out_aloud(folder):
    with pytest.warns(sf.MeshWarning, match="nothing under 'notes'"):
        assert np.array_equal(values(folder, frame(REALS).assign(notes=None).iloc[:, [0, 2, 1]].to_csv()), REALS)


def test_two_hemispheres(folder):
    left, right = frame(REALS), frame(WHOLE)
    joined = left.to_csv() + right.to_csv()
    named = pd.concat({"R": right, "L": left}, names=["hemi", "vertex"])
    shuffled = named.reset_index().sample(frac=1, random_state=0)
    texts = [joined, pd.concat([left, right]).to_csv(index=False, header=False), named.to_csv(), shuffled.to_csv()]
    texts += [named.sort_index(level="vertex").to_csv(), shuffled.drop(columns="vertex").to_csv()]
    for text in texts:
        assert np.array_equal(values(folder, text, structure="left"), REALS)
        assert np.array_equal(values(folder, text, structure="right"), WHOLE)
        with pytest.raises(ValueError, match=r"12 values.*both hemispheres, pass structure"):
            values(folder, text)


def test_hemispheres_of_two_sizes_or_side_by_side(folder):
    uneven = pd.concat({"lh": frame(WHOLE)[:4], "rh": frame(REALS)}, names=["hemi", "vertex"]).to_csv()
    assert np.array_equal(values(folder, uneven, structure="right"), REALS)
    for names in (["rh_depth", "lh_depth"], ["Right", "Left"]):
        text = pd.DataFrame(REALS, columns=names).to_csv()
        assert np.array_equal(values(folder, text, structure="left"), REALS[:, 1:])
        assert np.array_equal(values(folder, text), REALS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\noops,0.5\n" + "2.5,0.5\n" * 5, "line 2 should give its values as numbers"),
        ("2..5,1\n" + "2.5,0.5\n" * 5, "line 1 should give its values as numbers"),
        ("a,b\n2.5\n" + "2.5,0.5\n" * 5, "line 2 does not have the 2 columns"),
        ("depth\noops\n" + "2.5\n" * 5, "5 values.*'oops' on line 2 was taken for a heading"),
        ("1,x,3,4,5,6\n" + "1,2,3,4,5,7\n" * 2, "line 1 should give its values as numbers"),
        ("a,b\n" + "2.5 mm,0.5\n" * 6, "line 2 should give its values as numbers"),
        ("a,b\n" + "failed,1\n" * 5 + "2.5,1\n", "line 2 should give its values as numbers"),
        ('a,b\n"1,234",1\n' + "987,1\n" * 5, "line 2 .* decimals or thousands"),
        (pd.Series(list("abcdef"), name="region").to_csv(), "no column of values"),
        ("a;b\n1.234;1\n" + "987,5;1\n" * 5, "line 3 has a decimal comma in a column with points"),
        (pd.Series(list("abcdef")).to_csv(), "no column of values"),
        ("2019,2020\n" + "2.5,1\n" * 6, "7 values.*heading"),
        (frame(REALS)[:5].to_csv(), "5 values"),
        ("a,b\n", "no column of numbers"),
    ],
)
def test_errors_give_the_cause(folder, text, message):
    with pytest.raises(ValueError, match=message):
        values(folder, text)


@given(text=st.text('01259.,;e-"# \t\nax', max_size=60) | st.text())
def test_any_text_gives_values_or_a_clear_error(folder, text):
    (folder / "a.csv").write_bytes(text.encode())
    try:
        assert np.isfinite(sf.read_data(folder / "a.csv", MESH).at_vertices()).all()
    except ValueError as error:
        assert str(error).startswith("Cannot read") and str(error).endswith((".", "?"))
