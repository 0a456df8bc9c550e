"""Finding the hard core, the reach and the border, and undoing the rounding of coordinates."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from ...arrays import FloatArray
from ...geometry import TIE, Pattern, ball_volume, close_pairs
from ...inference.coefficients import CoefficientLayout
from ...inference.distances import estimated_hard_core, excerpt, radius_for, search_limit, smallest_distances
from ...inference.observations import shared_types
from ...inference.samples import NamedPatterns
from ...interactions.basis import Curve
from ...interactions.broken_line import BrokenLine
from ...progress import Report
from ...results.cautions import is_planted, rounding
from ...sampling.chain import pair_columns
from .local import Analysis, Frame
from .posterior import Posterior, posteriors
from .priors import BINS, end_weights
from .readings import PseudoReader

_CLOSEST = 16  # pairs that the test of a hard core looks at
_FAINT = 0.5  # the squared standard errors below which a curve's tail counts as nothing
_ROOM = 1.1  # by which the reach exceeds the last distance that counts
_UNSEEN = 0.8  # keeps the bias from points outside the window to a fraction of a standard error
SPACING = 4  # neighbours within the most likely reach


def supported_hard_core(samples: NamedPatterns) -> float:
    """The usual estimate if the closest pairs pile up against a wall, and otherwise 0.

    Without a wall, the number of pairs within r grows as r^d or, under a φ that rises from 0, faster. Even allowing
    for r^(d + 1), the closest pair must be nearer to the 16th closest than chance would put it once in 50 times.
    """
    part = excerpt(samples, 50_000)
    closest = smallest_distances(part, _CLOSEST)
    share = (closest[0] / closest[-1]) ** (next(iter(samples.values())).dim + 1)
    if (1 - share) ** (len(closest) - 1) >= 0.02:
        return 0.0
    return estimated_hard_core(samples, closest[0] if part is samples else None)


class Extent(NamedTuple):
    reach: float
    margin: float  # the border whose points are neighbours only


def frame_for(samples: NamedPatterns, trend: Any, hard_core: float, extent: Extent) -> Frame:
    dim = next(iter(samples.values())).dim
    return Frame(CoefficientLayout(samples, trend, *extent), BrokenLine(BINS, hard_core, extent.reach, dim))


def find_reach(samples: NamedPatterns, trend: Any, hard_core: float, seed: int, report: Report) -> tuple[Extent, float]:
    """A reach that most likely takes in the whole interaction, and how far the search went."""
    part = excerpt(samples, 10_000)
    neighbours = 25 * min(len(shared_types(part)) or 1, 4) ** 0.5
    limit = search_limit(part, neighbours, hard_core)
    end, frame, curves = _search(part, trend, hard_core, limit, seed, report)
    # A reach that spans much of the window has few independent waves behind it, and chance can still them all.
    roomy = min(pattern.window.inradius for pattern in part.values()) / 4
    if end > 0.8 * limit and (wider := min(search_limit(part, 4 * neighbours, hard_core), roomy)) > 1.2 * limit:
        further = _search(part, trend, hard_core, wider, seed, report)
        limit, (end, frame, curves) = wider, further if further[0] else (end, frame, curves)
    reach = min(_ROOM * end or max(radius_for(part, 1.5 * SPACING), 1.5 * hard_core), limit)
    return Extent(reach, min(narrowest_margin(frame, curves, tolerated_change(samples, reach)), reach)), limit


def explain_reach(analysis: Analysis, found: list[Posterior], limit: float) -> str:
    """Why the reach is what it is, judged by the final curves."""
    reach, end = analysis.frame.basis.reach, _last_distance(analysis, found, 4)
    reason = f"a search up to {limit:.3g} found no clear interaction beyond that."
    if reach > 0.98 * limit:
        reason = "the search went no further, and found no clear interaction near its end."
    if end > 0.85 * limit:
        reason = (
            "that is as far as this window and density allow, and the interaction may go further. "
            "Uneven density has the same effect: if it could be that, add a trend."
        )
    return f"The reach was set to {reach:.3g}: {reason}"


def _search(
    samples: NamedPatterns, trend: Any, hard_core: float, limit: float, seed: int, report: Report
) -> tuple[float, Frame, FloatArray]:
    """Where the interaction ends, with the curves that say so."""
    frame = frame_for(samples, trend, hard_core, Extent(limit, max(limit / 2, hard_core)))
    analysis, weights = PseudoReader(frame, seed, None, report).approach(), end_weights(spacing_in_bins(frame))
    found, curves = posteriors(analysis, weights)
    return _last_distance(analysis, found, _FAINT), frame, curves


def _last_distance(analysis: Analysis, found: list[Posterior], faint: float) -> float:
    """The distance beyond which every curve is expected to measure under `faint` squared standard errors; 0 if the
    data show no interaction at all."""
    bins, basis = 0, analysis.frame.basis
    for local, one in zip(analysis.locals, found, strict=True):
        if one.nothing < 0.05 / len(found):
            tails = (np.square(local.image(np.triu(one.mean))) + np.triu(one.cov.diagonal())) @ local.expected
            bins = max(bins, 1 + np.flatnonzero(tails >= min(faint, tails[0]))[-1])
    return float(basis.hard_core + bins / BINS * basis.length) if bins else 0.0


def narrowest_margin(frame: Frame, curves: FloatArray, tolerated: float) -> float:
    """The least depth at which the unseen points beyond a straight edge change log λ by no more than `tolerated`.

    A border of the whole reach is exact, but wastes a third of a small pattern on distances where φ is nearly 1.
    """
    layout, basis = frame.layout, frame.basis
    depths, r = np.linspace(0.2, 1, 17), (np.arange(BINS) + 0.5) / BINS
    beyond = betainc((basis.dim - 1) / 2 + 1e-9, 0.5, (1 - (depths[:, None] / r) ** 2).clip(0)) / 2  # of a sphere
    volumes = np.diff(ball_volume(np.linspace(0, basis.reach, BINS + 1), basis.dim))
    pulls = np.array([np.abs(Curve(basis, curve)(r * basis.reach) - 1) for curve in curves])
    pulls[:, r * basis.reach < basis.hard_core] = 1
    intensities = (layout.counts / [[interior.volume] for interior in layout.interiors]).max(axis=0)
    fields = (intensities @ pulls[pair_columns(layout.type_count)] * volumes) @ beyond.T
    return float(depths[(fields.max(axis=0) <= tolerated).argmax()] * basis.reach)


def tolerated_change(samples: NamedPatterns, reach: float) -> float:
    """The score's bias grows with the points near an edge, and its noise with the root of all the points."""
    edge = sum(len(p) * (1 - p.window.interior(reach).volume / p.window.volume) for p in samples.values())
    return min(_UNSEEN * sum(map(len, samples.values())) ** 0.5 / edge, 0.5)


def spacing_in_bins(frame: Frame) -> float:
    return radius_for(frame.layout.samples, SPACING) / frame.basis.length * BINS


def unrounded(pattern: Pattern, hard_core: float, rng: np.random.Generator) -> Pattern:
    """The pattern with each point anywhere that rounds to it. Otherwise distances tie, and look like spikes in φ."""
    step = rounding(pattern)
    if not step.any() or is_planted(pattern, step):
        return pattern
    points, wrong = pattern.points.copy(), np.arange(len(pattern))
    for attempt in range(100):  # in the end, a point that will not fit stays where it was
        points[wrong] = pattern.points[wrong] + (attempt < 10) * step * (rng.random(points[wrong].shape) - 0.5)
        overlaps = close_pairs(points, hard_core * (1 - 2 * TIE))[:2] if hard_core else ()
        if not len(wrong := np.unique(np.concatenate([np.flatnonzero(~pattern.window.contains(points)), *overlaps]))):
            return Pattern._checked(points, pattern.window, pattern.types)
    return pattern
