"""The test of no interaction, which looks at the whole curve.

Its statistic is a likelihood ratio, averaged over the shapes that a weak interaction most often has: a step or a cone,
of either sign, that ends at any of several distances. Its null distribution comes from the same score and information.
"""

import functools

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, stdtr, xlogy

from ...arrays import FloatArray, IntArray
from ...inference.samples import NamedPatterns
from ...sampling.chain import pair_columns
from .contrasts import ContrastLikelihood
from .priors import BINS
from .profile import Profiles
from .specification import Estimate, Specification

_ENDS = np.unique(np.round(np.geomspace(4, BINS, 24))).astype(int)  # in bins
# Neighbours within the most likely end. A weak interaction that goes further is hard to tell from patches.
_LIKELIEST = 2
_ANY_END = 0.15  # of the weight is shared evenly between the ends
_SIGNAL = 0.9  # the share of a standardised score's variance that is signal, when the effect is just detectable
_DRAWS = 8000  # of the statistic under no interaction
_FEWEST_HITS = 10  # draws beyond the data's. Fewer give a rough p-value, so a bound is used
_RING = 2.5  # how many times further than the near pairs the ring of pairs beyond them goes
_RING_PLACES = 8000  # of the contrasts that measure both
# In standard errors, patches give the ring more than the near pairs, and an attraction gives it under half as much.
_RING_EXCESS, _RING_SHARE = 1.3, 0.5


def p_values(
    likelihood: ContrastLikelihood, fitted: Estimate, reach_given: bool, subjects: IntArray | None = None
) -> FloatArray:
    """For each pair of types, with the others and the trend as fitted. With `subjects`, those must agree as well."""
    found, end_weights = [], likelihood.spec.end_weights(None if reach_given else _LIKELIEST)
    wider = likelihood.with_cell(2 * likelihood.cell) if likelihood.spec.scale and likelihood.cell else None
    for pair in range(len(fitted.curves)):
        null = fitted._replace(curves=fitted.curves * (np.arange(len(fitted.curves)) != pair)[:, None])
        if len(null.curves) > 1 or len(null.trend):
            null = likelihood.rough_fit(null, held=pair).estimate
        # The ground's slope within a cell passes for attraction, and for four times as much in cells twice as wide.
        slopes = wider.profiles(null, measured=False).each[pair].score / 4 if wider else np.zeros(BINS)
        profiles = likelihood.profiles(null, measured=False)
        slopes += profiles.allowance[pair] / likelihood.repeats  # that is rough, so an attraction must stand without it
        found.append(_p_value(profiles, pair, slopes, end_weights, subjects))
    return np.array(found)


def looks_like_patches(samples: NamedPatterns, side: float, seed: int) -> bool:
    """Whether pairs within `side` are in excess, and pairs well beyond it nearly as much so.

    Patches too faint for counts in cells to show can still pass for an attraction, but an attraction fades sooner.
    """
    reach = min(_RING * side, *(pattern.window.inradius for pattern in samples.values()))
    if reach <= side or all(all(pattern.window.periodic) for pattern in samples.values()):
        return False
    spec = Specification.of(samples, None, 0.0, reach, 0.0)
    profiles = ContrastLikelihood(spec, seed, _RING_PLACES).profiles(spec.no_interaction(), measured=False)
    alike = [profiles.each[pair] for pair in pair_columns(spec.data.type_count).diagonal()]
    shapes = np.array([inside := spec.basis.midpoints(BINS) < side, ~inside], float)
    variances = sum(one.image(shapes) ** 2 @ one.expected for one in alike)
    near, ring = shapes @ sum(one.score for one in alike) / np.sqrt(variances + 1e-12)
    return bool(near > 1 and ring > max(_RING_EXCESS, _RING_SHARE * near))


def _p_value(
    profiles: Profiles, pair: int, slopes: FloatArray, end_weights: FloatArray, subjects: IntArray | None
) -> float:
    """An attraction counts only as far as its score exceeds that which `slopes` would give."""
    profile, shapes = profiles.each[pair], _shapes()
    chances = np.diff(np.cumsum(end_weights)[_ENDS - 1], prepend=0)
    weights = np.tile((1 - _ANY_END) * chances + _ANY_END / len(_ENDS), 2) / 2
    images = profile.image(shapes)
    cov, skew = (images * profile.expected) @ images.T + 1e-12, np.abs(images) ** 3 @ profile.expected + 1e-12
    spread = np.sqrt(cov.diagonal())
    scores = shapes @ profile.score
    scores -= np.minimum(shapes @ slopes, scores).clip(0)
    z = _signed_root(scores / spread, spread**6 / skew**2)
    if subjects is not None:
        z = np.sign(z) * np.minimum(np.abs(z), _between(profiles.sample_scores(pair) @ shapes.T, subjects))
    values, vectors = np.linalg.eigh(cov / np.outer(spread, spread))
    draws = _normals() @ (vectors * np.sqrt(values.clip(0))).T
    hits = np.count_nonzero(np.exp(_SIGNAL * draws**2 / 2) @ weights >= np.exp(min(_statistic(z, weights), 700)))
    if hits >= _FEWEST_HITS:
        return hits / _DRAWS
    return float(min(_FEWEST_HITS / _DRAWS, (2 * ndtr(-np.abs(z)) / weights).min()))  # Bonferroni's bound


def _statistic(z: FloatArray, weights: FloatArray) -> float:
    return float(logsumexp(_SIGNAL * z**2 / 2, b=weights))


def _signed_root(z: FloatArray, expected: FloatArray) -> FloatArray:
    """A standardised Poisson count is skewed, and the root of its deviance is nearly normal."""
    observed = (expected + z * np.sqrt(expected)).clip(0)
    return np.sign(z) * np.sqrt((2 * (xlogy(observed, observed / expected) - observed + expected)).clip(0))


def _between(scores: FloatArray, subjects: IntArray) -> FloatArray:
    """The size of Student's t across the subjects, on the normal scale."""
    own = np.equal.outer(np.unique(subjects), subjects) @ scores
    if len(own) < 2:
        return np.full(scores.shape[1], np.inf)
    t = own.mean(axis=0) / (own.std(axis=0, ddof=1) + 1e-300) * np.sqrt(len(own))
    return -ndtri(stdtr(len(own) - 1, -np.abs(t)))


@functools.cache
def _shapes() -> FloatArray:
    """Steps and then cones, as shape × bin."""
    position = (np.arange(BINS) + 0.5) / _ENDS[:, None]
    return np.vstack([position < 1, (1 - position).clip(0)])


@functools.cache
def _normals() -> FloatArray:
    return np.random.default_rng(0).standard_normal((_DRAWS, 2 * len(_ENDS)))
