"""Pairs share strength: each curve is a common one plus its own departure, shrunk by amounts learned from all pairs.

Pairs of like types have one common curve, and pairs of unlike types another. A departure is drawn from a mixture of
small and large, smooth and rough curves, so a few strong pairs stand out while the rest are drawn together.
"""

import itertools

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...interactions.basis import Basis

_SIZES = (0.02, 0.07, 0.2, 0.6, 2.0)  # of log φ
_TEXTURES = ((0.6, 0.15), (1.0, 0.3), (0.25, 0.1))  # the share of the reach over which a curve fades, and changes in
_LEVEL = 1.0  # the variance of a curve's level, beside that of its changes
_FOLLOWING = 0.5  # the share of the reach over which a pair's part in the common curve changes
_FAINT = 0.05  # what is left of a faded curve
_IMAGINED_PAIRS = 10.0  # spread over the mixture, so that a few quiet pairs do not rule out a strong one
_ALLOWED_FOR = 0.5  # the share of a curve's move from its own estimate that counts as a standard error
_ROUNDS = 25  # of expectation-maximisation


def shared(
    estimates: FloatArray, response: FloatArray, noise: FloatArray, like: BoolArray, basis: Basis
) -> tuple[FloatArray, FloatArray]:
    """Each pair's posterior mean and its covariance, where its estimate is `response` @ curve plus normal `noise`."""
    priors = _priors(basis)
    curves, covs = np.empty_like(estimates), np.empty_like(noise)
    for chosen in filter(np.any, (like, ~like)):
        curves[chosen], covs[chosen] = _posterior(estimates[chosen], response[chosen], noise[chosen], priors)
    # The prior suits pairs on average. The bands must also hold for the odd one out, which it has moved the furthest.
    moved = _ALLOWED_FOR * (estimates - (response @ curves[..., None])[..., 0])
    return curves, covs + moved[:, :, None] * moved[:, None]


def _priors(basis: Basis) -> FloatArray:
    t = (np.arange(basis.terms) + 0.5) / basis.terms
    found = []
    for size, (fade, length) in itertools.product(_SIZES, _TEXTURES):
        spread = size * (_FAINT + np.exp(-np.square(t / fade))) if fade < 1 else np.full_like(t, size / 2)
        found.append(np.outer(spread, spread) * _correlation(basis.terms, length))
    return np.array(found)


def _correlation(terms: int, length: float) -> FloatArray:
    """Between the knots of a curve that has a level, and changes over this share of the reach."""
    t = np.arange(terms) / terms
    return (np.exp(-np.abs(t[:, None] - t) / length) + _LEVEL) / (1 + _LEVEL)


def _posterior(
    estimates: FloatArray, response: FloatArray, noise: FloatArray, priors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mixture's weights are learned by expectation-maximisation. Arrays are prior × pair × …."""
    count, terms = estimates.shape
    common = np.zeros(terms)
    if count > 1:
        usual = priors[len(priors) // 2]
        information, score, _ = _evidence(estimates, response, noise, usual[None])
        cov = np.linalg.inv(information[0].sum(axis=0) + np.linalg.inv(priors.mean(axis=0)))
        common = cov @ score[0].sum(axis=0)
        # At any distance a pair may have none of the common curve, or twice as much. So a pair is not said to interact
        # on the others' evidence.
        priors = priors + np.outer(common, common) * _correlation(terms, _FOLLOWING)
    information, score, logs = _evidence(estimates - response @ common, response, noise, priors)
    weights, likelihoods = np.full(len(priors), 1 / len(priors)), np.exp(logs - logs.max(axis=0))
    for _ in range(_ROUNDS):
        chances = weights[:, None] * likelihoods / (weights @ likelihoods)
        weights = (chances.sum(axis=1) + _IMAGINED_PAIRS / len(priors)) / (count + _IMAGINED_PAIRS)
    means = common + score @ priors
    mean = np.einsum("kp,kpi->pi", chances, means)
    covs = priors[:, None] - priors[:, None] @ information @ priors[:, None]
    cov = np.einsum("kp,kpij->pij", chances, covs + (means - mean)[..., None] * (means - mean)[..., None, :])
    return mean, (cov + cov.swapaxes(1, 2)) / 2


def _evidence(
    departures: FloatArray, response: FloatArray, noise: FloatArray, priors: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Under each prior, what each pair says of the prior's mean: its information, score and log likelihood."""
    transposed = response.swapaxes(1, 2)
    marginal = response @ priors[:, None] @ transposed + noise + 1e-12 * np.eye(departures.shape[1])
    inverse = np.linalg.inv(marginal)
    scaled = inverse @ departures[..., None]
    logs = -((departures * scaled[..., 0]).sum(axis=-1) + np.linalg.slogdet(marginal)[1]) / 2
    return transposed @ inverse @ response, (transposed @ scaled)[..., 0], logs
