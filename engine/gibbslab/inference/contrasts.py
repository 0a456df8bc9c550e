"""Contrasts: each point's own place against other places in its cell.

Given all the other points, and that a point is at one of these places, its chance of being at each is in proportion to
the conditional intensity there. β cancels, and so does any trend that is flat over the cell.
"""

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..geometry import Box, Window


def other_places(
    points: FloatArray, interior: Window, scale: float | None, count: int, rng: np.random.Generator
) -> tuple[FloatArray, BoolArray]:
    """`count` other places for each of n points, as n × count × d, and which of them are in `interior`.

    Each point has a cell of side `scale` on its own randomly shifted grid. With no scale, the cell is the interior.
    A place outside the interior must be left out of its contrast, and the rest are still a fair draw.
    """
    shape = len(points), count, interior.dim
    if scale is None:
        return interior.uniform(len(points) * count, rng).reshape(shape), np.ones(shape[:2], bool)
    wraps = np.array(interior.periodic)
    side = np.where(wraps, np.minimum(scale, interior.sides), scale)
    corner = points - side * rng.random(points.shape)
    low = np.where(wraps, corner, np.maximum(corner, interior.low))
    high = np.where(wraps, corner + side, np.minimum(corner + side, interior.high))
    places = interior.wrap(low[:, None] + (high - low)[:, None] * rng.random(shape))
    if isinstance(interior, Box):
        return places, np.ones(shape[:2], bool)
    return places, interior.contains(places.reshape(-1, interior.dim)).reshape(shape[:2])
