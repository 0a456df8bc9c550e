"""From the score and information of the whole likelihood to a profile likelihood for each curve alone.

Pair counts in narrow bins are nearly independent and Poisson. They depart from that only smoothly with distance, so a
few broad functions are enough to measure the departure, however fine the bins.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...caching import cached_property
from ...inference.newton import inverse
from .specification import Estimate, Specification

_VAGUE = 0.25  # the precision of the prior under which the other curves are integrated out
_TRUSTED_BLOCKS = 20  # with this many, the score's measured variance counts as much as the one that the model implies
_STEADY = 10  # draws in a bin, at which its own mean counts as much as its neighbours'
_EMPTY = 0.5  # pairs added to each broad function, which keep an empty range of distances Poisson
_TREND_STEP = 3  # the most that a coefficient of a standardised covariate moves at once


class Scores(NamedTuple):
    """A likelihood's first two derivatives at an estimate."""

    residuals: FloatArray  # observed less expected pairs, as sample × pair of types × bin
    expected: FloatArray  # sample × pair of types × bin
    curvature: FloatArray  # the information of each bin alone, as pair of types × bin
    trend: FloatArray  # the trend's score, as sample × coefficient
    information: FloatArray  # of the trend's and the broad coefficients
    draws: float  # how many times over `expected` was sampled
    repeats: float = 1.0  # the score's variance over its information: contrasts meet a pair from both ends
    variance: tuple[FloatArray, float] | None = None  # of the score, with its degrees of freedom, if it was measured


class Profile(NamedTuple):
    """ℓ(g) = score · Δ − Σ expected × (exp η − 1 − η), with Δ = g − anchor and η = image(Δ).

    It has the likelihood's gradient and curvature at the anchor, and stays true where a bin holds few pairs.
    """

    anchor: FloatArray
    score: FloatArray
    expected: FloatArray
    gain: FloatArray
    into: FloatArray
    back: FloatArray

    def image(self, curves: FloatArray) -> FloatArray:
        return self.gain * (curves + curves @ self.into @ self.back)


