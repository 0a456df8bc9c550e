"""Features of the data that can pass for interaction: uneven density, and rounded coordinates."""

import itertools

import numpy as np
from scipy.special import fdtrc

from ..arrays import FloatArray, IntArray
from ..geometry import Box, Neighbours, Pattern, Raster, Window, ball_radius
from ..inference.samples import NamedPatterns


def cautions(samples: NamedPatterns, reach: float, has_trend: bool) -> list[str]:
    notes, patterns = [], list(samples.values())
    if not has_trend and (contrast := max(_unevenness(pattern, reach) for pattern in patterns)):
        notes.append(
            f"The density is uneven: {contrast:.{int(contrast < 10)}f} times as high in the window's fullest part as "
            "in its emptiest. This fit assumes even ground, so it will mistake that for attraction. "
            'Add a trend, such as trend="smooth".'
        )
    elif not has_trend and (empty := max(map(_emptiness, patterns))) > 0.3:
        notes.append(
            f"The density is uneven: {empty:.0%} of the window is bare. Tight clusters, patchy ground or too large a "
            'window all show as attraction in this fit. Check the window, or add a trend, such as trend="smooth".'
        )
    lattices = [(pattern, rounding(pattern)) for pattern in patterns]
    if any(is_planted(*lattice) for lattice in lattices):
        notes.append(
            "The points lie in regular rows, as if planted or very coarsely rounded. No φ of distance alone "
            "describes that, so doubt this fit."
        )
    elif (step := max(steps.max() for _, steps in lattices)) > reach / 20:
        notes.append(
            f"The coordinates are rounded to steps of {step:.3g}, which is coarse beside the reach of {reach:.3g}: "
            "φ says nothing about distances or details of that size."
        )
    if 1 < len(samples) < 5:
        notes.append(f"With only {len(samples)} samples, the variation between samples is poorly known.")
    return notes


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
        returned = (coherence > 0.7) & (np.minimum.accumulate(coherence) < 0.5)
        if returned.any():
            period = periods[(first := returned.argmax()) + coherence[first : first + 5].argmax()]
            multiples = np.round(offsets * period / longest)
            steps[axis] = offsets @ multiples / max(multiples @ multiples, 1)
    return steps


def is_planted(pattern: Pattern, steps: FloatArray) -> bool:
    """Whether rows are so far apart that they are the pattern itself, as in an orchard, and not a way of recording it.
    Steps in depth are taken for a microscope's slices."""
    return bool(steps[:2].max() * pattern.intensity ** (1 / pattern.dim) > 0.65)


def _unevenness(pattern: Pattern, reach: float) -> float:
    """The contrast between large parts of the window, for any one type or all together, if it is plain; else 0."""
    codes = pattern.type_codes()
    groups = [pattern.points[codes == code] for code in range(len(pattern.type_names))]
    finer = [parts for parts in (256, 1024) if parts * (2 * reach) ** pattern.dim < pattern.window.volume]
    return max(
        _contrast(points, pattern.window, parts)
        for points, parts in itertools.product([pattern.points, *groups], (4, 9, 25, 64, *finer))
    )


def _emptiness(pattern: Pattern) -> float:
    """The share of empty cells, among those inside the window, on a grid with about ten points to a cell."""
    if len(pattern) < 60:
        return 0.0
    cells = min(pattern.intensity * pattern.window.sides.prod() / 10, 100_000)
    counts = _whole_cells(pattern.points, pattern.window, pattern.window.grid_shape(cells))[0]
    return float(np.mean(counts == 0)) if len(counts) >= 6 else 0.0


def _whole_cells(points: FloatArray, window: Window, shape: tuple[int, ...]) -> tuple[IntArray, FloatArray]:
    """The counts and centres of a grid's cells that lie inside the window."""
    box, centres = Box(window.low, window.high), window.grid_centres(shape)
    corners = itertools.product((-0.4, 0.4), repeat=window.dim)
    whole = np.all([window.contains(centres + corner * (box.sides / shape)) for corner in corners], axis=0)
    return np.bincount(Raster(np.zeros(shape), box).cells(points), minlength=len(centres))[whole], centres[whole]


def _contrast(points: FloatArray, window: Window, parts: int) -> float:
    """Compare how counts vary between parts with how they vary within them, which allows for the interaction."""
    if len(points) < 15 * parts:
        return 0.0
    coarse, split = np.array(window.grid_shape(parts)), (8, 3, 2)[window.dim - 1]
    counts, centres = _whole_cells(points, window, tuple(coarse * split))
    part = np.unique(Raster(np.zeros(coarse), Box(window.low, window.high)).cells(centres), return_inverse=True)[1]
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
