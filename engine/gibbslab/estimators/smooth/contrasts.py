"""The likelihood of the contrasts: the start of a fit, the preview, and the estimate for large patterns.

Each point's own place is set against a few others in its cell, as `inference.contrasts` explains. That is a
conditional logistic regression with a row for each place and a column for each bin.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...arrays import BoolArray, FloatArray, IntArray, frozen
from ...execution import Executor, Resident
from ...geometry import TIE, Box, Neighbours, Pairs, Window
from ...geometry.saturation import Neighbourhoods
from ...inference.coefficients import dependence
from ...inference.contrasts import other_places
from ...inference.newton import Quadratic, maximise
from ...inference.quadrature import HALO_SLACK, TILE_POINTS, Tile, cut
from ...inference.trend import Trend
from ...interactions.basis import Basis
from ...progress import Report, silent
from ...sampling.chain import pair_columns
from .priors import BINS, broad_precision
from .profile import Profiles, Scores
from .specification import Estimate, Specification

# K other places give K / (K + 1) of the information that all places would. Large patterns can spare the rest.
_OTHER_PLACES = 2, 32
_BLOCK = 6  # reaches across the blocks whose scores are taken as independent: few pairs then straddle two
_BLOCKS = 400  # more would only cost time
_LARGEST_BLOCK = 0.5  # of a tile's points. With a larger one, there are too few others to compare it with
_SHORT_MOVE = 0.5  # of the reach. Shorter moves, as in a liquid, also feel the slope of log φ within a bin
_NEAR_ENOUGH = 0.3  # squared standard errors, for a first curve


class RoughFit(NamedTuple):
    estimate: Estimate
    value: float  # the penalised log likelihood, with each pair of points counted once


class _Plan(NamedTuple):
    """One tile of one sample."""

    sample: int
    tile: Tile
    interior: Window
    whole: bool  # whether the tile spans the interior
    trend: Trend
    basis: Basis
    broad: FloatArray
    type_count: int
    saturation: int | None
    cell: float | None
    others: int
    blocks: tuple[int, ...]
    seed: int


class _Places(NamedTuple):
    """The scored points of one type in a tile. Place k of point i is row k n + i, and its own place is k = 0."""

    code: int
    rows: IntArray  # the point that each row is about
    pairs: Pairs
    barred: FloatArray  # −∞ outside the interior or within a hard core, and otherwise 0
    trend: FloatArray
    block: IntArray


class _Contribution(NamedTuple):
    """What one type in one tile adds to the likelihood."""

    sample: int
    code: int
    value: float
    chance_elsewhere: float  # the summed chance of the other places
    bins: FloatArray  # (residual, expected, curvature) × type × bin
    information: FloatArray
    scores: FloatArray  # block × coefficient
    counts: IntArray  # of each block


@functools.lru_cache(2)
def _ones(bits: int) -> FloatArray:
    """The weights of a pairwise model. All tiles share them, which saves a third of a large fit's memory."""
    return frozen(np.ones(2**bits))


class _Rows:
    """The design matrix of some `_Places`: by bin, which is sparse, and by trend and broad function."""

    def __init__(self, plan: _Plan, near: Neighbourhoods, places: _Places) -> None:
        terms, basis = near.weigh(places.pairs, places.code, places.rows), plan.basis
        position = (terms.distance - basis.hard_core) * (BINS / basis.length)
        slots = position.astype(np.int32).clip(0, BINS - 1)
        off_centre = position - slots - 0.5 if plan.cell and plan.cell < _SHORT_MOVE * basis.reach else None
        if plan.type_count > 1:
            slots += (BINS * plan.tile.type_codes).astype(np.int32)[terms.index]
        shape, start = (len(places.rows), plan.type_count * BINS), terms.start.astype(np.int32)
        weights = terms.weight if near.saturation else _ones(len(slots).bit_length())[: len(slots)]
        self.terms = csr_array((weights, slots, start), shape)
        self.sizes = [csr_array((abs(terms.weight) ** k, slots, start), shape) for k in (1, 2) if near.saturation]
        self.tilts = None if off_centre is None else csr_array((terms.weight * off_centre, slots, start), shape)
        broad = self._summed(np.kron(np.eye(plan.type_count), plan.broad).astype(float))
        self.dense = np.vstack([places.trend.T, broad.T], dtype=np.float32).reshape(-1, *places.barred.shape)
        self.sample, self.code, self.barred, self.block = plan.sample, places.code, places.barred, places.block
        self.blocks = int(np.prod(plan.blocks))

    def part(self, trend: FloatArray, curves: FloatArray, by_bin: bool) -> _Contribution:
        logs = self._summed(curves.ravel()).reshape(self.barred.shape) + self.barred
        if len(trend):
            logs += np.tensordot(trend.astype(np.float32), self.dense[: len(trend)], 1)
        logs -= logs.max(axis=0)
        chances = np.exp(logs)
        chances /= (totals := chances.sum(axis=0))
        weights = chances.astype(np.float32)
        centred = self.dense - np.einsum("ckn,kn->cn", self.dense, weights)[:, None]
        by_block = np.array([np.bincount(self.block, own, self.blocks) for own in centred[:, 0]], float).T
        centred *= np.sqrt(weights)
        flat = centred.reshape(len(centred), -1)
        value, elsewhere = float(logs[0].sum() - np.log(totals).sum()), float((1 - chances[0]).sum())
        bins, counts = self._by_bin(chances) if by_bin else np.empty(0), np.bincount(self.block, None, self.blocks)
        return _Contribution(self.sample, self.code, value, elsewhere, bins, flat @ flat.T, by_block, counts)

    def _summed(self, curves: FloatArray) -> FloatArray:
        """Over each row's pairs. The first axis of `curves` is type × bin."""
        if self.tilts is None:
            return self.terms @ curves
        slopes = np.gradient(curves.reshape(-1, BINS, *curves.shape[1:]), axis=1)
        return self.terms @ curves + self.tilts @ slopes.reshape(curves.shape)

    def _by_bin(self, chances: FloatArray) -> FloatArray:
        sizes, squares = self.sizes or (self.terms, self.terms)
        surprise = -chances
        surprise[0] += 1
        sums = surprise.ravel() @ self.terms, chances.ravel() @ sizes, (chances * (1 - chances)).ravel() @ squares
        return np.reshape(sums, (3, -1, BINS))


