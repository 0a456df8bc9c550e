"""Coordinates that were recorded on a lattice, such as whole pixels."""

import numpy as np

from ..arrays import FloatArray
from .neighbours import TIE, Neighbours, close_pairs
from .pattern import Pattern
from .window import ball_radius

# The mean cosine of the offsets' phases falls to about 0 as the trial step shrinks, and returns to 1 at the true step.
_OUT_OF_STEP, _IN_STEP = 0.5, 0.7
_PLANTED = 0.65  # spacings: with a wider step, over a third of the lattice's sites hold a point


def rounding(pattern: Pattern) -> FloatArray:
    """For each axis, the step of the lattice that the points lie on, or 0.

    It is read from the offsets between neighbours, which still show a pixel grid that was shifted, slightly turned,
    or printed with few digits.
    """
    steps = np.zeros(pattern.dim)
    if len(pattern) < 10:
        return steps
    probes = np.arange(0, len(pattern), len(pattern) // 60 + 1)
    radius = float(ball_radius(5 / pattern.intensity, pattern.dim))
    pairs = Neighbours(pattern.points, radius).around(pattern.points[probes], probes)
    ends = np.unique(np.sort([probes[pairs.place], pairs.index], axis=0)[:, :: len(pairs.index) // 150 + 1], axis=1)
    periods = np.arange(0.1, 200, 0.1, dtype=np.float32)
    for axis, along in enumerate(pattern.points.T if ends.shape[1] >= 30 else ()):
        offsets = along[ends[0]] - along[ends[1]]
        if not (longest := np.abs(offsets).max()):  # slices further apart than neighbours are
            steps[axis] = np.median(np.diff(np.unique(along))) if np.ptp(along) else 0.0
            continue
        coherence = np.cos(np.outer(periods, (2 * np.pi / longest * offsets).astype(np.float32))).mean(axis=1)
        returned = (coherence > _IN_STEP) & (np.minimum.accumulate(coherence) < _OUT_OF_STEP)
        if returned.any():
            period = periods[(first := returned.argmax()) + coherence[first : first + 5].argmax()]
            multiples = np.round(offsets * period / longest)
            steps[axis] = offsets @ multiples / max(multiples @ multiples, 1)
    return steps


def is_planted(pattern: Pattern, steps: FloatArray) -> bool:
    """Whether rows are so far apart that they are the pattern itself, as in an orchard, and not a way of recording it.
    Steps in depth are taken for a microscope's slices."""
    return bool(steps[:2].max() * pattern.intensity ** (1 / pattern.dim) > _PLANTED)


def unrounded(pattern: Pattern, hard_core: float, rng: np.random.Generator) -> Pattern:
    """The pattern with each point anywhere that rounds to it. Otherwise distances tie, and look like spikes in φ."""
    step = rounding(pattern)
    if not step.any() or is_planted(pattern, step):
        return pattern
    points, wrong = pattern.points.copy(), np.arange(len(pattern))
    for attempt in range(100):  # in the end, a point that will not fit stays where it was
        points[wrong] = pattern.points[wrong] + (attempt < 10) * step * (rng.random(points[wrong].shape) - 0.5)
        overlaps = close_pairs(points, hard_core * (1 - 2 * TIE), pattern.window)[:2] if hard_core else ()
        if not len(wrong := np.unique(np.concatenate([np.flatnonzero(~pattern.window.contains(points)), *overlaps]))):
            return Pattern._checked(points, pattern.window, pattern.types, pattern.unit)
    return pattern
