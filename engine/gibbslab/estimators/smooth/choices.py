"""The hard core, scale, saturation, reach and border, wherever the user has left them open."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from ...arrays import FloatArray, IntArray
from ...geometry import ball_volume
from ...inference.distances import (
    SHORTEST_REACH,
    edge_depths,
    estimated_hard_core,
    excerpt,
    radius_for,
    search_limit,
    smallest_distances,
)
from ...inference.observations import shared_types
from ...inference.samples import NamedPatterns, dimension
from ...interactions.basis import Curve
from ...progress import Report
from ...results.significance import VERDICT_SIZE
from ...sampling.chain import pair_columns
from ...statistics.dispersion import REACH_IN_SCALE, chosen_scale, finest_side, spacing
from .contrasts import ContrastLikelihood
from .iteration import SmoothSolution
from .monte_carlo import MonteCarloLikelihood
from .pilot import Pilot, pilot, saturated
from .priors import BINS
from .significance import looks_like_patches, p_values
from .specification import Specification

_CLOSEST, _CORE_LEVEL = 16, 0.02  # the pairs that the test of a hard core looks at, and its size
_FAR = 4 * np.pi  # neighbours within two spacings in a plane, where patches begin to show
_EXCESS = 2.4  # standard deviations, which even ground passes 1 time in 100
_PILOT_POINTS = 10_000  # are enough to choose from, so larger data are cut down to them
_TEST_PLACES = 40_000  # of all the contrasts together, in the test of no interaction
_SEARCHED, _FURTHER = 25, 4  # neighbours within which the reach is sought, and how many times more if it is not found
_LIKELIEST = 4  # neighbours within the most likely reach
_FAINT = 0.5  # the squared standard errors below which a curve's tail counts as nothing
_ROOM = 1.35  # by which the reach exceeds the last distance that counts, so that the band can hold an unseen tail
_NEAR_THE_LIMIT = 0.8  # of the distance searched: an interaction that gets so far may go further
_WORTH_WIDENING = 1.2  # times the first search's distance: a second that goes less far would see nothing new
_LONGEST_IN_WINDOW = 1 / 4  # of the inradius. A longer reach fits so few times in the window that chance can mimic it
_MOST_CHANGE = 0.5  # in log λ, that unseen points may make at the border's inner edge, however small the pattern
_UNSEEN = 0.8  # keeps the bias from points outside the window to a fraction of a standard error


class Choices(NamedTuple):
    spec: Specification
    pilot: Pilot
    p_values: FloatArray | None  # None if the pilot saw only a part of the data
    limit: float  # how far the reach was sought


def supported_hard_core(samples: NamedPatterns) -> float:
    """The usual estimate if the closest pairs pile up against a wall, and otherwise 0.

    Without a wall, the number of pairs within r grows as r^d or, under a φ that rises from 0, faster. Even allowing
    for r^(d + 1), the closest pair must be nearer to the 16th closest than chance would put it once in 50 times.
    """
    part = excerpt(samples, 5 * _PILOT_POINTS)
    closest = smallest_distances(part, _CLOSEST)
    share = (closest[0] / closest[-1]) ** (dimension(samples) + 1)
    if (1 - share) ** (len(closest) - 1) >= _CORE_LEVEL:
        return 0.0
    return estimated_hard_core(samples, closest[0] if part is samples else None)


def choose(
    settings: Any, samples: NamedPatterns, hard_core: float, subjects: IntArray | None, seed: int, report: Report
) -> Choices:
    """The specification for the `settings` of a `Smooth`."""
    reach, scale, part = settings.reach, settings.scale, excerpt(samples, _PILOT_POINTS)
    if scale == "auto":
        side = finest_side(part.values(), reach)
        scale = None if settings.trend else chosen_scale(samples.values(), reach, looks_like_patches(part, side, seed))
    # A scale far below the spacing is for a liquid's contrasts, and says nothing of the reach.
    patches = scale and (settings.scale == "auto" or scale > spacing(part.values()) / 2)
    longest = REACH_IN_SCALE * scale if patches else np.inf
    limits = [float(reach)] if reach else _search_limits(part, hard_core, longest)
    found = p = end = None
    for limit in limits:
        saturation = None if settings.saturation == "auto" else settings.saturation
        likely = limit if reach else max(limit / 2, hard_core)  # which is also the border
        spec = Specification.of(
            part, settings.trend, hard_core, limit, likely, likely, saturation=saturation, scale=scale
        )
        weights = ends_for(spec, bool(reach))
        wider = pilot(spec, weights, seed, report)
        if p is None:
            p = _test(wider, settings, subjects, seed)
        if settings.saturation == "auto" and (p.min() <= VERDICT_SIZE or part is not samples):
            wider = saturated(wider, weights, seed, report)
            p = _test(wider, settings, subjects, seed) if spec.data.types and not found else p
        if (further := last_distance(wider.solution, p, _FAINT)) or found is None:
            found, end = wider, further
        if further < _NEAR_THE_LIMIT * limit or wider.spec.saturation:  # under saturation, far neighbours seldom count
            break
    assert found is not None and end is not None
    reach = reach or min(_ROOM * end or max(radius_for(part, 1.5 * _LIKELIEST), SHORTEST_REACH * hard_core), limit)
    border = narrowest_border(found.spec, found.solution.estimate.curves, tolerated_change(samples, reach))
    model = {"saturation": found.spec.saturation, "scale": scale}
    spec = Specification.of(samples, settings.trend, hard_core, float(reach), min(border, reach), **model)
    return Choices(spec, found, p if part is samples else None, limit)


def missed_scale(settings: Any, chains: MonteCarloLikelihood) -> float | None:
    """A scale after all, if simulations of a fit on even ground have too few pairs at long range.

    Repulsion evens out the counts in cells by an amount that only the fit can tell, and that hides faint patches.
    """
    patterns = chains.spec.data.patterns
    if settings.scale != "auto" or settings.trend or chains.spec.scale or all(patterns[0].window.periodic):
        return None
    distance = min(radius_for(chains.spec.data.samples, _FAR), *(one.window.inradius for one in patterns))
    return chosen_scale(patterns, settings.reach, uneven=True) if chains.excess_of_pairs(distance) > _EXCESS else None


def ends_for(spec: Specification, given: bool) -> FloatArray:
    """The prior chance that the interaction stops with each bin, by whether the reach was `given`."""
    return spec.end_weights(None if given else _LIKELIEST)


def last_distance(solution: SmoothSolution, p: FloatArray, faint: float) -> float:
    """The distance beyond which every curve is expected to measure under `faint` squared standard errors; 0 if the
    data show no interaction at all."""
    bins, basis = 0, solution.profiles.spec.basis
    for profile, one, own in zip(solution.profiles.each, solution.posteriors, p, strict=True):
        if min(own, one.nothing) <= VERDICT_SIZE / len(p):
            tails = (np.square(profile.image(np.triu(one.mean))) + np.triu(one.cov.diagonal())) @ profile.expected
            bins = max(bins, 1 + np.flatnonzero(tails >= min(faint, tails[0]))[-1])
    return float(basis.hard_core + bins / BINS * basis.length) if bins else 0.0


def narrowest_border(spec: Specification, curves: FloatArray, tolerated: float) -> float:
    """The least depth at which the unseen points beyond a straight edge change log λ by no more than `tolerated`.

    A border of the whole reach is exact, but wastes a third of a small pattern on distances where φ is nearly 1.
    """
    data, basis = spec.data, spec.basis
    depths, r = np.linspace(0.2, 1, 17), (np.arange(BINS) + 0.5) / BINS
    beyond = betainc((basis.dim - 1) / 2 + 1e-9, 0.5, (1 - (depths[:, None] / r) ** 2).clip(0)) / 2  # of a sphere
    volumes = np.diff(ball_volume(np.linspace(0, basis.reach, BINS + 1), basis.dim))
    pulls = np.array([np.abs(Curve(basis, curve)(r * basis.reach) - 1) for curve in curves])
    pulls[:, r * basis.reach < basis.hard_core] = 1
    intensities = (data.counts / data.volumes[:, None]).max(axis=0)
    fields = (intensities @ pulls[pair_columns(data.type_count)] * volumes) @ beyond.T
    return float(depths[(fields.max(axis=0) <= tolerated).argmax()] * basis.reach)


def tolerated_change(samples: NamedPatterns, reach: float) -> float:
    """The score's bias grows with the points near an edge, and its noise with the root of all the points."""
    count = sum(map(len, samples.values()))
    return min(_UNSEEN * count**0.5 / max(count * np.mean(edge_depths(samples) < reach), 1), _MOST_CHANGE)


