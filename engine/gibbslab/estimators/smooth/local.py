"""From a reading of the whole likelihood to a likelihood for each curve alone, and on to the next estimate.

Pair counts in narrow bins are nearly independent and Poisson. They depart from that only smoothly with distance, so a
few broad functions are enough to measure the departure, however fine the bins.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...caching import cached_property
from ...geometry import ball_volume
from ...geometry.distance_table import DistanceTable, tabulate
from ...inference.coefficients import CoefficientLayout
from ...inference.newton import inverse
from ...interactions.basis import Basis
from .priors import BINS

_VAGUE = 0.25  # the precision of the prior under which other curves are integrated out


class Estimate(NamedTuple):
    fixed: FloatArray  # log β and the trend, as the layout orders them
    curves: FloatArray  # log φ, as pair of types × bin


class Reading(NamedTuple):
    """The score and information at an estimate. Broad coefficients are ordered as in the layout."""

    observed: FloatArray  # sample × pair of types × bin
    expected: FloatArray
    fixed_score: FloatArray  # sample × fixed coefficient
    information: FloatArray  # of the fixed and broad coefficients
    draws: float  # how many times over `expected` was sampled
    repeats: float = 1.0  # how many times each pair is counted: twice in the pseudolikelihood
    variance: tuple[FloatArray, float] | None = None  # of the score, with degrees of freedom, where it was measured


@dataclass(frozen=True, eq=False)
class Frame:
    """The bins of a fit, and the broad functions over them."""

    layout: CoefficientLayout
    basis: Basis

    @cached_property
    def broad(self) -> FloatArray:
        """Bin × function: overlapping triangles that add up to 1."""
        count = 10 if self.layout.type_count < 3 else 6
        return (1 - np.abs(np.linspace(0, count - 1, BINS)[:, None] - np.arange(count))).clip(0)

    @cached_property
    def columns(self) -> np.ndarray:
        return self.layout.curve_columns(self.broad.shape[1])

    @cached_property
    def shells(self) -> FloatArray:
        edges = np.linspace(self.basis.hard_core, self.basis.reach, BINS + 1) / self.basis.reach
        return np.diff(ball_volume(edges, self.basis.dim))

    def table(self, values: FloatArray) -> DistanceTable:
        """Bin × column values as a table, whose piece 0 is the hard core."""
        low, length = self.basis.hard_core, self.basis.length
        return tabulate(lambda r: values[((r - low) / length * BINS).astype(int)], low, self.basis.reach, pieces=BINS)


class Local(NamedTuple):
    """ℓ(g) = score · Δ − Σ expected × (exp η − 1 − η), with Δ = g − anchor and η = image(Δ).

    It has the likelihood's gradient and curvature at the anchor, and stays true where a bin holds few pairs.
    """

    anchor: FloatArray
    score: FloatArray
    expected: FloatArray
    into: FloatArray  # image(g) = g + g @ into @ back
    back: FloatArray

    def image(self, curves: FloatArray) -> FloatArray:
        return curves + curves @ self.into @ self.back


class Analysis:
    """A reading, split up by pair of types with β, the trend and the other curves integrated out."""

    def __init__(self, frame: Frame, at: Estimate, reading: Reading) -> None:
        self.frame, self.at, self.reading = frame, at, reading
        layout, broad = frame.layout, frame.broad
        self.expected = np.array(
            [_steadied(frame, *one, reading.draws) for one in zip(reading.expected.sum(0), at.curves, strict=True)]
        )
        self._prior = np.append(layout.trend_precision, np.full(frame.columns.size, _VAGUE))
        self._prior[: layout.counts.size] = np.diag(reading.information)[: layout.counts.size] < 1e-9  # not in this fit
        self._cov = inverse(reading.information + np.diag(self._prior))
        residuals = reading.observed.sum(axis=0) - self.expected
        self._score = np.append(
            reading.fixed_score.sum(axis=0) - layout.trend_precision * at.fixed, (residuals @ broad).T
        )
        self._maps, self.locals = [], []
        for pair, own in enumerate(frame.columns):
            local, isolate = self._alone(pair, own)
            self._maps.append(isolate)
            self.locals.append(local._replace(score=self._isolated(pair, residuals[pair], self._score)))

    def _alone(self, pair: int, own: np.ndarray) -> tuple[Local, tuple[FloatArray, FloatArray]]:
        reading, broad = self.reading, self.frame.broad
        precision = np.linalg.inv(self._cov[np.ix_(own, own)])
        isolate, information = precision @ self._cov[own], precision - _VAGUE * np.eye(len(own))
        weight = np.eye(len(own)) / reading.repeats
        if reading.variance is not None:  # Godambe's weights, leaning on the usual ones where blocks are few
            variance, dof = reading.variance
            mixed = (dof * isolate @ variance @ isolate.T + 20 * reading.repeats * information) / (dof + 20)
            weight = (information + 0.1 * np.eye(len(own))) @ np.linalg.inv(
                mixed + 0.1 * reading.repeats * np.eye(len(own))
            )
        information, expected = weight @ information, self.expected[pair] / reading.repeats
        # The half pair added to both keeps an empty range of distances Poisson.
        half = 0.5 * np.eye(len(own))
        poisson = (broad.T * expected) @ broad
        whiten = np.linalg.inv(np.linalg.cholesky(poisson + half))
        values, vectors = np.linalg.eigh(whiten @ ((information + information.T) / 2 + half) @ whiten.T)
        back = vectors.T @ whiten @ broad.T
        into = (back * expected).T * (np.sqrt(values.clip(1e-4)) - 1)
        lift = (broad.T * expected).T @ np.linalg.inv(poisson + 1e-6 * half)
        return Local(self.at.curves[pair], expected, expected, into, back), (weight @ isolate, lift)

    def _isolated(self, pair: int, residuals: FloatArray, scores: FloatArray) -> FloatArray:
        """A curve's score in each bin, with its broad part replaced by what is left once the rest is accounted for."""
        isolate, lift = self._maps[pair]
        own = residuals / self.reading.repeats
        return own + (scores @ isolate.T - own @ self.frame.broad) @ lift.T

    def sample_scores(self, pair: int) -> FloatArray:
        """Each sample's part of a curve's score."""
        return self._isolated(pair, (self.reading.observed - self.reading.expected)[:, pair], self._scores_by_sample)

    @cached_property
    def _scores_by_sample(self) -> FloatArray:
        broad = (self.reading.observed - self.reading.expected) @ self.frame.broad
        return np.hstack([self.reading.fixed_score, broad.transpose(0, 2, 1).reshape(len(broad), -1)])

    def towards(self, curves: FloatArray, share: float = 1.0, most: float = np.inf) -> Estimate:
        """Go a `share` of the way to `curves`, by at `most` so much in any bin, and let β and the trend follow."""
        fixed, information = self.frame.layout.fixed, self.reading.information
        change = (share * (curves - self.at.curves)).clip(-most, most)
        broad = np.array([one @ lift for one, (_, lift) in zip(change, self._maps, strict=True)])
        cov = inverse(information[:fixed, :fixed] + np.diag(self._prior[:fixed]))
        own, following = share * cov @ self._score[:fixed], -cov @ information[:fixed, fixed:] @ broad.T.ravel()
        own *= 3 / max(np.abs(own).max(), 3)  # what follows the curves must not be cut, or λ as a whole would shift
        return Estimate(self.at.fixed + own + following, self.at.curves + change)

    def distance(self, to: Estimate) -> float:
        """How far away an estimate is, in squared standard errors: for the furthest curve, or the trend per 5 terms."""
        fixed, betas = self.frame.layout.fixed, self.frame.layout.counts.size
        step = (to.fixed - self.at.fixed)[betas:]
        trend = step @ self.reading.information[betas:fixed, betas:fixed] @ step / max(len(step) / 5, 1)
        curves = [
            one.image(curve - one.anchor) ** 2 @ one.expected for one, curve in zip(self.locals, to.curves, strict=True)
        ]
        return float(max(trend, *curves))

    def trend_cov(self) -> tuple[FloatArray, FloatArray]:
        """The covariance of the trend's coefficients, and each sample's pull on them."""
        layout, reading = self.frame.layout, self.reading
        rows = self._cov[layout.counts.size : layout.fixed]
        variance = reading.variance[0] if reading.variance else reading.information
        return rows @ (variance + np.diag(self._prior)) @ rows.T, self._scores_by_sample @ rows.T


def _steadied(frame: Frame, expected: FloatArray, curve: FloatArray, draws: float) -> FloatArray:
    """Sparse bins borrow from their neighbours, since a count over φ and the shell's volume is continuous."""
    base = frame.shells * np.exp(curve - curve.max())
    overall = (expected.sum() + 1e-9) / base.sum()
    ratio = (expected @ frame.broad + 1 / draws) / (base @ frame.broad + 1 / draws / overall)
    return (draws * expected + 10) / (draws + 10 / (base * (frame.broad @ ratio) + 1e-300))
