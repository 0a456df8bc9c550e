"""β, which drops out of a likelihood that takes the counts as given."""

from collections.abc import Mapping

import numpy as np
from scipy.special import logsumexp

from ...arrays import FloatArray, IntArray
from ...geometry import TIE
from ...geometry.saturation import Neighbourhoods
from ...sampling.chain import pair_columns
from .priors import BINS
from .specification import Estimate, Specification

_PLACES = 4000, 100_000  # the fewest and the most at which λ is averaged, in all samples together
_FEWEST_IN_A_SAMPLE = 200  # of those places, however small its share of the points
_STATES = 8  # simulated patterns of each sample, over which λ is averaged too


def log_betas(
    spec: Specification,
    at: Estimate,
    states: Mapping[int, list[tuple[FloatArray, IntArray]]],
    rng: np.random.Generator,
) -> FloatArray:
    """By sample and type, the log β at which λ adds up to the count (the Georgii–Nguyen–Zessin identity).

    In a dense pattern that sum rests on a few gaps, so it is averaged over any simulated `states` too.
    """
    data, logs = spec.data, np.zeros(spec.data.counts.shape)
    for sample, (pattern, interior) in enumerate(zip(data.patterns, data.interiors, strict=True)):
        if not (counts := data.counts[sample]).any():
            continue
        size = max(int(np.clip(spec.count, *_PLACES) * counts.sum() / spec.count), _FEWEST_IN_A_SAMPLE)
        factors = [np.zeros((data.type_count, 1))]  # one place of no interaction keeps β finite where there is no room
        for points, codes in [(pattern.points, data.type_codes[sample]), *states.get(sample, [])[:_STATES]]:
            near = Neighbourhoods.of(points, spec.basis.reach, pattern.window, codes, data.type_count, spec.saturation)
            places = interior.uniform(size, rng)
            trend = at.trend[spec.trend_columns(sample)] @ data.trends[sample](places).T
            factors.append(trend + _log_factors(spec, at.curves, near, codes, places))
        every = np.hstack(factors)
        logs[sample] = np.log(counts.clip(1) / interior.volume * every.shape[1]) - logsumexp(every, axis=1)
    return logs


def _log_factors(
    spec: Specification, curves: FloatArray, near: Neighbourhoods, codes: IntArray, places: FloatArray
) -> FloatArray:
    """What its neighbours add to log λ, as type × place."""
    pairs, logs = near.search.around(places), []
    for code, columns in enumerate(pair_columns(spec.data.type_count)):
        terms = near.weigh(pairs, code)
        bins = ((terms.distance - spec.basis.hard_core) * (BINS / spec.basis.length)).astype(int).clip(0, BINS - 1)
        logs.append(np.bincount(terms.place, terms.weight * curves[columns[codes[terms.index]], bins], len(places)))
    barred = np.bincount(pairs.place, pairs.distance < spec.basis.hard_core * (1 - TIE), len(places))
    return np.where(barred, -np.inf, logs)
