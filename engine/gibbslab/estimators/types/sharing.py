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
_FAINT = 0.05  # what is left of a faded curve
_IMAGINED_PAIRS = 2.0  # spread over the mixture, so that no part of it is ruled out
_ROUNDS = 25


def shared(
    estimates: FloatArray, response: FloatArray, noise: FloatArray, like: BoolArray, basis: Basis
) -> tuple[FloatArray, FloatArray]:
    """Each pair's posterior mean and covariance, where its estimate is `response` @ curve plus normal `noise`."""
    priors = _priors(basis)
    curves, covs = np.empty_like(estimates), np.empty_like(noise)
    for chosen in filter(np.any, (like, ~like)):
        curves[chosen], covs[chosen] = _posterior(estimates[chosen], response[chosen], noise[chosen], priors)
    return curves, covs


def _priors(basis: Basis) -> FloatArray:
    t = (np.arange(basis.terms) + 0.5) / basis.terms
    found = []
    for size, (fade, length) in itertools.product(_SIZES, _TEXTURES):
        spread = size * (_FAINT + np.exp(-np.square(t / fade))) if fade < 1 else np.full_like(t, size / 2)
        gap = np.abs(t[:, None] - t) / length
        found.append(np.outer(spread, spread) * (np.exp(-gap) + _LEVEL) / (1 + _LEVEL))
    return np.array(found)


def _posterior(
    estimates: FloatArray, response: FloatArray, noise: FloatArray, priors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By expectation-maximisation of the mixture's weights. Arrays are prior × pair × …."""
    count, terms = estimates.shape
    transposed = response.swapaxes(1, 2)
    marginal = response @ priors[:, None] @ transposed + noise + 1e-12 * np.eye(terms)
    inverse, log_size = np.linalg.inv(marginal), np.linalg.slogdet(marginal)[1]
    information, score = transposed @ inverse @ response, (transposed @ inverse @ estimates[..., None])[..., 0]
    at_zero = -(np.einsum("pi,kpij,pj->kp", estimates, inverse, estimates) + log_size) / 2
    # The common curve is as free as all the mixture's parts together, but for a lone pair it would add nothing.
    common_precision = np.linalg.inv(priors.mean(axis=0)) * (1 if count > 1 else 1e9)
    weights, common = np.full(len(priors), 1 / len(priors)), np.zeros(terms)
    for _ in range(_ROUNDS):
        logs = at_zero + (score - information @ common / 2) @ common + np.log(weights)[:, None]
        chances = np.exp(logs - logs.max(axis=0))
        chances /= chances.sum(axis=0)
        weights = (chances.sum(axis=1) + _IMAGINED_PAIRS / len(priors)) / (count + _IMAGINED_PAIRS)
        common_cov = np.linalg.inv(np.tensordot(chances, information, 2) + common_precision)
        common = common_cov @ np.tensordot(chances, score, 2)
    means = common + (priors[:, None] @ (score - information @ common)[..., None])[..., 0]
    kept = np.eye(terms) - priors[:, None] @ information
    covs = kept @ priors[:, None] + kept @ common_cov @ kept.swapaxes(2, 3)
    mean = np.einsum("kp,kpi->pi", chances, means)
    covs += (means - mean)[..., None] * (means - mean)[..., None, :]
    cov = np.einsum("kp,kpij->pij", chances, covs)
    return mean, (cov + cov.swapaxes(1, 2)) / 2
