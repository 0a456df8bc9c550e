"""The covariance behind a fit's band."""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...inference.newton import inverse
from ...inference.subjects import by_subject
from ...results.bands import student_factor
from ...results.curve_fit import Uncertainty
from .iteration import SmoothSolution
from .posterior import with_ripples
from .priors import broad_functions
from .profile import Profiles

_WAYS_TO_DIFFER = 3  # broad functions by which samples' curves may differ. More would mostly measure noise


def uncertainty(solution: SmoothSolution, subjects: IntArray) -> Uncertainty:
    """`subjects` has each sample's code. Whatever the subjects' disagreement shows beyond the model is added."""
    profiles, data = solution.profiles, solution.profiles.spec.data
    covs = [with_ripples(*one) for one in zip(profiles.each, solution.posteriors, strict=True)]
    trend, pulls = profiles.trend_cov()
    if subjects.any():
        covs = [cov + _between_subjects(profiles, pair, subjects) for pair, cov in enumerate(covs)]
        if len(trend) and not data.trends[0].shape:
            trend = trend + _excess(trend, pulls, data.counts.sum(axis=1), subjects)
    units = np.diag(data.raw_scale(data.fixed))[data.counts.size :]
    return Uncertainty(np.array(covs), np.sqrt(np.diag(trend)) * units)


def _between_subjects(profiles: Profiles, pair: int, subjects: IntArray) -> FloatArray:
    profile, shapes = profiles.each[pair], broad_functions(_WAYS_TO_DIFFER)
    images = profile.image(shapes.T)
    cov = inverse((images * profile.expected) @ images.T + np.eye(_WAYS_TO_DIFFER))  # log φ is about 1 at most
    pulls = profiles.sample_scores(pair) @ shapes @ cov
    return shapes @ _excess(cov, pulls, profiles.scores.expected[:, pair].sum(axis=1), subjects) @ shapes.T


def _excess(cov: FloatArray, pulls: FloatArray, sizes: FloatArray, subjects: IntArray) -> FloatArray:
    """What the subjects' disagreement adds to `cov`."""
    whole, dof = by_subject(cov, pulls, sizes / (sizes.sum() + 1e-300), subjects)
    return (whole - cov) * student_factor(float(dof))
