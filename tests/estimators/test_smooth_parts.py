"""The parts of Smooth, each against a slow and obvious version or a known answer."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import gibbslab as gl
from gibbslab.estimators.smooth import contrasts
from gibbslab.estimators.smooth.contrasts import ContrastLikelihood
from gibbslab.estimators.smooth.monte_carlo import MonteCarloLikelihood
from gibbslab.estimators.smooth.significance import p_values
from gibbslab.estimators.smooth.specification import Estimate, Specification
from gibbslab.inference import quadrature
from gibbslab.progress import silent
from gibbslab.results.finding import interacting_ranges, ruled_out
from gibbslab.statistics.dispersion import unevenness

SQUARE = gl.Box((0, 0), (1, 1))


def counts_by_bin(points, codes, spec):
    """The statistic of log φ in each bin, by pair of types: half of each point's nearest neighbours of each type."""
    window, basis = spec.data.patterns[0].window, spec.basis
    pairs = list(itertools.combinations_with_replacement(range(spec.data.type_count), 2))
    counts = np.zeros((len(pairs), 100))
    for i, other in itertools.product(range(len(points)), range(spec.data.type_count)):
        apart = np.linalg.norm(window.shortest(points - points[i]), axis=1)
        near = np.sort(apart[(codes == other) & (np.arange(len(points)) != i) & (apart <= basis.reach)])
        for r in near[: spec.saturation]:
            counts[pairs.index(tuple(sorted((codes[i], other)))), int(r / basis.reach * 100)] += 0.5
    return counts


def wavy(spec, rng):
    return Estimate(np.zeros(0), np.cos(np.linspace(0, 4, 100) + rng.uniform(0, 6, (spec.data.pair_count, 1))))


@pytest.mark.parametrize(("saturation", "types", "periodic"), [(None, 1, False), (2, 1, True), (2, 2, False)])
def test_the_contrasts_score_and_information_are_those_of_moving_each_point(monkeypatch, saturation, types, periodic):
    rng, box = np.random.default_rng(types), gl.Box((0, 0), (1, 1), periodic=periodic)
    points, codes, others = box.uniform(14, rng), np.arange(14) % types, box.uniform(3, rng)
    pattern = gl.Pattern(points, box, codes if types > 1 else None)
    spec = Specification.of({0: pattern}, None, 0.0, 0.4, 0.0, saturation=saturation)
    monkeypatch.setattr(
        contrasts, "other_places", lambda own, *_: (np.tile(others, (len(own), 1, 1)), np.ones((len(own), 3), bool))
    )
    at = wavy(spec, rng)
    scores = ContrastLikelihood(spec, 0, 3 * 14).profiles(at).scores
    residuals, information = 0, 0
    for i in range(14):
        moved = [np.where((np.arange(14) == i)[:, None], place, points) for place in (points[i], *others)]
        statistics = np.array([counts_by_bin(one, codes, spec) for one in moved])
        logs = (statistics * at.curves).sum(axis=(1, 2))
        chances = np.exp(logs - logsumexp(logs))
        residuals += statistics[0] - np.tensordot(chances, statistics, 1)
        information += np.cov((statistics @ spec.broad).reshape(4, -1).T, aweights=chances, ddof=0)
    np.testing.assert_allclose(scores.residuals[0], residuals, atol=1e-9)
    np.testing.assert_allclose(scores.information, information, atol=1e-4)


@pytest.mark.parametrize(("saturation", "scale"), [(None, None), (1, None), (2, 0.5)])
def test_the_chains_score_and_information_match_importance_sampling(saturation, scale):
    rng = np.random.default_rng(1)
    points, codes = SQUARE.uniform(6, rng), np.zeros(6, int)
    spec = Specification.of({0: gl.Pattern(points, SQUARE)}, None, 0.0, 0.5, 0.0, saturation=saturation, scale=scale)
    at = Estimate(np.zeros(0), np.linspace(-1, 0.5, 100)[None])
    corners, side = np.floor(points / (scale or 1)) * (scale or 1), scale or 1
    draws = np.array([counts_by_bin(corners + side * rng.random((6, 2)), codes, spec)[0] for _ in range(3000)])
    weights, broad = np.exp(draws @ at.curves[0]), draws @ spec.broad
    chains = MonteCarloLikelihood(ContrastLikelihood(spec, 0, 200).profiles(at), rng, None)
    scores = chains.profiles(at, 1200, silent).scores
    expected = counts_by_bin(points, codes, spec)[0] @ spec.broad - np.average(broad, axis=0, weights=weights)
    np.testing.assert_allclose(scores.residuals[0, 0] @ spec.broad, expected, atol=0.08)
    np.testing.assert_allclose(scores.information, np.cov(broad.T, aweights=weights), atol=0.09)


def test_a_profile_has_the_likelihoods_slope_and_curvature_in_every_broad_direction():
    pattern = gl.Strauss(gamma=0.4, reach=0.03).simulate(SQUARE, rng=2, n=900)
    spec = Specification.of({0: pattern}, None, 0.0, 0.06, 0.06)
    profiles = ContrastLikelihood(spec, 0, 20_000).profiles(spec.no_interaction(), measured=False)
    scores, (profile,) = profiles.scores, profiles.each
    images = profile.image(spec.broad.T)
    np.testing.assert_allclose(
        profile.score @ spec.broad * scores.repeats, scores.residuals[0, 0] @ spec.broad, atol=0.1
    )
    np.testing.assert_allclose((images * profile.expected) @ images.T * scores.repeats, scores.information, atol=1.5)


