"""The compiled parts of a fit of many types, against slow and obvious versions."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, log_expit
from scipy.stats import false_discovery_control

import gibbslab as gl
import naive
from gibbslab.estimators.types import TypesLikelihood, TypesSpecification, information, likelihood, matching, rows
from gibbslab.estimators.types.evidence import combined, curve_p_values
from gibbslab.estimators.types.hard_cores import supported_hard_cores
from gibbslab.inference.subjects import at_least, capped_weights, cluster_sandwich
from gibbslab.interactions.broken_line import BrokenLine
from gibbslab.interactions.graded_line import GradedLine
from gibbslab.results.overview import q_values
from gibbslab.sampling.chain import pair_columns

TYPES, REACH = 4, 0.3


def design(swaps, saturation=None, periodic=False, dim=2, count=40, cores=0.0, scale=None):
    rng, window = np.random.default_rng(0), gl.Box([0] * dim, [1] * dim, periodic=periodic)
    pattern = gl.Pattern(window.uniform(count, rng), window, np.arange(count) % TYPES)
    basis = (BrokenLine if swaps else GradedLine)(3, 0.0, REACH, dim)
    made = TypesSpecification.of({0: pattern}, None, np.zeros(1, int), basis, np.zeros((TYPES, TYPES)) + cores, swaps)
    return dataclasses.replace(made, saturation=saturation, scale=scale)


def dense(columns, made):
    """Each row's multiplier of every coefficient."""
    by_role = columns.spread.toarray().reshape(-1, columns.width, columns.spread.shape[1])
    return np.einsum("rc,rck->rk", made.matrix.toarray(), by_role[made.first] + by_role[made.second])


@pytest.mark.parametrize(("periodic", "dim"), [(False, 2), (True, 2), (True, 3), (False, 1)])
@pytest.mark.parametrize("saturation", [None, 2])
@pytest.mark.parametrize("swaps", [True, False])
def test_a_row_is_the_change_in_log_density(monkeypatch, swaps, saturation, periodic, dim):
    own, rng = design(swaps, saturation, periodic, dim, 28), np.random.default_rng(1)
    sample, curves = rows.RowMaker.of(own, 0), rng.standard_normal((own.data.pair_count, 3))
    sample = sample._replace(inner=sample.inner[:4])
    first, second, places = np.arange(4), np.arange(5, 9), sample.interior.uniform(4, rng)
    monkeypatch.setattr(rows, "matched", lambda *_: matching.Matches(first, second, np.zeros(4)))
    monkeypatch.setattr(rows, "other_places", lambda *_: (places[:, None], np.ones((4, 1), bool)))

    def log_phi(r, one, other):
        return own.basis.log_phi(r, curves[pair_columns(TYPES)[one, other]])

    def log_density(k=None):
        points, codes = sample.points.copy(), sample.codes.copy()
        if k is not None and swaps:
            codes[[first[k], second[k]]] = codes[[second[k], first[k]]]
        elif k is not None:
            points[sample.inner[k]] = places[k]
        return naive.log_density(points, codes, sample.window, log_phi, REACH, saturation)

    (made,) = sample.rows(1, rng)
    wanted = [log_density() - log_density(k) for k in range(4)]
    assert dense(own.columns, made) @ curves.ravel() == pytest.approx(wanted, abs=0.03)  # the basis is tabulated


@pytest.mark.parametrize("swaps", [True, False])
def test_the_sums_and_solutions_are_those_of_a_dense_logistic_regression(monkeypatch, swaps):
    own, rng = design(swaps, count=200), np.random.default_rng(2)
    sample, blocks = rows.RowMaker.of(own, 0), np.arange(200) % 3
    piece = likelihood._build(own.columns, [likelihood._Task(sample, blocks, 2, 0.5, np.random.default_rng(3))])
    (made,) = sample.rows(2, np.random.default_rng(3))
    table, coef = dense(own.columns, made), 0.1 * rng.standard_normal(3 * own.data.pair_count)
    other = expit(-table @ coef)
    value, score, parts = likelihood._sums(piece, coef)
    assert value == pytest.approx(log_expit(table @ coef).sum() / 2) and score == pytest.approx(other @ table / 2)
    by_block = (blocks[made.point] == np.arange(3)[:, None]) * other @ table / 2
    assert likelihood._by_block(piece, coef)[1] == pytest.approx(by_block)

    matrix = (table.T * other * (1 - other)) @ table / 2
    inverse = np.linalg.inv(matrix + np.kron(np.eye(own.data.pair_count), own.precision[0]))
    whole = information.Information(own.columns, parts, own.precision)
    sampling = (inverse @ matrix @ inverse).reshape(-1, 3, own.data.pair_count, 3)
    assert whole.sampling_covariances() == pytest.approx(np.einsum("sisj->sij", sampling), abs=1e-9)
    monkeypatch.setattr(information, "_PANEL", 12)
    monkeypatch.setattr(information, "_RESIDUAL", 1e-16)
    by_panels = information.Information(design(swaps, count=200).columns, parts, own.precision)
    assert by_panels.columns.panels.max() > 1 and by_panels.solve(score) == pytest.approx(inverse @ score, abs=1e-5)


