"""Features of the data that can pass for interaction: uneven density, and rounded coordinates."""

import itertools

import numpy as np
from scipy.special import fdtrc

from ..arrays import FloatArray
from ..geometry import Box, Pattern, Raster, Window
from .estimator import Samples


def cautions(samples: Samples, reach: float, has_trend: bool) -> list[str]:
    notes, patterns = [], list(samples.values())
    if not has_trend and (contrast := max(map(_unevenness, patterns))):
        notes.append(
            f"The density is uneven: {contrast:.1f} times as high in the fullest part of the window as in the emptiest. "
            'This fit assumes even ground, so it will mistake that for attraction. Add a trend, such as trend="smooth".'
        )
    if (step := max(rounding(pattern.points) for pattern in patterns)) > reach / 20:
        notes.append(
            f"The coordinates are rounded to steps of {step:.3g}, which is coarse beside the reach of {reach:.3g}: "
            "φ says nothing about distances or details of that size."
        )
    if 1 < len(samples) < 5:
        notes.append(f"With only {len(samples)} samples, the variation between samples is poorly known.")
    return notes


def rounding(points: FloatArray) -> float:
    """The step to which the coordinates were rounded, or 0 if there is no sign of one."""
    steps = []
    for axis in points[:100_000].T:
        gaps = np.diff(np.sort(axis))
        gaps = gaps[gaps > 1e-7 * gaps.max(initial=0)]
        if len(gaps) < 4:
            return 0.0
        step = gaps[gaps < 1.01 * gaps.min()].mean()
        steps.append(step if np.quantile(np.abs(gaps / step - np.round(gaps / step)), 0.95) < 0.02 else 0.0)
    return float(max(steps))


def _unevenness(pattern: Pattern) -> float:
    """The contrast between large parts of the window, for any one type or all together, if it is plain; else 0."""
    codes = pattern.type_codes()
    groups = [pattern.points[codes == code] for code in range(len(pattern.type_names))]
    return max(
        _contrast(points, pattern.window, parts)
        for points, parts in itertools.product([pattern.points, *groups], (4, 9, 25, 64))
    )


def _contrast(points: FloatArray, window: Window, parts: int) -> float:
    """Compare how counts vary between parts with how they vary within them, which allows for the interaction."""
    if len(points) < 15 * parts:
        return 0.0
    coarse, split = np.array(window.grid_shape(parts)), (8, 3, 2)[window.dim - 1]
    shape = tuple(coarse * split)
    box, centres = Box(window.low, window.high), window.grid_centres(shape)
    corners = itertools.product((-0.4, 0.4), repeat=window.dim)
    whole = np.all([window.contains(centres + corner * (box.sides / shape)) for corner in corners], axis=0)
    counts = np.bincount(Raster(np.zeros(shape), box).cells(points), minlength=len(centres))[whole]
    part = np.unique(Raster(np.zeros(coarse), box).cells(centres[whole]), return_inverse=True)[1]
    sizes = np.bincount(part)
    if len(sizes) < 2 or len(counts) < 2 * len(sizes) or not counts.any():
        return 0.0
    means = np.bincount(part, counts) / sizes
    between = sizes @ (means - counts.mean()) ** 2 / (len(sizes) - 1)
    within = max(np.square(counts - means[part]).sum() / (len(counts) - len(sizes)), 1e-9)
    variation = np.sqrt(max(between - within, 0) / sizes.mean()) / counts.mean()
    if (
        variation < 0.15
        or between < 3 * within
        or fdtrc(len(sizes) - 1, len(counts) - len(sizes), between / within) > 3e-4
    ):
        return 0.0
    large = means[sizes >= np.median(sizes)]
    return float(large.max() / max(large.min(), 1 / sizes.max()))
