"""The steps of a fit by contrasts."""

import dataclasses
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...arrays import FloatArray
from ...execution import Executor
from ...inference.clumping import may_clump
from ...inference.newton import NOT_CONVERGED
from ...inference.observations import shared_types
from ...inference.samples import NamedPatterns
from ...progress import Report, stage
from ...results.activity import common_fields
from ...results.curve_fit import Uncertainty
from ...results.fit import Deferred
from .choices import designed
from .design import Design
from .evidence import noise_of, p_values, tested_sums
from .likelihood import Estimate, Likelihood
from .result import TypesFit
from .rows import Sample
from .sharing import shared

_FEW_TYPES = 3  # up to which the likelihood's chains are affordable, and pairs have little to learn from each other
_SAFE_SATURATION = 4  # the middle one of the pilot's
_PLACES = 30_000  # at which λ is averaged to find β, over all samples and types
_FEWEST_PLACES = 20  # for a type in a sample
_HARD_CORE_SHARE = 0.01  # of a test's size, spent on the pair's own hard core


def takes_this_route(estimator: Any, samples: NamedPatterns) -> bool:
    return estimator.given == "positions" or len(shared_types(samples)) > _FEW_TYPES


def fit_types(
    estimator: Any, samples: NamedPatterns, rng: np.random.Generator, report: Report, executor: Executor
) -> TypesFit:
    """The fit for a `Smooth` estimator's settings."""
    design = designed(estimator, samples, rng)
    fit = finished(estimator, design, Likelihood(design, rng, executor, stage(report, 0.1, 0.9)).estimate(), rng)
    # The pilot hardly sees a rare type, which may yet be so clumped as to need a saturation.
    unchecked = estimator.saturation == "auto" and not (design.swaps or design.saturation)
    if unchecked and may_clump(design.data, design.basis, fit.curves):
        design = dataclasses.replace(design, saturation=_SAFE_SATURATION)
        fit = finished(estimator, design, Likelihood(design, rng, executor, stage(report, 0.9, 1)).estimate(), rng)
    return fit


def finished(
    estimator: Any, design: Design, estimate: Estimate, rng: np.random.Generator, alone: bool = True
) -> TypesFit:
    """The result of an estimate. Unless it stands `alone` it is one of several groups, and is not smoothed."""
    data, pairs = design.data, slice(design.data.pair_count)
    noise = noise_of(estimate, by_subjects=estimator.subject is not None or not alone)
    tested = tested_sums(design.basis, estimate.information)
    coef, cov = estimate.coef.copy(), noise.widened()
    chances = p_values(coef, tested, noise.variance(tested), noise.dof)[pairs]
    covs = cov + estimate.unseen
    if alone:
        like = np.equal(*np.triu_indices(data.type_count))
        coef[pairs], covs[pairs] = shared(coef[pairs], estimate.response[pairs], cov[pairs], like, design.basis)
        coef[pairs] -= design.swaps * design.abundance @ coef[pairs]
    spreads = design.slopes(np.sqrt(np.diagonal(covs, axis1=1, axis2=2)))
    errors = [(own / trend.scale).ravel() for own, trend in zip(spreads, data.trends, strict=True)]
    trend_errors = np.concatenate(errors if data.trends[0].shape else errors[:1])  # samples share those of covariates
    return TypesFit(
        **common_fields(data, design.basis, _levels(design, coef, rng), design.slopes(coef)),
        estimator=estimator,
        curves=coef[pairs],
        uncertainty=Deferred(None, Uncertainty(covs[pairs], trend_errors)),
        saturation=design.saturation,
        scale=design.scale,
        border=data.margin,
        given="positions" if design.swaps else None,
        pair_hard_cores=design.hard_cores[np.triu_indices(data.type_count)],
        pair_p_values=np.minimum(chances, np.exp(-estimate.blocked) / _HARD_CORE_SHARE),
        remarks=() if estimate.converged else (NOT_CONVERGED,),
    )


def _levels(design: Design, coef: FloatArray, rng: np.random.Generator) -> FloatArray:
    """log β by sample and type, which contrasts cannot see: that at which λ adds up to the count."""
    data, columns = design.data, design.columns
    with np.errstate(divide="ignore"):
        levels = np.log(data.counts / data.volumes[:, None])
    if design.swaps and not data.trends[0].names:
        return levels
    local = (columns.spread @ coef.ravel()).reshape(-1, columns.width)
    each = max(_PLACES // data.counts.size, _FEWEST_PLACES)
    codes = np.repeat(np.arange(data.type_count), each)
    for index, interior in enumerate(data.interiors):
        logs = Sample.of(design, index).log_intensities(interior.uniform(len(codes), rng), codes, local)
        # One place's worth of no interaction keeps β finite where hard cores leave no room.
        logs = np.column_stack([logs.reshape(-1, each), np.zeros(data.type_count)])
        levels[index] -= logsumexp(logs, axis=1) - np.log(each + 1)
    return levels
