"""The search for coincident points agrees with a set of tuples, with and without its sieves."""

import numpy as np
import pytest

from gibbslab.geometry import coincidence


def slowly(points):
    firsts = {}
    return [firsts.setdefault(tuple(point), at) == at for at, point in enumerate(points.tolist())]


PLACES = {
    "distinct": lambda u: u,
    "whole numbers and both zeros": lambda u: (u * 30 - 15).round(),
    "a last bit apart": lambda u: 5e6 + np.spacing(5e6) * (u * 3000).round(),
    "tiny": lambda u: (u * 100).round() * 5e-324,
    "all at one place": np.zeros_like,
}


@pytest.mark.parametrize("places", PLACES)
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("many", [0, 10**6])
def test_the_first_at_each_place_is_kept(monkeypatch, places, dim, many):
    monkeypatch.setattr(coincidence, "_MANY", many)
    points = PLACES[places](np.random.default_rng(0).random((3000, dim)))
    for some in (points, np.vstack([points, points[::7]]), points[:1], points[:0]):
        assert coincidence.first_at_each_place(some).tolist() == slowly(some)


@pytest.mark.parametrize("step", [1, 0.001, 2**-20])
def test_the_sieve_passes_few_points_of_a_lattice(step):
    assert coincidence._may_repeat(np.indices((400, 400)).reshape(2, -1) * float(step)).mean() < 0.1