def test_the_chains_are_more_precise_than_the_contrasts_on_a_very_regular_pattern():
    model, r = gl.Strauss(gamma=0.15, reach=0.09), np.linspace(0.01, 0.08, 8)
    patterns = [model.simulate(SQUARE, rng=k, n=170) for k in range(8)]

    def error(method):
        fits = [gl.fit(pattern, reach=0.09, hard_core=0, method=method) for pattern in patterns]
        assert {fit.method for fit in fits} == {method}
        return np.mean([np.square(np.log(fit.phi(r) / 0.15)) for fit in fits])

    assert error("likelihood") < 0.8 * error("pseudolikelihood")


@pytest.mark.parametrize("periodic", [False, True])
def test_tiles_score_the_same_pairs_as_the_whole(monkeypatch, periodic):
    box = gl.Box((0, 0), (30, 30), periodic=periodic)
    pattern = gl.Strauss(gamma=2, reach=0.8, saturation=2).simulate(box, rng=3, n=900, sweeps=20)
    spec = Specification.of({0: pattern}, None, 0.0, 0.8, 1.6, saturation=2)
    monkeypatch.setattr(
        contrasts, "other_places", lambda own, *_: (own[:, None].repeat(2, 1), np.ones((len(own), 2), bool))
    )
    whole = ContrastLikelihood(spec, 0, 1).profiles(spec.no_interaction()).scores.expected
    monkeypatch.setattr(quadrature, "TILE_POINTS", 150)
    tiled = ContrastLikelihood(spec, 0, 1)
    np.testing.assert_allclose(tiled.profiles(spec.no_interaction()).scores.expected, whole, atol=1e-9)
    assert len(tiled._last) >= 4


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_p_values_are_uniform_without_an_interaction(dim):
    rng, box = np.random.default_rng(dim), gl.Box([0] * dim, [100 ** (1 / dim)] * dim)
    specs = [Specification.of({0: gl.Pattern(box.uniform(100, rng), box)}, None, 0.0, 1.8, 0.0) for _ in range(80)]
    p = np.array([p_values(ContrastLikelihood(one, 0, 800), one.no_interaction(), False)[0] for one in specs])
    assert (p <= 0.05).sum() <= 8 and 0.35 < (p <= 0.5).mean() < 0.65


def test_the_test_of_even_ground_holds_its_size_and_finds_a_slope():
    rng, box = np.random.default_rng(4), gl.Box((0, 0), (20, 20))
    even = np.array([unevenness([gl.Pattern(box.uniform(400, rng), box)], 1.0).p_value for _ in range(200)])
    sloping = gl.Poisson(trend=lambda places: places[:, 0] / 10).simulate(box, rng, n=400)
    assert (even < 0.05).mean() <= 0.08 and unevenness([sloping], 1.0).p_value < 1e-4


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(-3, 3), min_size=2, max_size=9), st.floats(0.01, 2))
def test_ranges_are_few_ordered_and_on_their_own_side_of_one(knots, spread):
    r = np.linspace(0, 1, 200)
    logs = np.interp(r, np.linspace(0, 1, len(knots)), knots)
    found = interacting_ranges(r, np.exp(logs), np.exp(logs - spread), np.exp(logs + spread))
    assert len(found) <= 3 and (found or np.abs(logs).max() < 1e-12)
    assert all(one.end <= following.start for one, following in itertools.pairwise(found))
    assert all(one.start <= one.r <= one.end and (one.phi > 1) == (one.kind == "attraction") for one in found)


def test_short_moves_see_a_sloping_curve_exactly(monkeypatch):
    rng, box = np.random.default_rng(0), gl.Box((0, 0), (1, 1), periodic=True)
    points, move = box.uniform(30, rng), np.array([0.003, 0.001])
    spec = Specification.of({0: gl.Pattern(points, box)}, None, 0.0, 0.4, 0.0)
    monkeypatch.setattr(
        contrasts, "other_places", lambda own, *_: (box.wrap(own + move)[:, None].repeat(2, 1), np.ones((30, 2), bool))
    )
    likelihood = ContrastLikelihood(spec, 0, 1, cell=0.01)
    likelihood.profiles(Estimate(np.zeros(0), 200 * (spec.basis.midpoints(100)[None] - 0.4)))

    def log_lambda(place, i):
        apart = np.linalg.norm(box.shortest(np.delete(points, i, 0) - place), axis=1)
        return 200 * (apart[apart <= 0.4] - 0.4).sum()

    odds = np.array([2 * np.exp(log_lambda(points[i] + move, i) - log_lambda(points[i], i)) for i in range(30)])
    assert likelihood.chance_elsewhere == pytest.approx(np.mean(odds / (1 + odds)))


def test_none_seen_never_rules_out_no_interaction():
    leaning, level = (ruled_out(np.full(9, low), np.full(9, 1.19)) for low in (1.02, 0.95))
    assert "from 1.00 to 1.19" in leaning and "leans" in leaning
    assert "from 0.95 to 1.19" in level and "leans" not in level
