import numpy as np
import pytest

import gibbslab as gl

COUNTS = {
    "amacrine_on": 152,
    "longleaf": 584,
    "bdspots": 964,
    "swedishpines": 71,
    "amacrine": 294,
    "lansing": 2250,
    "bei": 3604,
    "pyramidal": 1400,
    "osteo": 644,
    "osteo_brick": 29,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", gl.datasets.names())
def test_every_example_loads_whole_and_has_its_credit(name):
    data = gl.datasets.load(name)
    assert sum(map(len, data.values() if isinstance(data, dict) else [data])) == COUNTS[name]
    assert "spatstat.data" in gl.datasets.info(name).credit


def test_the_on_cells_are_those_of_the_two_types():
    assert np.array_equal(gl.datasets.load("amacrine").select("on").points, gl.datasets.load("amacrine_on").points)


def test_groups_name_the_samples():
    groups = gl.datasets.info("pyramidal").groups
    assert {group: len(names) for group, names in groups.items()} == {
        "control": 12,
        "schizoaffective": 9,
        "schizophrenic": 10,
    }
    assert {name for names in groups.values() for name in names} == set(gl.datasets.load("pyramidal"))


def test_covariates_agree_with_spatstat():
    # bei.extra$elev[list(x = c(100, 900), y = c(50, 400))]
    assert gl.datasets.covariates("bei")["elev"](np.array([[100.0, 50], [900, 400]])).tolist() == [135.13, 143.72]


def test_an_unknown_name_lists_the_examples():
    with pytest.raises(gl.InputError, match="longleaf"):
        gl.datasets.load("../boxes")
