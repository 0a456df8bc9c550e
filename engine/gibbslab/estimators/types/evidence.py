"""How noisy each estimate is, judged by how blocks and subjects disagree, and each pair's test."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ...arrays import FloatArray
from ...inference.subjects import at_least, cluster_sandwich, unit_errors
from ...interactions.basis import Basis
from ...results.bands import FEWEST_SAMPLE_DOF, critical_value
from ...results.overview import effect_weights
from .likelihood import RawEstimate

_MODEL_DOF = 20  # the degrees of freedom that the model's own variance counts for, beside the blocks'
_ROUNDING = 1e-10  # a variance of log φ below this is rounding error, in a pair of which the data say nothing
_CONES = 1, 0.5, 0.2  # the shares of the range over which a tested log φ fades to 0
_LARGEST_P = 0.9  # in a combination. Cauchy's score for a p-value near 1 would outweigh all the others
LIU_AND_XIE = (
    'Liu, Y. and Xie, J. (2020). "Cauchy combination test: a powerful test with analytic p-value calculation under '
    'arbitrary dependency structures". Journal of the American Statistical Association 115, 393–402.'
)


class Noise(NamedTuple):
    """Three estimates of each set of coefficients' sampling covariance, as set × term × term. The largest holds.

    Each alone can be too small: units that all lack some pair of types agree perfectly, yet say little, and the model
    knows nothing of how subjects differ.
    """

    model: FloatArray
    blocks: FloatArray
    subjects: FloatArray
    dof: FloatArray

    def variance(self, sums: FloatArray) -> FloatArray:
        """Of weighted `sums` (… × count × term) of the coefficients, as set × count."""
        return np.max([((sums @ cov) * sums).sum(axis=-1) for cov in self[:3]], axis=0)

    def widened(self) -> FloatArray:
        """One covariance, so enlarged that its normal 95% intervals are those of Student's t."""
        factor = stdtrit(self.dof, 0.975) / critical_value(0.95)
        return functools.reduce(at_least, self[2::-1]) * np.square(factor)[:, None, None]


def noise_of(estimate: RawEstimate, by_subjects: bool) -> Noise:
    """If `by_subjects`, the degrees of freedom count subjects alone. Otherwise they count as far as samples differ."""
    blocks, dof = cluster_sandwich(estimate.pulls, estimate.shares)
    subjects, between = cluster_sandwich(estimate.pulls, estimate.shares, estimate.subjects)
    blocks /= estimate.within
    # Contrasts share points, so the model's variance is off by a factor, which the well-measured sets show.
    ratios = blocks.sum(axis=(1, 2)) / estimate.model.sum(axis=(1, 2)).clip(_ROUNDING)
    weights = dof * np.trace(estimate.response, axis1=1, axis2=2) / estimate.coef.shape[1]
    model = estimate.model * (weights @ ratios + _MODEL_DOF) / (weights.sum() + _MODEL_DOF)
    if by_subjects and len(np.unique(estimate.subjects)) > 1:
        return Noise(model, blocks, subjects, between.clip(1))
    sizes = np.array([model, blocks, subjects]).sum(axis=(2, 3)).clip(1e-300)
    within = sizes[:2].max(axis=0) / sizes.max(axis=0)
    return Noise(model, blocks, subjects, _joined_dof(within, dof + _MODEL_DOF, between.clip(FEWEST_SAMPLE_DOF)))


def noise_of_difference(first: RawEstimate, second: RawEstimate, pairs: slice) -> Noise:
    """For the curves of two groups. A subject with samples in both is compared with itself."""
    one, other = (Noise(*(part[pairs] for part in noise_of(each, True))) for each in (first, second))
    subjects = np.union1d(first.subjects, second.subjects)
    errors = np.zeros((*first.coef[pairs].shape, len(subjects)))
    for sign, each in ((1, first), (-1, second)):
        own = unit_errors(each.pulls[:, pairs], each.shares[:, pairs], each.subjects)[0]
        errors[..., np.isin(subjects, each.subjects)] += sign * own
    sizes = [noise.variance(np.ones((1, errors.shape[1])))[:, 0] + 1e-300 for noise in (one, other)]
    dof = _joined_dof(sizes[0] / sum(sizes), one.dof, other.dof)
    paired = len(subjects) < len(np.unique(first.subjects)) + len(np.unique(second.subjects))
    dof = np.minimum(dof, np.maximum(one.dof, other.dof)) if paired else dof
    return Noise(one.model + other.model, one.blocks + other.blocks, errors @ errors.swapaxes(1, 2), dof)


def effect_mean(basis: Basis) -> FloatArray:
    """The weights that turn a curve's coefficients into its effect."""
    r, weights = effect_weights(basis.hard_core, basis.reach, basis.dim)
    return weights @ basis(r)


def tested_sums(basis: Basis, information: FloatArray) -> FloatArray:
    """The weighted sums of each curve's coefficients that are tested, as pair × sum × term.

    The first is the effect. The others are the most telling ones, given the curve's `information`, for a log φ that
    fades in a straight line over each of `_CONES`, and for one that is 0 until half way.
    """
    t = (basis.band_distances() - basis.hard_core) / basis.length
    shapes = np.array([*(1 - t / end for end in _CONES), t - 0.5]).clip(0)
    effect = np.broadcast_to(effect_mean(basis), (len(information), 1, basis.terms))
    return np.concatenate([effect, shapes @ information], axis=1)


def curve_p_values(coef: FloatArray, sums: FloatArray, variances: FloatArray, dof: FloatArray) -> FloatArray:
    """For each curve, the chance of so clear a departure from 0 in its `tested_sums` if there were none."""
    t = (sums @ coef[..., None])[..., 0] / np.sqrt(variances.clip(_ROUNDING * np.square(sums).sum(axis=-1)) + 1e-300)
    return combined(2 * stdtr(dof[:, None], -np.abs(t)))


def combined(p_values: FloatArray) -> FloatArray:
    """One p-value from those along the last axis, however they are correlated (Liu and Xie, "Cauchy combination
    test")."""
    scores = 1 / np.tan(np.pi * p_values.clip(1e-300, _LARGEST_P))
    return np.arctan2(1, scores.mean(axis=-1)) / np.pi


def _joined_dof(share: FloatArray, first: FloatArray, second: FloatArray) -> FloatArray:
    """Satterthwaite's degrees of freedom for a sum of two variances, of which the first makes up `share`."""
    return 1 / (share**2 / first + (1 - share) ** 2 / second)
