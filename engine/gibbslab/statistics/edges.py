"""Weights that make up for the pairs of points that a window's edge hides."""

import functools
import math

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiling import kernel
from ..geometry import Box, Pairs, Region, Window

_HEAVIEST = 100.0  # one pair never stands for more, as in spatstat


def pair_weights(window: Window, places: FloatArray, points: FloatArray, pairs: Pairs, correction: str) -> FloatArray:
    """The "isotropic" or "translation" weight of each pair of a place and one of the points."""
    if correction == "isotropic":
        return _isotropic_weights(window, places, pairs)
    return _translation_weights(window, points.take(pairs.index, axis=0) - np.repeat(places, pairs.counts, axis=0))


def _translation_weights(window: Window, offsets: FloatArray) -> FloatArray:
    """|W| / |W ∩ (W + offset)| for each of n × d offsets."""
    if isinstance(window, Box):
        kept = np.ones(len(offsets))
        for axis in np.flatnonzero(np.logical_not(window.periodic)):
            kept *= (1 - np.abs(offsets[:, axis]) / window.sides[axis]).clip(0)
    else:
        from scipy.ndimage import map_coordinates

        table = _overlap_table(window)
        index = offsets / window.sides * (np.array(table.shape) / 2)
        kept = map_coordinates(table, index.T, order=1, mode="grid-wrap")
    return 1 / kept.clip(1 / _HEAVIEST)


def _isotropic_weights(window: Window, places: FloatArray, pairs: Pairs) -> FloatArray:
    """Ripley's weight for each pair: 1 / the fraction inside the window of the circle about its place."""
    if window.dim == 1:
        margin = np.repeat(window.boundary_distance(places), pairs.counts)
        return np.where(pairs.distance > margin, 2.0, 1.0)
    inside = _circle_fractions(places - window.low, pairs.start, pairs.distance, _outline(window))
    return np.reciprocal(inside.clip(1 / _HEAVIEST, 1, out=inside), out=inside)


@functools.lru_cache(4)
def _overlap_table(window: Window) -> FloatArray:
    """The fraction of the window that a shift by whole pixels keeps inside it. Negative shifts wrap around."""
    shape = window.grid_shape(512**2)
    mask = window.contains(window.grid_centres(shape)).reshape(shape)
    padded = [2 * size for size in shape]
    overlap = np.fft.irfftn(np.abs(np.fft.rfftn(mask, padded, (0, 1))) ** 2, padded, (0, 1))
    return overlap / overlap[0, 0]


@functools.lru_cache(16)
def _outline(window: Window) -> FloatArray:
    """The boundary's segments from the window's corner, with the inside on their right."""
    if any(window.periodic):  # its ends are moved out of every circle's way
        return Region(Box(window.low - window.period, window.high + window.period).shape).edges - window.low
    return Region(window.shape).edges - window.low


@kernel
def _circle_fractions(places: FloatArray, start: IntArray, radius: FloatArray, edges: FloatArray) -> FloatArray:
    """A circle loses the angle under which its centre sees the parts of the boundary within it."""
    fraction = np.ones(len(radius))
    for i in range(len(places)):
        if start[i] == start[i + 1]:
            continue
        widest = radius[start[i] : start[i + 1]].max()
        touching, seen = False, 0.0
        for sweep in range(2):
            for e in range(len(edges)):
                x, y = edges[e, 0, 0] - places[i, 0], edges[e, 0, 1] - places[i, 1]
                dx, dy = edges[e, 1, 0] - edges[e, 0, 0], edges[e, 1, 1] - edges[e, 0, 1]
                far = min(x, x + dx) > widest or max(x, x + dx) < -widest
                if (dx == 0 and dy == 0) or (sweep == 0 and (far or min(y, y + dy) > widest)):
                    continue
                length = math.sqrt(dx * dx + dy * dy)
                height, first = (y * dx - x * dy) / length, (x * dx + y * dy) / length
                if abs(height) < 1e-7 * widest:
                    touching |= first <= 1e-7 * widest and first + length >= -1e-7 * widest
                elif sweep == 1:
                    seen += math.atan((first + length) / height) - math.atan(first / height)
                elif abs(height) < widest:
                    nearest = math.sqrt(height**2 + max(first, -first - length, 0.0) ** 2)
                    furthest = math.sqrt(height**2 + max(-first, first + length) ** 2)
                    whole = math.atan2(length * height, height**2 + first * (first + length)) / (2 * math.pi)
                    for k in range(start[i], start[i + 1]):
                        if radius[k] >= furthest:
                            fraction[k] -= whole
                        elif radius[k] > nearest:
                            half = math.sqrt(radius[k] ** 2 - height**2)
                            a, b = max(first, -half) / height, min(first + length, half) / height
                            if (b - a) * height > 0:
                                fraction[k] -= math.atan2(b - a, 1 + a * b) / (2 * math.pi)
            if not touching:
                break
        if touching:  # a centre on the boundary sees less than a full turn to begin with
            fraction[start[i] : start[i + 1]] -= 1 - seen / (2 * math.pi)
    return fraction
