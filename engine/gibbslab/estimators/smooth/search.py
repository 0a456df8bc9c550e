"""Finding the hard core and the reach, and undoing the rounding of coordinates."""

from typing import Any

import numpy as np

from ...geometry import Pattern, close_pairs
from ...progress import Report
from ..basis import Basis
from ..cautions import is_planted, rounding
from ..estimator import Samples
from ..layout import Layout, shared_types
from ..scales import estimated_hard_core, excerpt, radius_for, search_limit, smallest_distances
from .local import Frame
from .posterior import posterior
from .priors import BINS, end_weights
from .readings import PseudoReader

_CLOSEST = 16  # pairs that the test of a hard core looks at
SPACING = 4  # neighbours within the most likely reach


def frame_for(samples: Samples, trend: Any, hard_core: float, reach: float) -> Frame:
    return Frame(
        Layout(samples, trend, reach), Basis("values", BINS, hard_core, reach, next(iter(samples.values())).dim)
    )


def supported_hard_core(samples: Samples) -> float:
    """The usual estimate if the closest pairs pile up against a wall, and otherwise 0.

    Without a wall, the number of pairs within r grows as r^d or, under a φ that rises from 0, faster. Even allowing
    for r^(d + 1), the closest pair must be nearer to the 16th closest than chance would put it once in 50 times.
    """
    closest = smallest_distances(samples, _CLOSEST)
    share = (closest[0] / closest[-1]) ** (next(iter(samples.values())).dim + 1)
    return estimated_hard_core(samples, closest[0]) if (1 - share) ** (len(closest) - 1) < 0.02 else 0.0


def find_reach(samples: Samples, trend: Any, hard_core: float, seed: int, report: Report) -> tuple[float, str]:
    """A reach that most likely takes in the whole interaction, and the note that says why."""
    samples = excerpt(samples, 10_000)
    neighbours = 25 * min(len(shared_types(samples)) or 1, 4) ** 0.5
    limit = search_limit(samples, neighbours, hard_core)
    reach = _upper_end(samples, trend, hard_core, limit, seed, report)
    if reach and reach > 0.9 * limit and (wider := search_limit(samples, 4 * neighbours, hard_core)) > 1.2 * limit:
        limit, reach = wider, _upper_end(samples, trend, hard_core, wider, seed, report) or reach
    if reach is None:
        reach = min(max(radius_for(samples, 1.5 * SPACING), 1.5 * hard_core), limit)
        return reach, f"no interaction stood out up to {limit:.3g}, so it takes in a point's nearest few neighbours."
    if reach > 0.9 * limit:
        return limit, (
            "that is as far as this window and density allow, and the interaction may go further. "
            "Uneven density has the same effect: if it could be that, add a trend."
        )
    return reach, f"in a search up to {limit:.3g}, the interaction had most likely died out by then."


def _upper_end(samples: Samples, trend: Any, hard_core: float, limit: float, seed: int, report: Report) -> float | None:
    frame = frame_for(samples, trend, hard_core, limit)
    weights = end_weights(spacing_in_bins(frame))
    found = [
        posterior(local, weights, False).ends for local in PseudoReader(frame, seed, None, report).approach().locals
    ]
    bins = [
        np.searchsorted(np.cumsum(ends[1:]), 0.8 * (1 - ends[0])) + 1 for ends in found if ends[0] < 0.05 / len(found)
    ]
    return float(hard_core + min(1.1 * max(bins) + 1, BINS) / BINS * frame.basis.length) if bins else None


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
        overlaps = close_pairs(points, hard_core * (1 - 2e-8))[:2] if hard_core else ()
        if not len(wrong := np.unique(np.concatenate([np.flatnonzero(~pattern.window.contains(points)), *overlaps]))):
            return Pattern._checked(points, pattern.window, pattern.types)
    return pattern
