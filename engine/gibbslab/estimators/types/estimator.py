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
from .choices import specified
from .evidence import curve_p_values, noise_of, tested_sums
from .likelihood import RawEstimate, TypesLikelihood
from .result import TypesFit
from .rows import RowMaker
from .sharing import shared
from .specification import TypesSpecification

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
    spec = specified(estimator, samples, rng)
    fit = as_fit(estimator, spec, TypesLikelihood(spec, rng, executor, stage(report, 0.1, 0.9)).estimate(), rng)
    # The pilot hardly sees a rare type, which may yet be so clumped as to need a saturation.
    unchecked = estimator.saturation == "auto" and not (spec.swaps or spec.saturation)
    if unchecked and may_clump(spec.data, spec.basis, fit.curves):
        spec = dataclasses.replace(spec, saturation=_SAFE_SATURATION)
        fit = as_fit(estimator, spec, TypesLikelihood(spec, rng, executor, stage(report, 0.9, 1)).estimate(), rng)
    return fit


def as_fit(
    estimator: Any, spec: TypesSpecification, estimate: RawEstimate, rng: np.random.Generator, alone: bool = True
) -> TypesFit:
    """The result of an estimate. Unless it stands `alone` it is one of several groups, and is not smoothed."""
    data, pairs = spec.data, slice(spec.data.pair_count)
    noise = noise_of(estimate, by_subjects=estimator.subject is not None or not alone)
    tested = tested_sums(spec.basis, estimate.information)
    coef, cov = estimate.coef.copy(), noise.widened()
    chances = curve_p_values(coef, tested, noise.variance(tested), noise.dof)[pairs]
    covs = cov + estimate.unseen
    if alone:
        like = np.equal(*np.triu_indices(data.type_count))
        coef[pairs], covs[pairs] = shared(coef[pairs], estimate.response[pairs], cov[pairs], like, spec.basis)
        coef[pairs] -= spec.swaps * spec.abundance @ coef[pairs]
    spreads = spec.slopes(np.sqrt(np.diagonal(covs, axis1=1, axis2=2)))
    errors = [(own / trend.deviation).ravel() for own, trend in zip(spreads, data.trends, strict=True)]
    trend_errors = np.concatenate(errors if data.trends[0].shape else errors[:1])  # samples share those of covariates
    return TypesFit(
        **common_fields(data, spec.basis, _levels(spec, coef, rng), spec.slopes(coef)),
        estimator=estimator,
        curves=coef[pairs],
        uncertainty=Deferred(None, Uncertainty(covs[pairs], trend_errors)),
        saturation=spec.saturation,
        scale=spec.scale,
        border=data.border,
        given="positions" if spec.swaps else None,
        pair_hard_cores=spec.hard_cores[np.triu_indices(data.type_count)],
        pair_p_values=np.minimum(chances, np.exp(-estimate.blocked) / _HARD_CORE_SHARE),
        remarks=() if estimate.converged else (NOT_CONVERGED,),
    )


def _levels(spec: TypesSpecification, coef: FloatArray, rng: np.random.Generator) -> FloatArray:
    """log β by sample and type, which contrasts cannot see: that at which λ adds up to the count."""
    data, columns = spec.data, spec.columns
    with np.errstate(divide="ignore"):
        levels = np.log(data.counts / data.volumes[:, None])
    if spec.swaps and not data.trends[0].names:
        return levels
    local = (columns.spread @ coef.ravel()).reshape(-1, columns.width)
    each = max(_PLACES // data.counts.size, _FEWEST_PLACES)
    codes = np.repeat(np.arange(data.type_count), each)
    for index, interior in enumerate(data.interiors):
        logs = RowMaker.of(spec, index).log_intensities(interior.uniform(len(codes), rng), codes, local)
        # One place's worth of no interaction keeps β finite where hard cores leave no room.
        logs = np.column_stack([logs.reshape(-1, each), np.zeros(data.type_count)])
        levels[index] -= logsumexp(logs, axis=1) - np.log(each + 1)
    return levels