def _places(plan: _Plan, search: Neighbours) -> Iterator[_Places]:
    tile, interior, rng = plan.tile, plan.interior, np.random.default_rng(plan.seed)
    for code in np.unique(tile.type_codes[tile.own]).tolist():
        scored = np.flatnonzero(tile.own & (tile.type_codes == code))
        own = tile.points[scored]
        others, inside = other_places(own, interior if plan.whole else tile.box, plan.cell, plan.others, rng)
        if not (plan.whole or isinstance(interior, Box)):
            inside = interior.contains(others.reshape(-1, interior.dim)).reshape(inside.shape)
        places = np.concatenate([own[None], np.where(inside[..., None], others, own[:, None]).swapaxes(0, 1)])
        places, rows = places.reshape(-1, interior.dim), np.tile(scored, plan.others + 1)
        pairs, allowed = search.around(places, rows), np.vstack([np.ones(len(own), bool), inside.T])
        overlaps = np.flatnonzero(pairs.distance < plan.basis.hard_core * (1 - TIE))
        allowed.ravel()[np.searchsorted(pairs.start, overlaps, "right") - 1] = False
        allowed[0] = True
        block = tile.box.grid_cells(plan.blocks, own)
        yield _Places(code, rows, pairs, np.where(allowed, 0, -np.inf), plan.trend(places), block)


def _build(plan: _Plan) -> list[_Rows]:
    tile = plan.tile
    near = Neighbourhoods.of(tile.points, plan.basis.reach, tile.box, tile.type_codes, plan.type_count, plan.saturation)
    return [_Rows(plan, near, places) for places in _places(plan, near.search)]


def _parts(held: list[_Rows], trends: list[FloatArray], curves: FloatArray, by_bin: bool) -> list[_Contribution]:
    return [rows.part(trends[rows.sample][rows.code], curves[rows.code], by_bin) for rows in held]


