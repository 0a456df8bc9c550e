"""The likelihood, read from many short chains that each start at the data.

The points near the edge and the number of the others are held fixed. So β drops out, the edge needs no correction,
and attraction cannot explode. The score is T(data) − mean T and the information is cov T, for the pair counts T.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...execution import Executor, run_pieces
from ...geometry import Box, Neighbours, Raster, Window
from ...inference.design import neighbour_sums
from ...inference.distances import radius_for
from ...inference.newton import inverse
from ...progress import Report
from ...sampling.chain import Chain, Target, pair_columns
from .local import Analysis, Estimate, Reading

_BATCH = 12  # chains in one piece of work
_LOOKS = (3, 1, 1)  # fifths of a chain before each look at it


@dataclass(frozen=True, eq=False)
class _Start:
    """One sample, with its held points first."""

    interior: Window
    points: FloatArray
    kinds: IntArray
    held: int
    box: Box
    trend: FloatArray  # the trend's columns on a grid of pixels
    broad: FloatArray

    def chain(self, target: Target) -> Chain:
        return Chain(target, self.interior, self.points, self.kinds, self.held)

    def look(self, chain: Chain) -> tuple[FloatArray, FloatArray]:
        """The pair counts by bin, and the statistics of the trend's and the broad coefficients."""
        (pairs, _), pixels = chain.tally()
        sums = (pairs[:, 1:] @ self.broad).T.ravel()
        if self.trend.size:
            members = self.kinds[self.held :] == np.arange(len(chain.target.activity))[:, None]
            sums = np.append(members @ self.trend.reshape(-1, self.trend.shape[-1])[pixels], sums)
        return pairs[:, 1:], sums


class _Batch(NamedTuple):
    pairs: FloatArray  # the mean counts
    sums: FloatArray  # chain × look × statistic
    clumped: int
    last: FloatArray  # the points at the end of the last chain