def _search_limits(samples: NamedPatterns, hard_core: float, longest: float) -> list[float]:
    """How far to look for the reach at first, and how far if the interaction goes on."""
    neighbours = _SEARCHED * (len(shared_types(samples)) or 1) ** 0.5
    limit = max(min(search_limit(samples, neighbours, hard_core), longest), SHORTEST_REACH * hard_core)
    longest = min(longest, *(_LONGEST_IN_WINDOW * pattern.window.inradius for pattern in samples.values()))
    if longest <= _WORTH_WIDENING * limit:
        return [limit]
    wider = min(search_limit(samples, _FURTHER * neighbours, hard_core), longest)
    return [limit, wider] if wider > _WORTH_WIDENING * limit else [limit]


def _test(found: Pilot, settings: Any, subjects: IntArray | None, seed: int) -> FloatArray:
    """One type that does not interact needs no border, and so all its points are used."""
    likelihood, spec = found.likelihood, found.spec
    if spec.data.types:
        return p_values(likelihood, found.solution.estimate, bool(settings.reach), subjects)
    core, likely = spec.basis.hard_core, spec.data.border
    whole = Specification.of(spec.data.samples, settings.trend, core, spec.basis.reach, core, likely, scale=spec.scale)
    likelihood = ContrastLikelihood(whole, seed, _TEST_PLACES, likelihood.cell)
    return p_values(likelihood, whole.no_interaction(), bool(settings.reach), subjects)
