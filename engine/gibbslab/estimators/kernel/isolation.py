"""What the kernel estimators count: points, pairs and places that are *clear*, with no other point within the reach."""

import math

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...caching import cached_property
from ...compiling import kernel
from ...errors import InputError
from ...geometry import TIE, Neighbours, Pattern
from ...geometry.grid import Grid
from ...notes import Keyword
from ...statistics.summaries import half_period


class Isolation:
    """The clear points and pairs of a pattern. `inner` is W⊖R, and `core` is W′ = W⊖2R."""

    def __init__(self, pattern: Pattern, reach: float) -> None:
        self.core, self.inner = pattern.window.interior(reach, 2), pattern.window.interior(reach)
        self.points, self.intensity, self.reach = pattern.points, pattern.intensity, reach
        self.window = pattern.window
        if 2 * reach > half_period(self.window):
            raise InputError(
                "The kernel estimators look two reaches around each point, so in this periodic box the ",
                Keyword("reach"),
                f" can be at most {half_period(self.window) / 2:.4g}.",
            )
        self._search = Neighbours(self.points, reach, self.window)
        everyone = np.arange(len(pattern))
        counts, partner = np.zeros_like(everyone), everyone.copy()
        for rows, pairs in self._search.batches(self.points, everyone):
            counts[rows] = pairs.counts
            partner[rows][pairs.counts == 1] = pairs.index[pairs.start[:-1][pairs.counts == 1]]
        in_core = self.core.contains(self.points)
        self.clear = self.points[(counts == 0) & self.inner.contains(self.points)]
        self.clear_in_core = self.points[(counts == 0) & in_core]
        first = np.flatnonzero((partner[partner] == everyone) & (everyone < partner) & (in_core | in_core[partner]))
        self.offsets = self.window.shortest(self.points[partner[first]] - self.points[first])
        self.midpoints = self.window.wrap(self.points[first] + self.offsets / 2)
        self.ends = in_core[first].astype(float) + in_core[partner[first]]  # the ordered pairs that each stands for

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.inner, np.clip(32 * len(self.points), 2**16, 2**21))

    @cached_property
    def clear_places(self) -> BoolArray:
        """Which of the grid's places are clear."""
        return np.concatenate([pairs.counts == 0 for _, pairs in self._search.batches(self.grid.places)])

    @cached_property
    def beta(self) -> float:
        """β̂: clear points per unit of clear volume, or NaN without either."""
        volume = self.grid.weights @ self.clear_places if len(self.clear) else 0
        return float(len(self.clear) / volume) if volume else math.nan

    def clear_counts(self, offsets: FloatArray, groups: IntArray | None = None, group_count: int = 1) -> FloatArray:
        """|W′| F̂(t): how many clear u of the core have u + t clear as well, leaving out u.

        Each row of `offsets` (rows × m × d) is averaged over. The result is by group of `clear_in_core`, and by row.
        """
        groups = np.zeros(len(self.clear_in_core), np.int64) if groups is None else groups
        counts, flat = np.zeros((group_count, len(offsets))), _in_space(offsets.reshape(-1, offsets.shape[-1]))
        furthest = np.linalg.norm(flat, axis=0).max(initial=0)
        for rows, pairs in Neighbours(self.points, self.reach + furthest, self.window).batches(self.clear_in_core):
            others = _in_space(self.window.shortest(self.points[pairs.index] - self.clear_in_core[rows][pairs.place]))
            _add_clear(counts, groups[rows], pairs.start, others, flat, self.reach * (1 + TIE))
        return counts / offsets.shape[1]


def directions(count: int, dim: int) -> FloatArray:
    """Evenly spread unit vectors. The first half of them fill one half of the sphere."""
    along = (np.arange(count) + 0.5) / count
    if dim == 1:
        return np.where(along < 0.5, 1.0, -1.0)[:, None]
    if dim == 2:
        return np.column_stack([np.cos(2 * np.pi * along), np.sin(2 * np.pi * along)])
    height, turn = 1 - 2 * along, np.pi * (3 - math.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])


def _in_space(vectors: FloatArray) -> FloatArray:
    """n × d as 3 × n."""
    padded = np.zeros((3, len(vectors)))
    padded[: vectors.shape[1]] = vectors.T
    return padded


@kernel
def _add_clear(
    counts: FloatArray, groups: IntArray, start: IntArray, others: FloatArray, offsets: FloatArray, reach: float
) -> None:
    rows = counts.shape[1]
    clear, each = np.empty(offsets.shape[1]), offsets.shape[1] // max(rows, 1)
    for i in range(len(groups)):
        clear[:] = 1.0
        for k in range(start[i], start[i + 1]):
            x, y, z = others[0, k], others[1, k], others[2, k]
            if x != 0 or y != 0 or z != 0:  # not u itself
                for j in range(len(clear)):
                    square = (offsets[0, j] - x) ** 2 + (offsets[1, j] - y) ** 2 + (offsets[2, j] - z) ** 2
                    clear[j] *= square > reach * reach
        for row in range(rows):
            total = 0.0
            for j in range(each):
                total += clear[row * each + j]
            counts[groups[i], row] += total
