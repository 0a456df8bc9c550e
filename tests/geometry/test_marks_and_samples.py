import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gibbslab as gl

pytestmark = pytest.mark.filterwarnings("ignore::gibbslab.DataWarning")
SQUARE = gl.Box((0, 0), (1, 1))


def trees(types=("oak", "elm"), seed=0):
    """Each tree's diameter is 50 times its x, which shows whether marks stay with their points."""
    points = np.random.default_rng(seed).random((60, 2))
    return gl.Pattern(points, SQUARE, list(types) * (60 // len(types)), marks={"dbh": 50 * points[:, 0]})


def test_marks_stay_with_their_points():
    points = np.vstack([(np.nan, 0.5), (2, 2), trees().points[:3], trees().points])
    stand = gl.Pattern(points, SQUARE, list("abcde") * 13, marks=pd.Series(50 * points[:, 0], range(7, 72), name="dbh"))
    half = gl.Box((0, 0), (1, 0.5))
    assert len(stand) == 60
    for one in (stand, stand.select("a"), stand.select("a", "b"), stand.within(half), stand.pool({"f": "ab"})):
        assert np.array_equal(one.marks.dbh, 50 * one.points[:, 0])
        assert one.marks.index.equals(pd.RangeIndex(len(one)))
    assert list(stand.to_frame()) == ["x", "y", "type", "dbh"]
    with pytest.raises(ValueError, match="read-only"):
        stand.marks.iloc[0, 0] = 1


@pytest.mark.parametrize(("marks", "message"), [(["tall"] * 60, "numbers"), ([1, 2], "60 points but 2 marks")])
def test_bad_marks(marks, message):
    with pytest.raises(gl.InputError, match=message):
        gl.Pattern(trees().points, marks=marks)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(-5, 120), min_size=1, max_size=14, unique=True).map(sorted))
def test_size_classes_sort_by_size(breaks):
    classes = trees().classify("dbh", breaks)
    by_size = classes.type_codes()[classes.marks.dbh.argsort()]
    assert (np.diff(by_size) >= 0).all()
    assert len(classes.type_names) == len(np.unique(np.digitize(classes.marks.dbh, breaks)))


def test_classes_at_a_limit_crossed_and_without_a_mark():
    stand = gl.Pattern([0.1, 0.2, 0.3, 0.4], gl.Box(0, 1), list("abab"), marks={"dbh": [9.9, 10, 30, None]})
    plain, crossed = stand.classify("dbh", [10, 30]), stand.classify("dbh", [10], crossed=True)
    assert list(plain.types) == ["1: dbh under 10", "2: dbh 10 to 30", "3: dbh from 30", plain.unlabelled]
    assert list(crossed.labelled().types) == ["a / 1: dbh under 10", "b / 2: dbh from 10", "a / 2: dbh from 10"]
    for mark, breaks, message in [("height", [1], "'dbh'"), ("dbh", [30, 10], "rising"), ("dbh", [], "rising")]:
        with pytest.raises(gl.InputError, match=message):
            stand.classify(mark, breaks)


def test_points_with_no_type_are_told_from_a_type_called_unknown():
    assert trees(["oak", None]).unlabelled == "unknown"
    assert trees(["oak", "unknown"]).unlabelled is trees(["oak", "elm", None]).select("oak", "elm").unlabelled is None
    assert trees(["oak", "unknown", None]).labelled().type_names == ("oak", "unknown")


@pytest.fixture
def study():
    patterns = {"a": trees(["oak", "elm"]), "b": trees(["oak", "yew"], 1), "c": trees(["yew"], 2)}
    return gl.Samples(patterns, table={"owner": [1, 1, 2]})


@pytest.mark.parametrize("index", [None, "plot"])
@pytest.mark.parametrize("names", [["a", "b", "c"], [0, 1, 2], [1, 2, 3]])
def test_rows_are_matched_by_name(study, names, index):
    table = pd.DataFrame({"owner": [2, 1, 1], "plot": names[::-1]})
    matched = gl.Samples(dict(zip(names, study.values(), strict=True)), table.set_index(index) if index else table)
    assert matched.table.owner.to_dict() == dict(zip(names, [1, 1, 2], strict=True))


@pytest.mark.parametrize("table", [{"owner": [1, 2]}, {"plot": ["c", "B", "a"]}, pd.DataFrame(index=["a", "c", "d"])])
def test_a_table_that_lacks_a_sample(study, table):
    with pytest.raises(gl.InputError, match=r"none for .*b"):
        gl.Samples(study, table)


def test_samples_are_a_dict_that_keeps_its_table(study):
    for twin in (pickle.loads(pickle.dumps(study)), copy.copy(study), copy.deepcopy(study), study.copy()):  # noqa: S301
        assert isinstance(twin, dict) and twin.table.equals(study.table)
        del twin["a"]
        twin.table["arm"] = ["x", "y"]
        assert twin.table.to_dict("list") == {"owner": [1, 2], "arm": ["x", "y"]}
    changed = [study.within("convex"), study.pool({"soft": ["elm", "yew"]}), study.classify("dbh", [25])]
    assert all(one.table.equals(study.table) for one in changed)
    assert changed[1].type_names == ("oak", "soft")
    assert study.pick(["c"]).table.owner.tolist() == [2]
    assert study.to_frame().groupby("sample").owner.sum().to_dict() == {"a": 60, "b": 60, "c": 120}


def test_a_sample_left_with_one_of_two_types_keeps_it(study):
    chosen = study.select("oak", "elm")
    assert {name: one.type_names for name, one in chosen.items()} == {"a": ("elm", "oak"), "b": ("oak",)}
    assert study.select("yew").type_names == ()


def test_notes_of_one_cause_become_one():
    points = trees().points
    study = gl.Samples([gl.Pattern(np.vstack([points, points[:twins]])) for twins in range(8)])
    window, twins = study.notes
    assert window == study[0].notes[0]
    assert (twins.code, twins.severity) == ("coincident", "caution")
    assert twins.startswith("In 7 samples (1, 2, 3 and 4 more), as in 4: 4 of 64 points")


def test_points_with_no_label_are_no_type_in_a_fit():
    places = np.random.default_rng(0).random((150, 2))
    cells = gl.Pattern(places, gl.Box((0, 0), (1, 1)), ["B", "T", None] * 50)
    fit = gl.Parametric(reach=0.05).fit(cells)
    assert (fit.pattern.type_names, len(fit.pattern)) == (("B", "T"), 100)
    assert "no_type" in [note.code for note in gl.Samples(fit.samples).notes]
    named = gl.Parametric(reach=0.05).fit(cells.pool({"unknown": ["unknown"]}))
    assert named.pattern.type_names == ("B", "T", "unknown")
    assert len(gl.Parametric(reach=0.05).fit(gl.Pattern(places, cells.window, [None] * 150)).pattern) == 150
