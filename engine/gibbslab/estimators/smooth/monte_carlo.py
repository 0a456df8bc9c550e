"""The Monte Carlo likelihood, from many short chains that each start at the data.

The border's points are held, and so is the count of the others in each cell. So β drops out and the edge needs no
correction. The score is T(data) − mean T and the information is cov T, for the pair counts and the trend's sums T.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...execution import Executor, run_pieces
from ...geometry import Neighbours, Raster, Window
from ...geometry.distance_table import tabulate
from ...progress import Report
from ...sampling.chain import Chain, Target
from .priors import BINS
from .profile import Profiles, Scores
from .specification import Estimate

BATCH = 12  # chains in one piece of work
SWEEPS = 15  # of a chain: enough to forget the data's close pairs, and too few for an unstable φ to collapse
_LOOKS = (9, 3, 3)  # sweeps before each look at a chain
_STATES = 36  # of the last round's chains are kept
_INDEPENDENT_LOOKS = 2.0  # what those three are worth
_PIXELS_A_POINT, _FEWEST_PIXELS = 40, 96**2  # sampling a covariate so finely adds 1/40 to its effect's variance


@dataclass(frozen=True, eq=False)
class _Start:
    """One sample, with its held points first."""

    interior: Window
    points: FloatArray
    codes: IntArray
    held: int
    scale: float | None
    pixels: FloatArray  # the trend's columns, on a grid over the interior's bounding box
    broad: FloatArray

    def chain(self, target: Target) -> Chain:
        return Chain(target, self.interior, self.points, self.codes, self.held, self.scale)

    def look(self, chain: Chain, trend: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        """The pair counts as (free, held) × pair of types × bin, and the trend's and the broad statistics.

        The `trend` at the free points is by default that of their pixels.
        """
        pairs, pixels = chain.tally()
        sums = (pairs.sum(axis=0)[:, 1:] @ self.broad).ravel()
        if self.pixels.size:
            members = self.codes[self.held :] == np.arange(len(chain.target.activity))[:, None]
            trend = self.pixels.reshape(-1, self.pixels.shape[-1])[pixels] if trend is None else trend
            sums = np.append(members @ trend, sums)
        return pairs[..., 1:], sums


class _Batch(NamedTuple):
    pairs: FloatArray  # the mean counts
    sums: FloatArray  # chain × look × statistic
    renewed: int
    collapsed: int
    ends: list[FloatArray]  # the points at the end of each chain


def _run(piece: tuple[_Start, Target, np.random.Generator]) -> _Batch:
    start, target, rng = piece
    chain, looks, ends, renewed, collapsed = start.chain(target), [], [], 0, 0
    for _ in range(BATCH):
        chain.restart()
        for sweeps in _LOOKS:
            moved, trapped = chain.advance(sweeps * (len(start.points) - start.held), rng)
            looks.append(start.look(chain))
            renewed += moved
        collapsed += trapped
        ends.append(chain.points)
    pairs, sums = map(np.array, zip(*looks, strict=True))
    return _Batch(pairs.mean(axis=0), sums.reshape(BATCH, len(_LOOKS), -1), renewed, collapsed, ends)


class MonteCarloLikelihood:
    """The first chains lean on the information of a `guess`, that of the contrasts."""

    def __init__(self, guess: Profiles, rng: np.random.Generator, executor: Executor) -> None:
        self.spec, self._rng, self._executor = guess.spec, rng, executor
        self._starts = {s: self._start(s) for s, counts in enumerate(self.spec.data.counts) if counts.any()}
        self._guess = guess.scores.information / np.outer(*[self._spread(guess.expected)] * 2), 0.0
        self.renewals = self.collapsed = 0.0  # in the last round: jumps of a point, and the share of chains
        self.states: dict[int, list[tuple[FloatArray, IntArray]]] = {}  # some of its last points and types, by sample

    def profiles(self, at: Estimate, chains: int, report: Report) -> Profiles:
        spec, data, targets = self.spec, self.spec.data, self._targets(at)
        owners = [sample for sample in self._starts for _ in range(chains // BATCH)]
        streams = self._rng.spawn(len(owners))
        pieces = [(self._starts[s], targets[s], rng) for s, rng in zip(owners, streams, strict=True)]
        batches = run_pieces(_run, pieces, self._executor, report)
        residuals, expected = np.zeros((2, len(data.samples), *at.curves.shape))
        scores, information = np.zeros((len(data.samples), spec.size)), np.zeros((spec.size, spec.size))
        for sample, start in self._starts.items():
            own = [batch for owner, batch in zip(owners, batches, strict=True) if owner == sample]
            columns = np.append(spec.trend_columns(sample), spec.broad_columns)
            sums, pairs = np.concatenate([batch.sums for batch in own]), np.mean([batch.pairs for batch in own], axis=0)
            observed, statistics = start.look(start.chain(targets[sample]), self._data_trend(sample))
            residuals[sample], expected[sample] = (observed - pairs).sum(axis=0), pairs[0]
            scores[sample, columns] = statistics - sums.mean(axis=(0, 1))
            spread = (sums - sums.mean(axis=0)).reshape(-1, len(columns))
            information[np.ix_(columns, columns)] += spread.T @ spread / (len(spread) - len(_LOOKS))
            self.states[sample] = [(points, start.codes) for batch in own for points in batch.ends][:_STATES]
        self.renewals = sum(batch.renewed for batch in batches) / (chains * spec.count)
        self.collapsed = sum(batch.collapsed for batch in batches) / (len(batches) * BATCH)
        draws, total = _INDEPENDENT_LOOKS * chains, expected.sum(axis=0)
        information = self._pooled(information, total, draws)
        return Profiles(spec, at, Scores(residuals, expected, total, scores[:, : len(at.trend)], information, draws))

    def excess_of_pairs(self, distance: float) -> float:
        """By how many standard deviations the data have more pairs within a distance than the last round's chains."""
        counts = np.zeros(1 + len(next(iter(self.states.values()))))
        for sample, states in self.states.items():
            pattern = self.spec.data.patterns[sample]
            every = pattern.points, *(points for points, _ in states)
            counts += np.array([len(Neighbours(one, distance, pattern.window).around(one).index) for one in every])
        return float((counts[0] - counts[1:].mean()) / (counts[1:].std(ddof=1) + 1))

    def _data_trend(self, sample: int) -> FloatArray:
        start = self._starts[sample]
        return self.spec.data.trends[sample](start.points[start.held :])

    def _spread(self, expected: FloatArray) -> FloatArray:
        """Roughly how each statistic's spread scales as the curves change."""
        return np.append(np.ones(len(self.spec.trend_precision)), np.sqrt(expected @ self.spec.broad + 0.5))

    def _pooled(self, information: FloatArray, expected: FloatArray, draws: float) -> FloatArray:
        """Steady a sample covariance with the earlier ones, which count for half each time."""
        scale = np.outer(*[self._spread(expected)] * 2)
        earlier, weight = self._guess
        weight = weight / 2 + self.spec.broad_columns.size + self.spec.trend_columns(0).size
        pooled = (draws * information / scale + weight * earlier) / (draws + weight)
        self._guess = pooled, draws + self._guess[1] / 2
        return pooled * scale

    def _start(self, sample: int) -> _Start:
        data = self.spec.data
        order, interior, trend = (
            np.argsort(data.inner[sample], kind="stable"),
            data.interiors[sample],
            data.trends[sample],
        )
        free, pixels = int(data.counts[sample].sum()), np.empty((1,) * interior.dim + (0,))
        if trend.names:
            # A pixel takes the covariates of one random place in it. Their mean over it would weaken a sharp effect.
            cells = _FEWEST_PIXELS if trend.shape else max(_PIXELS_A_POINT * free, _FEWEST_PIXELS)
            shape = interior.grid_shape(cells * min(interior.sides.prod() / interior.volume, 10))
            places = interior.grid_centres(shape)
            places += (self._rng.random(places.shape) - 0.5) * (interior.sides / shape)
            values, inside = np.full((len(places), len(trend.names)), np.nan), interior.contains(places)
            values[inside] = trend(places[inside])
            rows = np.where(inside, np.arange(len(places)), np.nan).reshape(shape)
            pixels = values[Raster(rows, interior.bounding_box).filled().values.astype(int)]
        points, codes = data.patterns[sample].points[order], data.type_codes[sample][order]
        return _Start(interior, points, codes, len(order) - free, self.spec.scale, pixels, self.spec.broad)

    def _targets(self, at: Estimate) -> dict[int, Target]:
        basis, phi, targets = self.spec.basis, np.exp(at.curves).T, {}
        in_bins = functools.partial(_in_bins, phi, basis.hard_core, basis.length)
        table = tabulate(in_bins, basis.hard_core, basis.reach, pieces=BINS)  # piece 0 is the hard core
        for sample, start in self._starts.items():
            effects, box = at.trend[self.spec.trend_columns(sample)], start.interior.bounding_box
            rasters = [Raster(np.exp(start.pixels @ own), box) for own in effects]
            targets[sample] = Target(rasters, table, basis.reach, saturation=self.spec.saturation)
        return targets


def _in_bins(values: FloatArray, low: float, length: float, r: FloatArray) -> FloatArray:
    return values[((r - low) / length * BINS).astype(int)]
