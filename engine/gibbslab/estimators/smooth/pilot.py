"""A quick fit by contrasts out to a generous distance, from which the saturation and the reach are read."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...arrays import FloatArray
from ...geometry import ball_volume
from ...inference.distances import radius_for
from ...progress import Report
from .contrasts import ContrastLikelihood
from .iteration import Solution, by_contrasts
from .priors import BINS
from .specification import Estimate, Specification

_PLACES = 20_000  # of all the contrasts together
_SATURATIONS = (2, 4, 8, 16)
_CLEAR_GAIN = 3.0  # in log likelihood, that a saturation must bring. Chance gives the best of four so much 1 time in 30
_TIE = 1.0  # in log likelihood, within which the smaller saturation is taken, as its simulations are the more stable
_BARRIER = 25.0  # −log of the chance of a clump that goes on growing, below which a simulation may meet one
_CORE = -5.0  # log φ that stands for a hard core in a clump's energy
_LEAST_DOUBT, _HALVINGS = 0.25, 5  # with less chance on the other places, contrasts say little


class Pilot(NamedTuple):
    likelihood: ContrastLikelihood
    solution: Solution

    @property
    def spec(self) -> Specification:
        return self.likelihood.spec


def pilot(spec: Specification, end_weights: FloatArray, seed: int, report: Report) -> Pilot:
    """In a dense liquid a point fits nowhere but near its own place, so the cell shrinks until others have a chance."""
    likelihood = ContrastLikelihood(spec, seed, _PLACES, report=report)
    at = likelihood.rough_fit(spec.no_interaction()).estimate
    for _ in range(_HALVINGS):
        if likelihood.doubt >= _LEAST_DOUBT or at.curves[:, 0].min() > 0:
            break
        cell = min(likelihood.cell or np.inf, radius_for(spec.data.samples, 4 * np.pi)) / 2
        likelihood = ContrastLikelihood(spec, seed, _PLACES, cell, report=report)
        at = likelihood.rough_fit(spec.no_interaction()).estimate
    return Pilot(likelihood, by_contrasts(likelihood, at, end_weights))


def saturated(pairwise: Pilot, end_weights: FloatArray, seed: int, report: Report) -> Pilot:
    """The pilot with the best saturation, if that clearly fits better or the pairwise model could collapse."""
    spec, curves = pairwise.spec, pairwise.solution.estimate.curves
    if not any((one.mean > np.sqrt(one.cov.diagonal())).any() for one in pairwise.solution.posteriors):
        return pairwise
    trials = []
    for saturation in _SATURATIONS:
        other = dataclasses.replace(spec, saturation=saturation)
        likelihood = ContrastLikelihood(other, seed, _PLACES, pairwise.likelihood.cell, report=report)
        trials.append((likelihood, likelihood.rough_fit(spec.no_interaction())))
    best = max(fit.value for _, fit in trials)
    gain = best - pairwise.likelihood.rough_fit(spec.no_interaction()).value
    if gain < _CLEAR_GAIN and clump_barrier(spec, curves) > _BARRIER:
        return pairwise
    likelihood, fit = next(trial for trial in trials if trial[1].value >= best - _TIE)
    return Pilot(likelihood, by_contrasts(likelihood, fit.estimate, end_weights))


def clump_barrier(spec: Specification, curves: FloatArray) -> float:
    """How unlikely a pairwise model makes the clump of one type that is just large enough to go on growing.

    m points in a ball that holds μ on average have the weight μ^m / m! × exp(g m (m − 1) / 2), where g is the mean of
    log φ over pairs in the ball. With g > 0 that turns upwards at some m, and the barrier is −log of its least value.
    """
    data, basis, sizes = spec.data, spec.basis, np.arange(2, 200)
    r = (np.arange(BINS) + 0.5) / BINS * basis.reach
    diameters = np.geomspace(0.03, 1.5, 20) * basis.reach
    chances = r ** (basis.dim - 1) * (1 - r / diameters[:, None]).clip(0) ** ((basis.dim + 1) / 2)  # nearly, for a ball
    barriers = [np.inf]
    for code, pair in enumerate(np.flatnonzero(np.equal(*np.triu_indices(data.type_count)))):
        logs = np.where(r < basis.hard_core, _CORE, np.interp(r, basis.midpoints(BINS), curves[pair]))
        gains = chances @ logs / chances.sum(axis=1)
        means = (data.counts[:, code] / data.volumes).max() * ball_volume(diameters / 2, basis.dim) + 1e-300
        weights = np.outer(np.log(means), sizes) - gammaln(sizes + 1) + np.outer(gains, sizes * (sizes - 1) / 2)
        barriers += list(-weights.min(axis=1)[gains > 0])
    return float(min(barriers))


def carried_over(found: Pilot, spec: Specification) -> Estimate:
    """The pilot's curves in the bins of another specification."""
    old, new = found.spec.basis.midpoints(BINS), spec.basis.midpoints(BINS)
    curves = np.array([np.interp(new, old, curve) for curve in found.solution.estimate.curves])
    return spec.no_interaction()._replace(curves=curves)
