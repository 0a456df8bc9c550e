"""Measure the likelihood at a curve, go to the posterior mean that it gives, and repeat until that stays put."""

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...geometry import Neighbours
from ...progress import Report, silent, stage
from .contrasts import ContrastLikelihood
from .monte_carlo import BATCH, SWEEPS, MonteCarloLikelihood
from .posterior import Posterior, posteriors
from .profile import Profiles
from .specification import Estimate, Specification

# Steps are measured in squared standard errors. A profile errs by about a tenth of a step, so these leave little.
_SMALL_STEP, _LAST_STEP = 10, 1
_CONTRAST_ROUNDS, _CHAIN_ROUNDS = 15, 12  # the most, after which a fit has not settled
_FEW_CHAINS, _MANY_CHAINS = 24, 96  # the most in a round: while the curve is far off, and once it is near
_CHAIN_BUDGET = 14e6  # steps of a point that has no neighbours, for all the chains of a fit
_LEAST_CHAINS = 60  # that the budget must pay for: two rounds to get near, and one to finish
_ROUNDS_IN_BUDGET = 7  # a round takes one part in so many of the budget, as larger ones add little precision
_SET_UP = 60  # points' worth of work for each sample's chain
_COLLAPSED = 0.1  # of the chains, beyond which they say nothing of the steady state


class SmoothSolution(NamedTuple):
    profiles: Profiles
    posteriors: list[Posterior]
    estimate: Estimate
    settled: bool


def by_contrasts(
    likelihood: ContrastLikelihood, at: Estimate, end_weights: FloatArray, report: Report = silent
) -> SmoothSolution:
    """Steps are halved whenever one fails to shrink the next. If they never settle, the start is the safest guess."""
    share, distance, first = 1.0, np.inf, None
    for attempt in range(_CONTRAST_ROUNDS):
        profiles = likelihood.profiles(at)
        found, curves = posteriors(profiles, end_weights)
        report(1 - 0.5 ** (attempt + 1))
        before, distance = distance, profiles.distance(curves)
        if distance < _SMALL_STEP:
            return SmoothSolution(profiles, found, profiles.towards(curves, share), True)
        first = first or SmoothSolution(profiles, found, at, False)
        share = max(share / 2, 0.25) if distance > before else share
        at = profiles.towards(curves, share, most=3)
    assert first
    return first


def affordable_chains(spec: Specification) -> int:
    """How many chains the budget pays for, or 0 if that is too few. It counts steps, so no clock decides a fit."""
    if spec.count * SWEEPS * _LEAST_CHAINS > _CHAIN_BUDGET:
        return 0
    fullest = max(spec.data.patterns, key=len)
    neighbours = Neighbours(fullest.points, spec.basis.reach, fullest.window).typical_count()
    step = (1 + neighbours / 4) * (3 if spec.saturation else 1)
    chains = int(_CHAIN_BUDGET / (SWEEPS * step * (spec.count + _SET_UP * len(spec.data.samples))))
    return chains if chains >= _LEAST_CHAINS else 0


def by_chains(
    likelihood: MonteCarloLikelihood, at: Estimate, end_weights: FloatArray, budget: int, report: Report
) -> SmoothSolution:
    """A few chains a round until the steps are small, and then many. Steps are damped, as short chains overshoot."""
    many = int(np.clip(budget // _ROUNDS_IN_BUDGET // BATCH * BATCH, _FEW_CHAINS, _MANY_CHAINS))
    chains = few = min(many // 2 // BATCH * BATCH, _FEW_CHAINS)
    for attempt in range(_CHAIN_ROUNDS):
        profiles = likelihood.profiles(at, chains, stage(report, 1 - 0.7**attempt, 1 - 0.7 ** (attempt + 1)))
        found, curves = posteriors(profiles, end_weights)
        distance, budget = profiles.distance(curves), budget - chains
        if (chains == many and distance < _LAST_STEP) or budget < many or likelihood.collapsed > _COLLAPSED:
            break
        if distance < 3 * _LAST_STEP or budget < many + few or attempt >= _CHAIN_ROUNDS - 4:
            chains = many
        at = profiles.towards(curves, 0.75 if attempt < 3 else 0.5, most=1)
    settled = distance < _SMALL_STEP and likelihood.collapsed <= _COLLAPSED
    return SmoothSolution(profiles, found, profiles.towards(curves, 1 if distance < _LAST_STEP else 0.5), settled)