class ContrastLikelihood:
    """About so many other `places` in all are drawn, each in a point's `cell`: by default, one of the scale."""

    def __init__(
        self,
        spec: Specification,
        seed: int,
        places: int,
        cell: float | None = None,
        executor: Executor = None,
        report: Report = silent,
    ) -> None:
        self.spec, self.cell, self._report = spec, cell or spec.scale, report
        self._draws, self._executor = (seed, places), executor
        self.others = int(np.clip(places // spec.count, *_OTHER_PLACES))
        self.repeats = (2 * self.others + 1) / (self.others + 1)
        self._tiles = Resident(_build, list(self._plans(np.random.default_rng(seed))), executor, lambda _: report(0.0))
        self.chance_elsewhere = 1.0  # the mean chance of the other places, at the last estimate

    def with_cell(self, cell: float) -> "ContrastLikelihood":
        return ContrastLikelihood(self.spec, *self._draws, cell, self._executor, self._report)

    def profiles(self, at: Estimate, measured: bool = True) -> Profiles:
        """The score's variance is `measured` from blocks, or else taken to be what a weak interaction would give."""
        spec, parts = self.spec, self._ask(at, by_bin=True)
        bins = np.zeros((3, len(spec.data.samples), *at.curves.shape))
        trend = np.zeros((len(spec.data.samples), len(at.trend)))
        for part in parts:
            bins[:, part.sample, pair_columns(spec.data.type_count)[part.code]] += part.bins
            own = spec.trend_columns(part.sample)[part.code]
            trend[part.sample, own] += part.scores[:, : len(own)].sum(axis=0)
        information, variance = self._added(parts).information, self._variance() if measured else None
        scores = Scores(bins[0], bins[1], bins[2].sum(axis=0), trend, information, self.others, self.repeats, variance)
        return Profiles(spec, at, scores)

    def rough_fit(self, start: Estimate, held: int | None = None) -> RoughFit:
        """Add the likeliest broad curves to a `start`, but not for pair `held`."""
        spec, size = self.spec, len(start.trend)
        penalty = np.diag(np.append(spec.trend_precision, np.zeros(spec.broad_columns.size)))
        for pair, own in enumerate(spec.broad_columns):
            penalty[np.ix_(own, own)] = self.repeats * broad_precision(len(own)) * (1e12 if pair == held else 1)

        def estimate(coef: FloatArray) -> Estimate:
            return Estimate(coef[:size], start.curves + coef[spec.broad_columns] @ spec.broad.T)

        def evaluate(coef: FloatArray) -> Quadratic:
            return self._added(self._ask(estimate(coef), by_bin=False))

        coef = np.append(start.trend, np.zeros(spec.broad_columns.size))
        coef, at, _ = maximise(evaluate, coef, penalty, tolerance=_NEAR_ENOUGH)
        return RoughFit(estimate(coef), float(at.value - coef @ penalty @ coef / 2) / self.repeats)

    def _ask(self, at: Estimate, by_bin: bool) -> list[_Contribution]:
        self._report(0.0)  # a chance to cancel
        spec = self.spec
        trends = [at.trend[spec.trend_columns(sample)] for sample in range(len(spec.data.samples))]
        self._last = self._tiles.ask(_parts, trends, at.curves[pair_columns(spec.data.type_count)], by_bin)
        parts = [part for tile in self._last for part in tile]
        self.chance_elsewhere = sum(part.chance_elsewhere for part in parts) / spec.count
        return parts

    def _columns(self, part: _Contribution) -> IntArray:
        broad = self.spec.broad_columns[pair_columns(self.spec.data.type_count)[part.code]]
        return np.append(self.spec.trend_columns(part.sample)[part.code], broad)

    def _added(self, parts: list[_Contribution]) -> Quadratic:
        score, information = np.zeros(self.spec.size), np.zeros((self.spec.size,) * 2)
        for part in parts:
            columns = self._columns(part)
            score[columns] += part.scores.sum(axis=0)
            information[np.ix_(columns, columns)] += part.information
        return Quadratic(sum(part.value for part in parts), score, information)

    def _variance(self) -> tuple[FloatArray, float]:
        """Of the score, from how blocks differ within each tile; and its degrees of freedom."""
        variance, sizes = np.zeros((self.spec.size,) * 2), [np.zeros(0)]
        for parts in self._last:
            counts = np.sum([part.counts for part in parts], axis=0)
            shares = counts / counts.sum()
            if shares.max() > _LARGEST_BLOCK:
                variance += self.repeats * self._added(parts).information
                continue
            scores = np.zeros((len(counts), self.spec.size))
            for part in parts:
                scores[:, self._columns(part)] += part.scores
            residuals = (scores - np.outer(shares, scores.sum(axis=0))) / np.sqrt(1 - shares[:, None])
            variance += residuals.T @ residuals
            sizes.append(counts)
        counts = np.concatenate(sizes)
        return variance, max(float(counts.sum() ** 2 / max(np.square(counts).sum(), 1)) - 1, 0)

    def _plans(self, seeds: np.random.Generator) -> Iterator[_Plan]:
        spec, data = self.spec, self.spec.data
        halo = HALO_SLACK * spec.basis.reach * dependence(spec.saturation)
        for sample, interior in enumerate(data.interiors):
            whole = data.tile(sample)
            # A trend shows in contrasts across the whole window, so then the points are shared out and not the ground.
            for tile in _in_turn(whole) if data.trends[sample].names else cut(whole, halo):
                if not tile.own.any():
                    continue
                most = tile.box.grid_shape(max(_BLOCKS * tile.own.sum() / spec.count, 8))
                yield _Plan(
                    sample=sample,
                    tile=tile,
                    interior=interior,
                    whole=tile.box is whole.box,
                    trend=data.trends[sample],
                    basis=spec.basis,
                    broad=spec.broad,
                    type_count=data.type_count,
                    saturation=spec.saturation,
                    cell=self.cell,
                    others=self.others,
                    blocks=tuple(np.clip(tile.box.sides // (_BLOCK * spec.basis.reach), 1, most).astype(int)),
                    seed=int(seeds.integers(2**63)),
                )


def _in_turn(tile: Tile) -> Iterator[Tile]:
    """The same tile again and again, each time with another strip of its points as its own."""
    order = np.flatnonzero(tile.own)[np.argsort(tile.points[tile.own, 0], kind="stable")]
    for rows in np.array_split(order, len(order) // TILE_POINTS + 1):
        own: BoolArray = np.zeros(len(tile.points), bool)
        own[rows] = True
        yield Tile(tile.box, tile.points, tile.type_codes, own)