def test_types_too_many_to_tie_together_reach_the_same_maximum(monkeypatch):
    monkeypatch.setattr(likelihood, "_SETTLED", 1e-5)
    tied = TypesLikelihood(design(True, count=200, scale=REACH), np.random.default_rng(0)).estimate()
    monkeypatch.setattr(information, "_SHARED_ENTRIES", 500)
    untied = TypesLikelihood(design(True, count=200, scale=REACH), np.random.default_rng(0)).estimate()
    assert untied.converged and untied.coef == pytest.approx(tied.coef, abs=0.03)


@given(st.integers(0, 1000), st.integers(1, 3))
def test_matches_share_a_cell_and_their_slope_is_that_of_the_smoothed_counts(seed, dim):
    rng = np.random.default_rng(seed)
    points, codes = 4 * rng.random((150, dim)), rng.integers(3, size=150)
    first, second, slope = matching.matched(points, codes, 1.0, np.random.default_rng(seed))
    cells = np.floor(points - points.min(axis=0) + np.random.default_rng(seed).random(dim))
    assert len(np.unique([first, second])) == 2 * len(first) > 0
    assert (cells[first] == cells[second]).all() and (codes[first] != codes[second]).all()
    near = np.linalg.norm(cells - cells[first[0]], axis=1) <= matching._CUT_OFF

    def log_ratio(step):
        at = cells[first[0]] + step * (points[first[0]] - points[second[0]])
        weights = near * np.exp(-np.square((cells - at) / matching._BANDWIDTH).sum(axis=1) / 2)
        one, other = (weights[codes == codes[k[0]]].sum() + matching._IMAGINED_POINTS for k in (first, second))
        return np.log(one / other)

    wanted = (log_ratio(1e-6) - log_ratio(-1e-6)) / 2e-6
    assert slope[0] == pytest.approx(np.clip(wanted, -matching._STEEPEST, matching._STEEPEST), abs=1e-6)


def test_only_types_with_a_size_get_a_hard_core():
    large = gl.HardCore(hard_core=0.06)
    model = gl.Multitype(beta={"large": 400, "small": 400}, interactions={("large", "large"): large})
    pattern = model.simulate(gl.Box((0, 0), (1.5, 1.5)), rng=0)
    cores = supported_hard_cores([pattern], pattern.type_names, 0.1)
    assert 0.057 < cores[0, 0] <= 0.0605 and not cores.ravel()[1:].any()


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_q_values_are_benjamini_and_hochbergs(chances):
    assert q_values(np.array(chances)) == pytest.approx(false_discovery_control(chances))


def test_combined_p_values_keep_their_size():
    assert np.mean(combined(np.random.default_rng(0).random((20_000, 5))) < 0.01) == pytest.approx(0.01, abs=0.003)


def test_rounding_error_is_no_evidence():
    assert curve_p_values(np.full((1, 4), 1e-16), np.ones((1, 5, 4)), np.zeros((1, 5)), np.array([20.0])) > 0.5


def test_the_sandwich_of_a_mean_is_its_usual_variance_by_subject():
    values, codes = np.random.default_rng(0).standard_normal(12), np.arange(12) // 3
    cov, dof = cluster_sandwich((values - values.mean())[:, None] / 12, np.full(12, 1 / 12), codes)
    assert cov[0, 0] == pytest.approx(values.reshape(4, 3).mean(axis=1).var(ddof=1) / 4) and dof == pytest.approx(3)
    assert at_least(np.diag([1.0, 4]), np.diag([2.0, 3])) == pytest.approx(np.diag([2, 4]))
    assert capped_weights(np.array([10, 10, 10, 150, 150]), np.array([0, 1, 2, 3, 3])).tolist() == [1, 1, 1, 0.1, 0.1]