class Profiles:
    """A `Profile` for `each` pair of types, with the trend and the other curves integrated out."""

    def __init__(self, spec: Specification, at: Estimate, scores: Scores) -> None:
        self.spec, self.at, self.scores = spec, at, scores
        self._prior = np.append(spec.trend_precision, np.full(spec.broad_columns.size, _VAGUE))
        self._cov = inverse(scores.information + np.diag(self._prior))
        drawn = scores.expected.sum(axis=0)
        self.expected = np.array([_steadied(spec, *one, scores.draws) for one in zip(drawn, at.curves, strict=True)])
        self.allowance = drawn * self._soaked_up()[:, None]  # pairs by bin that a fitted trend expects too many of
        residuals = scores.residuals.sum(axis=0) + self.allowance
        self._score = np.append(scores.trend.sum(axis=0) - spec.trend_precision * at.trend, residuals @ spec.broad)
        self._maps, self.each = [], []
        for pair, own in enumerate(spec.broad_columns):
            profile, maps = self._alone(pair, own, drawn[pair])
            self._maps.append(maps)
            steady = residuals[pair] + drawn[pair] - self.expected[pair]
            self.each.append(profile._replace(score=self._isolated(pair, steady, self._score)))

    def sample_scores(self, pair: int) -> FloatArray:
        """Each sample's part of a curve's score."""
        return self._isolated(pair, self.scores.residuals[:, pair], self._scores_by_sample)

    def towards(self, curves: FloatArray, share: float = 1.0, most: float = np.inf) -> Estimate:
        """Go a `share` of the way to `curves`, by at `most` so much in any bin, and let the trend follow."""
        size, information = len(self.at.trend), self.scores.information
        change = (share * (curves - self.at.curves)).clip(-most, most)
        broad = np.concatenate([one @ lift for one, (_, lift) in zip(change, self._maps, strict=True)])
        cov = inverse(information[:size, :size] + np.diag(self._prior[:size]))
        own, following = share * cov @ self._score[:size], -cov @ information[:size, size:] @ broad
        own *= _TREND_STEP / np.abs(own).max(initial=_TREND_STEP)
        return Estimate(self.at.trend + own + following, self.at.curves + change)

    def distance(self, curves: FloatArray) -> float:
        """The step to `curves` in squared standard errors: for the furthest curve, or the trend per 5 coefficients."""
        size = len(step := self.towards(curves).trend - self.at.trend)
        steps = [one.image(to - one.anchor) ** 2 @ one.expected for one, to in zip(self.each, curves, strict=True)]
        return float(max(step @ self.scores.information[:size, :size] @ step / max(size / 5, 1), *steps))

    def trend_cov(self) -> tuple[FloatArray, FloatArray]:
        """The covariance of the trend's coefficients, and each sample's pull on them."""
        scores, rows = self.scores, self._cov[: len(self.at.trend)]
        variance = scores.information if scores.variance is None else _leaning(*scores.variance, scores.information)
        return rows @ (variance + np.diag(self._prior)) @ rows.T, self._scores_by_sample @ rows.T

    def _soaked_up(self) -> FloatArray:
        """A fitted trend follows chance clusters, and so expects too many pairs of like types: a share of its free
        coefficients over the points. Left alone, that would pass for repulsion."""
        spec, data = self.spec, self.spec.data
        free = 1 - self._prior * self._cov.diagonal()
        columns = np.unique(np.hstack([spec.trend_columns(s) for s in range(len(data.samples))]), axis=1)
        shares = np.diag((free[columns].sum(axis=1) / data.counts.sum(axis=0).clip(1)).clip(max=0.5))
        return shares[np.triu_indices(data.type_count)] * (spec.saturation is None)  # else the number of terms is fixed

    def _alone(self, pair: int, own: np.ndarray, drawn: FloatArray) -> tuple[Profile, tuple[FloatArray, FloatArray]]:
        """A profile without its score; and the maps from all scores to its broad ones, and from those to its bins."""
        scores, broad, identity = self.scores, self.spec.broad, np.eye(len(own))
        precision = np.linalg.inv(self._cov[np.ix_(own, own)])
        isolate, information = precision @ self._cov[own], precision - _VAGUE * identity
        weight = identity / scores.repeats
        if scores.variance is not None:  # Godambe's weights, which make the information equal the score's variance
            variance, dof = scores.variance
            variance = _leaning(isolate @ variance @ isolate.T, dof, scores.repeats * information)
            weight = (information + _EMPTY * identity) @ np.linalg.inv(variance + _EMPTY * scores.repeats * identity)
        information = weight @ information
        gain = (scores.curvature[pair] + _STEADY) / (drawn + _STEADY)  # a sparse bin is left Poisson
        curvature = gain * self.expected[pair] / scores.repeats
        independent = (broad.T * curvature) @ broad
        whiten = np.linalg.inv(np.linalg.cholesky(independent + _EMPTY * identity))
        values, vectors = np.linalg.eigh(whiten @ ((information + information.T) / 2 + _EMPTY * identity) @ whiten.T)
        back = vectors.T @ whiten @ broad.T
        into = (back * curvature).T * (np.sqrt(values.clip(1e-4)) - 1)
        lift = (broad.T * curvature).T @ np.linalg.inv(independent + 1e-6 * identity)
        profile = Profile(self.at.curves[pair], 0 * gain, curvature / gain**2, gain, into, back)
        return profile, (weight @ isolate, lift)

    def _isolated(self, pair: int, residuals: FloatArray, scores: FloatArray) -> FloatArray:
        """A curve's score in each bin, with its broad part replaced by what is left once the rest is accounted for."""
        isolate, lift = self._maps[pair]
        own = residuals / self.scores.repeats
        return own + (scores @ isolate.T - own @ self.spec.broad) @ lift.T

    @cached_property
    def _scores_by_sample(self) -> FloatArray:
        broad = self.scores.residuals @ self.spec.broad
        return np.hstack([self.scores.trend, broad.reshape(len(broad), -1)])


def _leaning(measured: FloatArray, dof: float, implied: FloatArray) -> FloatArray:
    return (dof * measured + _TRUSTED_BLOCKS * implied) / (dof + _TRUSTED_BLOCKS)


def _steadied(spec: Specification, expected: FloatArray, curve: FloatArray, draws: float) -> FloatArray:
    """Sparse bins borrow from their neighbours, since a count over φ and the shell's volume is continuous."""
    base = spec.shells * np.exp(curve - curve.max())
    overall = (expected.sum() + 1e-9) / base.sum()
    ratio = (expected @ spec.broad + 1 / draws) / (base @ spec.broad + 1 / draws / overall)
    return (draws * expected + _STEADY) / (draws + _STEADY / (base * (spec.broad @ ratio) + 1e-300))
