"""Which points swap their types, and how far the lie of the compartments alone would favour each swap.

Within a cell a type's abundance still slopes a little. Its points and their like neighbours then both lean to the same
side, which looks like attraction once there are enough of them. So the slope is a covariate of each swap. It is read
from the counts in the cells around, which no swap changes.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...compiling import kernel
from ...geometry import Neighbours

_BANDWIDTH, _CUT_OFF = 1.2, 3.0  # of the Gaussian that smooths the counts, in cells
_STEEPEST = 0.6  # of a slope. A steeper one is an edge, which is finer than the scale and so is left to φ
SLOPE_SPREAD = 0.3  # of the prior on each of its coefficients, four of which add up to about 1 on smooth ground
_IMAGINED_POINTS = 0.5  # of each type in each cell's surroundings, which steady the slope of a rare one


class Matches(NamedTuple):
    first: IntArray
    second: IntArray
    slope: FloatArray  # how much the log ratio of the first's type to the second's rises from the second to the first


def matched(points: FloatArray, codes: IntArray, scale: float | None, rng: np.random.Generator) -> Matches:
    """Points matched at random within the cells of a randomly shifted grid, where their types differ."""
    places = (points - points.min(axis=0)) / (scale or np.inf) + rng.random(points.shape[1])
    steps, order = places.astype(np.int64), rng.permutation(len(points))
    cell = np.zeros(len(points), np.int64)
    for axis in steps.T:
        cell = cell * (axis.max() + 1) + axis
    order = order[np.argsort(cell[order], kind="stable")]
    opens_cell = np.diff(cell[order], prepend=-1) > 0
    cell[order] = opens_cell.cumsum() - 1
    at = np.flatnonzero(_opens_a_match(opens_cell))
    at = at[codes[order[at]] != codes[order[at + 1]]]
    first, second, corners = order[at], order[at + 1], steps[order[opens_cell]].astype(float)
    size = codes.max() + 1
    counts = np.bincount(cell * size + codes, minlength=len(corners) * size).reshape(-1, size)
    start, index, distance = Neighbours(corners, _CUT_OFF).around(corners)
    weights, slope = np.exp(-np.square(distance / _BANDWIDTH) / 2), np.empty(len(at))
    offsets = (places[first] - places[second]) / _BANDWIDTH**2
    _slopes(start, index, weights, corners, counts, cell[first], codes[first], codes[second], offsets, slope)
    return Matches(first, second, slope.clip(-_STEEPEST, _STEEPEST))


@kernel
def _opens_a_match(opens_cell: BoolArray) -> BoolArray:
    opens = np.zeros(len(opens_cell), np.bool_)
    for k in range(len(opens) - 1):
        opens[k] = not opens_cell[k + 1] and not (k > 0 and opens[k - 1])
    return opens


@kernel
def _slopes(
    start: IntArray,
    index: IntArray,
    weights: FloatArray,
    corners: FloatArray,
    counts: IntArray,
    cells: IntArray,
    first: IntArray,
    second: IntArray,
    offsets: FloatArray,
    slopes: FloatArray,
) -> None:
    """For each match's cell, the derivative along its offset of the log ratio of its two types' smoothed counts."""
    for match, cell in enumerate(cells):
        one = other = _IMAGINED_POINTS
        one_rise = other_rise = 0.0
        for k in range(start[cell], start[cell + 1]):
            ahead = 0.0
            for axis in range(corners.shape[1]):
                ahead += (corners[index[k], axis] - corners[cell, axis]) * offsets[match, axis]
            own, others = weights[k] * counts[index[k], first[match]], weights[k] * counts[index[k], second[match]]
            one, one_rise = one + own, one_rise + own * ahead
            other, other_rise = other + others, other_rise + others * ahead
        slopes[match] = one_rise / one - other_rise / other
