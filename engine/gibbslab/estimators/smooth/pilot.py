"""A quick fit by contrasts out to a generous distance, from which the saturation and the reach are read."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...inference.clumping import may_clump
from ...inference.distances import radius_for
from ...progress import Report
from .contrasts import ContrastLikelihood
from .iteration import SmoothSolution, by_contrasts
from .posterior import Posterior
from .priors import BINS
from .specification import Estimate, Specification

_PLACES = 20_000  # of all the contrasts together
_SATURATIONS = (2, 4, 8, 16)
_HARMLESS = slice(2, None)  # those of them that change little but a clump
_CLEAR_GAIN = 3.0  # in log likelihood, that a saturation must bring. Chance gives the best of four so much 1 time in 30
_TIE = 1.0  # in log likelihood, within which the smaller saturation is taken, as its simulations are the more stable
_LEAST_CHANCE_ELSEWHERE = 0.25  # with less chance on the other places, contrasts say little
_HALVINGS = 5  # the most, of the cell that those places are drawn from


class Pilot(NamedTuple):
    likelihood: ContrastLikelihood
    solution: SmoothSolution

    @property
    def spec(self) -> Specification:
        return self.likelihood.spec


def pilot(spec: Specification, end_weights: FloatArray, seed: int, report: Report) -> Pilot:
    """In a dense liquid a point fits nowhere but near its own place, so the cell shrinks until others have a chance."""
    likelihood = ContrastLikelihood(spec, seed, _PLACES, report=report)
    at = likelihood.rough_fit(spec.no_interaction()).estimate
    for _ in range(_HALVINGS):
        if likelihood.chance_elsewhere >= _LEAST_CHANCE_ELSEWHERE or at.curves[:, 0].min() > 0:
            break
        cell = min(likelihood.cell or np.inf, radius_for(spec.data.samples, 4 * np.pi)) / 2
        likelihood = likelihood.with_cell(cell)
        at = likelihood.rough_fit(spec.no_interaction()).estimate
    return Pilot(likelihood, by_contrasts(likelihood, at, end_weights))


def saturated(pairwise: Pilot, end_weights: FloatArray, seed: int, report: Report) -> Pilot:
    """The pilot with the best saturation, if that clearly fits better; or, where the pairwise model could collapse,
    unless it clearly fits worse."""
    spec, start = pairwise.spec, pairwise.solution.estimate
    if not any(_attracts(one, spec) for one in pairwise.solution.posteriors):
        return pairwise
    # Each starts from the pairwise curve. From none, a saturation would gain by making up for the rough fit's errors.
    trials = []
    for saturation in _SATURATIONS:
        other = dataclasses.replace(spec, saturation=saturation)
        likelihood = ContrastLikelihood(other, seed, _PLACES, pairwise.likelihood.cell, report=report)
        trials.append((likelihood, likelihood.rough_fit(start)))
    plain = pairwise.likelihood.rough_fit(start).value
    if max(fit.value for _, fit in trials) < plain + _CLEAR_GAIN:
        trials = [trial for trial in trials[_HARMLESS] if trial[1].value > plain - _CLEAR_GAIN]
        # On patchy ground the fullest patches could clump, whatever the mean density says.
        if not (trials and (spec.scale or may_clump(spec.data, spec.basis, start.curves))):
            return pairwise
    best = max(fit.value for _, fit in trials)
    if spec.scale:  # the fullest patches hold most of the pairs, and a small saturation leaves theirs unexplained
        likelihood, fit = next(trial for trial in trials[::-1] if trial[1].value >= best - _CLEAR_GAIN)
    else:
        likelihood, fit = next(trial for trial in trials if trial[1].value >= best - _TIE)
    solution = by_contrasts(likelihood, fit.estimate, end_weights)
    return Pilot(likelihood, solution) if any(_attracts(one, spec) for one in solution.posteriors) else pairwise


def _attracts(found: Posterior, spec: Specification) -> bool:
    """Whether, out to some distance, neighbours attract on balance by over two standard errors. A repulsion that is
    followed by a faint shell of attraction, as in a mosaic, does not."""
    within = np.tri(BINS) * spec.shells
    errors = np.sqrt(((within @ found.cov) * within).sum(axis=1))
    return bool((within @ np.expm1(found.mean.clip(max=30)) > 2 * errors).any())


def carried_over(found: Pilot, spec: Specification) -> Estimate:
    """The pilot's curves in the bins of another specification."""
    old, new = found.spec.basis.midpoints(BINS), spec.basis.midpoints(BINS)
    curves = np.array([np.interp(new, old, curve) for curve in found.solution.estimate.curves])
    return spec.no_interaction()._replace(curves=curves)