def _run(sweeps: int, piece: tuple[_Start, Target, np.random.Generator]) -> _Batch:
    start, target, rng = piece
    chain, looks, clumped = start.chain(target), [], 0
    for _ in range(_BATCH):
        chain.restart()
        for fifths in _LOOKS:
            trapped = chain.advance(fifths * sweeps * (len(start.points) - start.held) // 5, rng)[1]
            looks.append(start.look(chain))
        clumped += trapped
    pairs, sums = map(np.array, zip(*looks, strict=True))
    return _Batch(pairs.mean(axis=0), sums.reshape(_BATCH, len(_LOOKS), -1), clumped, chain.points)


class ChainReader:
    """`guess` is the pseudolikelihood's reading, on whose information the first chains lean."""

    def __init__(self, guess: Analysis, rng: np.random.Generator, executor: Executor) -> None:
        self.frame, self._rng, self._executor = guess.frame, rng, executor
        self.sweeps, self.memory, self.clumped = 15, 0.0, 0.0
        layout = self.frame.layout
        self._starts = {s: self._start(s) for s in range(len(layout.samples)) if layout.counts[s].any()}
        self._last: dict[int, list[FloatArray]] = {}
        betas, whole = layout.counts.size, guess.reading.information
        given_counts = whole - whole[:, :betas] @ inverse(whole[:betas, :betas]) @ whole[:betas]
        given_counts[:betas], given_counts[:, :betas] = 0, 0
        self._guess = given_counts / np.outer(*[self._spread(guess.expected)] * 2), 0.0

    def read(self, at: Estimate, chains: int, report: Report) -> Analysis:
        """`memory` becomes the correlation of the pair count over two fifths of a chain, and `clumped` the share of
        chains in which a clump formed."""
        layout, targets = self.frame.layout, self._targets(at)
        owners = [sample for sample in self._starts for _ in range(chains // _BATCH)]
        pieces = [
            (self._starts[s], targets[s], rng) for s, rng in zip(owners, self._rng.spawn(len(owners)), strict=True)
        ]
        batches = run_pieces(functools.partial(_run, self.sweeps), pieces, self._executor, report)
        size = layout.fixed + self.frame.columns.size
        observed, expected = np.zeros((2, len(layout.samples), *at.curves.shape))
        scores, information, lags = np.zeros((len(layout.samples), size)), np.zeros((size, size)), np.zeros((2, 2))
        for sample, start in self._starts.items():
            own = [batch for owner, batch in zip(owners, batches, strict=True) if owner == sample]
            columns = np.append(layout.trend_columns[sample], np.arange(layout.fixed, size))
            sums = np.concatenate([batch.sums for batch in own])
            observed[sample], data = start.look(start.chain(targets[sample]))
            expected[sample] = np.mean([batch.pairs for batch in own], axis=0)
            scores[sample, columns] = data - sums.mean(axis=(0, 1))
            spread = (sums - sums.mean(axis=0)).reshape(-1, len(columns))
            information[np.ix_(columns, columns)] += spread.T @ spread / (len(spread) - len(_LOOKS))
            lags += np.cov(sums[:, [0, -1], -self.frame.columns.size :].sum(axis=2).T)
            self._last[sample] = [batch.last for batch in own]
        self.memory = float(lags[0, 1] / max(np.sqrt(lags[0, 0] * lags[1, 1]), 1e-9))
        self.clumped = sum(batch.clumped for batch in batches) / (len(batches) * _BATCH)
        information = self._pooled(information, expected.sum(axis=0), 2.0 * chains)
        return Analysis(
            self.frame, at, Reading(observed, expected, scores[:, : layout.fixed], information, 2.0 * chains)
        )

    def imprint(self) -> float:
        """How much more the chains' last points crowd onto the data's than the data's do onto each other.

        It is 1 at most once the start is forgotten, and near 3 for a crystal whose points never leave their sites.
        """
        close, near = np.full((2, 2), 30.0)  # a little of "no crowding", for small patterns
        for sample, start in self._starts.items():
            radius = radius_for({sample: self.frame.layout.patterns[sample]}, 4)
            search, own = Neighbours(start.points, radius), np.arange(len(start.points))
            ends = np.concatenate([points[start.held :] for points in self._last[sample][:4]])
            for k, pairs in enumerate((search.around(ends), search.around(start.points, own))):
                close[k] += 16 * (pairs.distance < radius / 16 ** (1 / start.box.dim)).sum()
                near[k] += len(pairs.distance)
        return float(close[0] / near[0] - close[1] / near[1])

    def log_betas(self, at: Estimate) -> FloatArray:
        """β is the inner count over ∫ λ / β, averaged over the data and the chains' last states."""
        layout, targets = self.frame.layout, self._targets(at)
        logs = at.fixed[: layout.counts.size].reshape(layout.counts.shape).copy()
        curves = np.pad(at.curves, ((0, 0), (1, 0)), constant_values=-np.inf)
        for sample, start in self._starts.items():
            states, means = [start.points, *self._last[sample]], np.zeros(layout.type_count)
            for points in states:
                places = start.interior.uniform(max(len(points), 4000 // len(self._starts)), self._rng)
                pairs = Neighbours(points, self.frame.basis.reach).around(places)
                slots = neighbour_sums(pairs, start.kinds, layout.type_count, targets[sample].table)[1]
                for kind, (own, raster) in enumerate(
                    zip(pair_columns(layout.type_count), targets[sample].activity, strict=True)
                ):
                    factors = np.exp(np.bincount(pairs.place, curves[own].ravel()[slots], len(places)).clip(None, 300))
                    means[kind] += factors @ raster.values.ravel()[raster.cells(places)] / len(places) / len(states)
            known = (means > 0) & (layout.counts[sample] > 0)
            logs[sample, known] = np.log(layout.counts[sample, known] / start.interior.volume / means[known])
        return logs.ravel()

    def _spread(self, expected: FloatArray) -> FloatArray:
        """Roughly how each statistic's spread scales as the curves change."""
        return np.append(np.ones(self.frame.layout.fixed), np.sqrt(expected @ self.frame.broad + 0.5).T)

    def _pooled(self, information: FloatArray, expected: FloatArray, draws: float) -> FloatArray:
        """Steady a sample covariance with the earlier ones, which count for half each time."""
        scale = np.outer(*[self._spread(expected)] * 2)
        earlier, weight = self._guess
        weight = weight / 2 + self.frame.columns.size + self.frame.layout.trend_columns[0].size
        pooled = (draws * information / scale + weight * earlier) / (draws + weight)
        self._guess = pooled, draws + self._guess[1] / 2
        return pooled * scale

    def _start(self, sample: int) -> _Start:
        layout = self.frame.layout
        order, window = np.argsort(layout.inner[sample], kind="stable"), layout.patterns[sample].window
        box, trend = Box(window.low, window.high), np.empty((1,) * window.dim + (0,))
        if layout.trends[sample].names:
            layers = np.moveaxis(layout.trend_pixels(sample), -1, 0)
            trend = np.stack([Raster(layer, box).filled().values for layer in layers], axis=-1)
        points, kinds = layout.patterns[sample].points[order], layout.type_codes[sample][order]
        held = len(order) - int(layout.counts[sample].sum())
        return _Start(layout.interiors[sample], points, kinds, held, box, trend, self.frame.broad)

    def _targets(self, at: Estimate) -> dict[int, Target]:
        table, targets = self.frame.table(np.exp(at.curves).T), {}
        for sample, start in self._starts.items():
            effects = at.fixed[self.frame.layout.trend_columns[sample]]
            rasters = [Raster(np.exp(start.trend @ own), start.box) for own in effects]
            targets[sample] = Target(rasters, table, self.frame.basis.reach)
        return targets
