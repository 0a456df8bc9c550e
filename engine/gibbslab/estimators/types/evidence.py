"""How noisy each estimate is, judged by how blocks and subjects disagree, and each pair's test."""

import numpy as np
from scipy.special import stdtr

from ...arrays import FloatArray
from ...inference.subjects import at_least, by_subject, sandwich
from ...interactions.basis import Basis
from .likelihood import Estimate

_MODEL_DOF = 20  # the degrees of freedom that the model's own variance counts for, beside the blocks'
_FEWEST_SAMPLE_DOF = 3  # for what samples add to the blocks' variance, as two samples would otherwise hide anything
_ACROSS_BLOCKS = 1.1  # allows for pairs of points in different blocks, whose scores are taken as independent
_HARD_CORE_SHARE = 0.01  # of a test's size, spent on the pair's own hard core


def shapes(basis: Basis) -> FloatArray:
    """The departures from φ = 1 that are tested for, as shape × term: level, near, very near, and far."""
    r = basis.midpoints()
    t = (r - basis.hard_core) / basis.length
    curves = np.column_stack([np.ones_like(t), 1 - t / 0.7, 1 - t / 0.35, t - 0.5]).clip(0)
    values = basis(r)
    scale = np.sqrt(np.square(values).sum(axis=0)) + 1e-300
    return np.linalg.lstsq(values / scale, curves, rcond=1e-9)[0].T / scale


def noise(estimate: Estimate, by_subjects: bool, along: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
    """The sampling covariance of each set of coefficients, and its degrees of freedom.

    With weights `along` (set × count × term) it is that of each weighted sum alone, as set × count × 1 × 1.
    If `by_subjects`, the degrees of freedom count subjects alone.
    """
    posterior, pulls, shares = estimate.posterior, estimate.pulls, estimate.shares
    model = posterior - posterior @ estimate.precision @ posterior
    model = model * _dispersion(estimate, model)
    if along is not None:
        model = ((along @ model) * along).sum(axis=-1).clip(0)[..., None, None]
        pulls = np.einsum("bst,sct->bsc", pulls, along, optimize=True)[..., None]
        shares = np.broadcast_to(shares[..., None], pulls.shape[:-1])
    blocks, dof = sandwich(pulls, shares)
    within, dof = at_least(_ACROSS_BLOCKS * blocks, model), dof + _MODEL_DOF
    if len(np.unique(estimate.subjects)) < 2:
        return within, dof
    cov, between = by_subject(within, pulls, shares, estimate.subjects)
    if by_subjects:
        return cov, between.clip(1)
    share = np.trace(within, axis1=-2, axis2=-1) / np.trace(cov, axis1=-2, axis2=-1)
    return cov, 1 / (share**2 / dof + (1 - share) ** 2 / between.clip(_FEWEST_SAMPLE_DOF))  # Satterthwaite's


def p_values(estimate: Estimate, basis: Basis, by_subjects: bool) -> FloatArray:
    """For each pair of types, the chance of so clear a departure from φ = 1 if there were none.

    The shapes' t tests are joined as in Liu and Xie, "Cauchy combination test", which needs no correlations.
    """
    tested, pairs = shapes(basis), len(estimate.blocked)
    along: FloatArray = tested @ np.linalg.inv(estimate.posterior).astype(float)
    variance, dof = noise(estimate, by_subjects, along)
    # The prior's part keeps a handful of pairs, whose score is far from normal, from seeming clear.
    variance = variance[..., 0, 0] + ((tested @ estimate.precision) * tested).sum(axis=-1) + 1e-300
    t = (along @ estimate.coef[..., None])[..., 0] / np.sqrt(variance)
    each = (2 * stdtr(dof, -np.abs(t)))[:pairs].clip(1e-300, 0.99)
    joined = np.arctan2(1, np.mean(1 / np.tan(np.pi * each), axis=1)) / np.pi
    return np.minimum(joined, np.exp(-estimate.blocked) / _HARD_CORE_SHARE)


def _dispersion(estimate: Estimate, model: FloatArray) -> float:
    """Contrasts share points, so the model's variance is off by a factor. The well-measured sets show it."""
    along = np.linalg.inv(estimate.posterior).sum(axis=2)
    expected = np.einsum("si,sij,sj->s", along, model, along).clip(1e-300)
    measured, dof = sandwich((estimate.pulls * along).sum(axis=2, keepdims=True), estimate.shares)
    weights = dof * (expected / along.sum(axis=1)).clip(0, 1) ** 4
    return float((weights @ (measured[:, 0, 0] / expected) + _MODEL_DOF) / (weights.sum() + _MODEL_DOF))
