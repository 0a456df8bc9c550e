"""What a tile's design says about given coefficients. These run wherever the tile lives, and their answers add up.

With the paper's grid the log pseudolikelihood is Σ_data η − Σ_all w exp η, where η = θ · S. With random nodes of
intensity ρ it is the logistic likelihood of telling data from nodes, with p = λ / (λ + ρ) (Baddeley, Coeurjolly,
Rubak and Waagepetersen, "Logistic regression for spatial Gibbs point processes"). Fewer coefficients use the first
columns only.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..geometry import Pairs, close_pairs
from ..sampling.chain import pair_columns
from ..statistics.blocks import Blocks
from .design import Design, Rows, neighbour_sums

_CHUNK = 2**16  # numbers of the design handled at once, so that they stay in the cache


class Share(NamedTuple):
    """A part of the log likelihood, with its derivatives in the coefficients `columns`."""

    sample: int
    columns: IntArray
    value: float
    score: FloatArray
    information: FloatArray
    observed: FloatArray | None = None  # pair of types × bin: the score of a curve's values is observed − expected
    expected: FloatArray | None = None


class _Fitted(NamedTuple):
    rows: Rows
    columns: IntArray
    design: FloatArray
    eta: FloatArray  # log λ
    value: float
    mean: FloatArray  # the data points expected at each row
    variance: FloatArray

    @property
    def residual(self) -> FloatArray:
        residual = -self.mean
        residual[: len(self.rows.points)] += 1
        return residual


def _fitted(tile: Design, coef: FloatArray, curves: FloatArray | None = None) -> Iterator[_Fitted]:
    """`curves`, pair of types × piece of the table, adds a log φ that is free in every bin."""
    for rows in tile.rows:
        columns = rows.columns[rows.columns < len(coef)]
        design, count = rows.design[: len(columns)], len(rows.points)
        eta = coef[columns] @ design
        if curves is not None:
            eta += rows.bins @ curves[pair_columns(tile.plan.types)[rows.kind]].ravel()
        odds = np.exp(np.minimum(eta - rows.log_density, 200))
        if rows.weights is not None:
            mean = variance = odds * rows.weights
            value = eta[:count].sum() - mean.sum()
        else:
            mean = odds / (total := 1 + odds)
            variance, value = mean / total, np.minimum(eta[:count] - rows.log_density, 200).sum() - np.log(total).sum()
        yield _Fitted(rows, columns, design, eta, float(value), mean, variance)


def _weighted_square(design: FloatArray, weights: FloatArray) -> FloatArray:
    total, step = np.zeros((len(design), len(design))), max(_CHUNK // len(design), 1024)
    for at in range(0, len(weights), step):
        part = design[:, at : at + step].astype(float, copy=False)
        total += (part * weights[at : at + step]) @ part.T
    return total


def shares(tile: Design, coef: FloatArray, curves: FloatArray | None = None) -> list[Share]:
    """The log likelihood, score and information, for each type."""
    found = []
    for fit in _fitted(tile, coef, curves):
        score = fit.rows.data_sum[: len(fit.columns)] - fit.design @ fit.mean
        share = Share(tile.plan.sample, fit.columns, fit.value, score, _weighted_square(fit.design, fit.variance))
        if curves is not None:
            observed, expected = np.zeros((2, *curves.shape))
            pairs, residual = pair_columns(tile.plan.types)[fit.rows.kind], fit.residual
            for total, part in ((observed, residual.clip(0)), (expected, -residual.clip(None, 0))):
                total[pairs] = (part @ fit.rows.bins).reshape(len(pairs), -1)
            share = share._replace(observed=observed, expected=expected)
        found.append(share)
    return found


def data_sum(tile: Design, size: int) -> FloatArray:
    """Σ S over the data points."""
    total = np.zeros(size)
    for rows in tile.rows:
        used = rows.columns < size
        total[rows.columns[used]] += rows.data_sum[used]
    return total


def block_scores(
    tile: Design, coef: FloatArray, curves: FloatArray | None, blocks: list[Blocks]
) -> tuple[int, FloatArray]:
    """The tile's sample, and its score summed in the cells of that sample's blocks."""
    grid = blocks[tile.plan.sample]
    cells = np.zeros((np.prod(grid.shape), len(coef)))
    for fit in _fitted(tile, coef, curves):
        cells[:, fit.columns] += grid.cell_sums(fit.rows.places, (fit.design * fit.residual).T)
    return tile.plan.sample, cells


def sandwich_terms(tile: Design, coef: FloatArray) -> FloatArray:
    """A = Σ f fᵀ over the data, and the score's variance V (Coeurjolly and Rubak, "Fast covariance estimation for
    innovations computed from a spatial Gibbs point process"). f is S for the grid, and (1 − p) S for random nodes."""
    data, rest = np.zeros((2, len(coef), len(coef)))
    fits = {fit.rows.kind: fit for fit in _fitted(tile, coef)}
    for fit in fits.values():
        count, block = len(fit.rows.points), np.ix_(fit.columns, fit.columns)
        data[block] += _weighted_square(fit.design[:, :count], _damping(fit, fit.eta[:count]) ** 2)
        if fit.rows.weights is None:  # the nodes' own noise, from the differences between adjacent cells
            steps = np.diff(fit.design[:, count:] * fit.mean[count:])
            rest[block] += steps @ steps.T / 2
    for (a, b), (first, second, values) in _data_pairs(tile).items():
        phi_u, lone_u, change_u = _without(fits[a], first, values, b, tile.plan.types, coef)
        _, lone_v, change_v = _without(fits[b], second, values, a, tile.plan.types, coef)
        cross = (lone_u * (1 / phi_u - 1)) @ lone_v.T + change_u @ change_v.T
        rest[np.ix_(fits[a].columns, fits[b].columns)] += cross
        rest[np.ix_(fits[b].columns, fits[a].columns)] += cross.T
    return np.array([data, data + rest])


