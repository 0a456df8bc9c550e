"""Is the ground even? How much more the counts in cells vary than interaction at short range would make them.

The index of dispersion, a count's variance over its mean, is 1 for points that ignore each other. An interaction moves
it, but it levels off once the cells are wider than the reach. On patchy ground it goes on growing with the cells.
"""

import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..arrays import FloatArray
from ..geometry import Box, Pattern, ball_radius

_LEVELS = 6  # of cells, each twice as wide as the last
_MOST_CELLS, _PROBES = 4e6, 2e5  # of the finest grid, and of places that measure how much of each cell is inside
_FULL = 0.5  # of a finest cell, which must be inside the window for it to count
_ROUGH = 0.2  # the p-value below which a level's cells are not flat. A wrong guess only makes the scale finer
_KNOCK_ON = 4.5  # attraction within the finest cells can add this many times as much dispersion to very wide ones
_EVENING = 0.4  # repulsion lowers the log of their dispersion by at least this share more
_ROOM = 1.25  # reaches across a finest cell. A narrower one splits so many pairs that attraction passes for patches
_UNEVEN_LEVEL = 0.05  # of the test for a scale: a needless one costs far less than a missed one
_COMPANY = 1.7  # other points in a typical point's finest cell. With fewer, little is left to show an interaction
_OF_FLAT = 1 / 4  # of the widest cell that seems flat, as a test misses faint slopes
REACH_IN_SCALE = 1.5  # moves within a cell say little about distances beyond so many of its sides


class Unevenness(NamedTuple):
    p_value: float  # for the ground being even
    flat: float  # the side of the widest cells within which it is
    crowding: float = 1.0  # the density about a typical point, over the mean density


def spacing(patterns: Iterable[Pattern]) -> float:
    """The typical distance between points of one type: in a plane, the side of a square that holds one."""
    crowding = total = 0.0
    for pattern in patterns:
        counts = np.bincount(pattern.type_codes())
        crowding, total = crowding + np.square(counts, dtype=float).sum() / pattern.window.volume, total + len(pattern)
    return float(ball_radius(np.pi * total / crowding, pattern.dim))


def finest_side(patterns: Iterable[Pattern], reach: float | None) -> float:
    """The distance up to which an excess of pairs counts as interaction, and beyond which as patches."""
    return max(spacing(patterns), _ROOM * (reach or 0))


def unevenness(patterns: Iterable[Pattern], side: float) -> Unevenness:
    """Judge cells of 2, 4, 8, … times `side`, which should be about as far as the points can interact.

    Each type in each pattern has its own density. A box that is periodic on every axis is even by construction: there,
    what looks like patches is a fluid's own condensation.
    """
    # Pearson's statistic and its degrees of freedom by level: about the overall mean, and about the next level's.
    (overall, nested), count = np.zeros((2, 2, _LEVELS)), 0
    for pattern in (one for one in patterns if not all(one.window.periodic)):
        count += len(pattern)
        for level, (counts, sizes, parents) in enumerate(_pyramid(pattern, side)):
            overall[:, level] += _pearson(counts, sizes, np.zeros_like(parents))
            nested[:, level] += _pearson(counts, sizes, parents)
    if not (nested[1, 0] and overall[1, 1]):
        return Unevenness(1.0, side)
    finest, filled = max(nested[0, 0] / nested[1, 0], 0.01), 1 - 0.5 ** np.arange(1, _LEVELS)
    expected = 1 + _KNOCK_ON * filled * (finest - 1) if finest > 1 else finest ** (1 + _EVENING * filled)
    magnified = _KNOCK_ON * filled * finest / expected if finest > 1 else 1.0  # the finest level's noise, in `expected`

    def p_values(sums: FloatArray, index: FloatArray | float, index_dof: FloatArray | float) -> FloatArray:
        statistic, dof = sums[:, 1:]
        return np.where(dof > 0, fdtrc(dof, index_dof, statistic / dof.clip(1) / index), 1)

    uneven = p_values(overall, expected, nested[1, 0] / magnified**2)
    p_value = min(float(uneven.min() * np.count_nonzero(overall[1, 1:])), 1.0)
    rough = (p_values(nested, np.minimum(expected, finest), nested[1, 0]) < _ROUGH) | (nested[1, 1:] == 0)
    crowding = 1 + max(overall[0, 1] - overall[1, 1], 0) / count
    return Unevenness(p_value, side * 2 ** (1 + int(np.argmax([*rough, True]))), crowding)


def chosen_scale(patterns: Collection[Pattern], reach: float | None, uneven: bool = False) -> float | None:
    """None on even ground, unless it is known to be `uneven`. Otherwise a part of the widest cell that seems flat,
    but no less than about a spacing.

    The slope within a cell passes for attraction, most of all where the points crowd, so there the cells are finer.
    """
    least, dim = (reach or 0) / REACH_IN_SCALE, next(iter(patterns)).dim
    found = unevenness(patterns, finest_side(patterns, reach))
    if found.p_value >= _UNEVEN_LEVEL and not uneven:
        return None
    flat = found.flat if found.p_value < _UNEVEN_LEVEL else 0.0  # counts that miss the patches cannot size them
    return max(max(_OF_FLAT * flat, spacing(patterns)) * (_COMPANY / found.crowding) ** (1 / dim), least)


def _pyramid(pattern: Pattern, side: float) -> Iterator[tuple[FloatArray, FloatArray, np.ndarray]]:
    """By level: the counts as type × cell, each cell's size inside the window, and its cell on the next level."""
    window = pattern.window
    side = max(side, (window.sides.prod() / _MOST_CELLS) ** (1 / window.dim))
    shape = tuple(np.maximum(window.sides // side, 1).astype(int))
    sizes, types = np.ones(shape), max(len(pattern.type_names), 1)
    if not isinstance(window, Box):
        split, centres = int(np.clip((_PROBES / sizes.size) ** (1 / window.dim), 1, 6)), window.grid_centres(shape)
        offsets = itertools.product((np.arange(split) + 0.5) / split - 0.5, repeat=window.dim)
        sizes = np.mean([window.contains(centres + step * (window.sides / shape)) for step in offsets], 0).reshape(
            shape
        )
    cells = window.grid_cells(shape, pattern.points)
    counts = np.bincount(pattern.type_codes() * sizes.size + cells, minlength=types * sizes.size).reshape(-1, *shape)
    table = np.concatenate([sizes[None], counts]) * (sizes >= _FULL)
    for _ in range(_LEVELS):
        wider = tuple((length + 1) // 2 for length in table.shape[1:])
        parents = np.ravel_multi_index(tuple(np.indices(table.shape[1:]) // 2), wider).ravel()
        rows = table.reshape(len(table), -1)
        yield rows[1:], rows[0], parents
        table = np.array([np.bincount(parents, row) for row in rows]).reshape(-1, *wider)


def _pearson(counts: FloatArray, sizes: FloatArray, groups: np.ndarray) -> tuple[float, float]:
    """The statistic for each type being evenly spread within each group of cells, and its degrees of freedom."""
    room, free = np.bincount(groups, sizes), (np.bincount(groups, sizes > 0) - 1).clip(0)
    statistic = dof = 0.0
    for own in counts:
        totals = np.bincount(groups, own)
        expected = (totals / room.clip(1e-9))[groups] * sizes
        statistic += float((np.square(own - expected) / expected.clip(1e-9)).sum())
        dof += float(free @ (totals > 0))
    return statistic, dof