def _damping(fit: _Fitted, eta: FloatArray) -> FloatArray:
    if fit.rows.weights is not None:
        return np.ones_like(eta)
    return 1 / (1 + np.exp(np.minimum(eta - fit.rows.log_density, 200)))


def _without(
    fit: _Fitted, rows: IntArray, values: FloatArray, other: int, types: int, coef: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For one end of each pair: φ, its f without the other end, and the change in f that the other end makes."""
    full = fit.design.take(rows, axis=1).astype(float, copy=False)
    terms = slice(len(fit.rows.design) - len(values) * types + other, None, types)
    lone = full.copy()
    used = values[: len(lone[terms])]
    lone[terms] -= used
    log_phi = (coef[fit.columns[terms]] @ used).clip(-200, 200)
    lone *= _damping(fit, fit.eta[rows] - log_phi)
    return np.exp(log_phi), lone, full * _damping(fit, fit.eta[rows]) - lone


def _data_pairs(tile: Design) -> dict[tuple[int, int], tuple[IntArray, IntArray, FloatArray]]:
    """For each two types, the rows of their neighbouring data points and the basis at their distance."""
    if "pairs" not in tile.cache:
        plan, found = tile.plan, {}
        points = np.concatenate([rows.points for rows in tile.rows])
        row = np.concatenate([np.arange(len(rows.points)) for rows in tile.rows])
        first, second, distance = close_pairs(plan.tile.points[points], plan.reach)
        kinds = plan.tile.kinds[points]
        for a in plan.columns:
            for b in plan.columns:
                if (count := (at := (kinds[first] == a) & (kinds[second] == b)).sum()) > 0:
                    alone = Pairs(np.arange(count + 1), np.zeros(count, np.int32), distance[at])
                    values = neighbour_sums(alone, np.zeros(1, np.int64), 1, plan.table)[0]
                    found[a, b] = row[first[at]], row[second[at]], np.ascontiguousarray(values.T)
        tile.cache["pairs"] = found
    return tile.cache["pairs"]
