"""The terms of log λ(u, x), with or without saturation.

Under saturation each point counts only its N nearest neighbours of each type within the reach:

    log f(x) = n log β + ½ Σ_x Σ_(k ≤ N) log φ(d_k(x))

So a new point at u adds half of its own sum. It also enters the list of each neighbour y to which it is closer than
d_N(y), and pushes out the last of that list. Either way, log λ is a weighted sum of log φ at some distances.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..compiling import filling_kernel, subroutine
from .neighbours import TIE, Neighbours, Pairs
from .window import Window


class Terms(NamedTuple):
    """log λ at place i is log β plus `weight` × log φ(`distance`), summed over `start[i]:start[i + 1]`.

    The φ is that between the place's type and the type of point `index`.
    """

    start: IntArray
    index: IntArray  # type: ignore[assignment]
    distance: FloatArray
    weight: FloatArray  # 1 without saturation; otherwise 1, ½ or −½

    @property
    def place(self) -> IntArray:
        """The place that each term belongs to."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


class Neighbourhoods:
    """Gives the `Terms` of any places among `points`, whose type `codes` are 0 to `type_count` − 1."""

    def __init__(self, search: Neighbours, codes: IntArray, type_count: int = 1, saturation: int | None = None) -> None:
        self.search, self._codes, self.saturation = search, np.array(codes, np.int64), saturation
        if saturation is not None:
            points = search.points
            self._last = np.empty((len(points), type_count, 2))  # each point's d_N and d_(N + 1) for each type
            for rows, pairs in search.batches(points, np.arange(len(points))):
                _last_two(*pairs, self._codes, np.empty((type_count, saturation + 1)), self._last[rows])

    @classmethod
    def of(
        cls,
        points: FloatArray,
        reach: float,
        window: Window | None = None,
        codes: IntArray | None = None,
        type_count: int = 1,
        saturation: int | None = None,
    ) -> "Neighbourhoods":
        codes = np.zeros(len(points), np.int64) if codes is None else codes
        return cls(Neighbours(points, reach, window), codes, type_count, saturation)

    def around(self, places: FloatArray, code: IntArray | int = 0, skip: IntArray | None = None) -> Terms:
        """The terms for a point of type `code` at each place, with point `skip[i]` taken away first (−1 for none)."""
        return self.weigh(self.search.around(places, skip), code, skip)

    def weigh(self, pairs: Pairs, code: IntArray | int = 0, skip: IntArray | None = None) -> Terms:
        """`around`, for places whose `pairs` have been found already with the same `skip`."""
        if self.saturation is None:
            return Terms(*pairs, np.ones(len(pairs.index)))
        count = len(pairs.start) - 1
        codes, skip = (np.full(count, value, np.int64) for value in (code, -1 if skip is None else skip))
        points, period = np.array(self.search.points, order="C"), self.search.period
        room, type_count = 2 * len(pairs.index), self._last.shape[1]
        start, index, (distance, weight) = np.zeros(count + 1, int), np.empty(room, np.int32), np.empty((2, room))
        scratch = np.empty((type_count, self.saturation + 1)), np.empty(type_count, np.int64)
        _weigh(*pairs, codes, skip, points, period, self._codes, self._last, *scratch, start, index, distance, weight)
        return Terms(start, index[: start[-1]], distance[: start[-1]], weight[: start[-1]])


@subroutine
def _rank(low: int, high: int, index: IntArray, distance: FloatArray, codes: IntArray, nearest: FloatArray) -> None:
    """Fill `nearest`, type × rank, with the least distances among some pairs, or infinity where there are too few."""
    for code in range(len(nearest)):
        for rank in range(nearest.shape[1]):
            nearest[code, rank] = np.inf
    for pair in range(low, high):
        code, r, rank = codes[index[pair]], distance[pair], nearest.shape[1] - 1
        if r < nearest[code, rank]:
            while rank > 0 and nearest[code, rank - 1] > r:
                nearest[code, rank] = nearest[code, rank - 1]
                rank -= 1
            nearest[code, rank] = r


@filling_kernel
def _last_two(
    start: IntArray, index: IntArray, distance: FloatArray, codes: IntArray, nearest: FloatArray, last: FloatArray
) -> None:
    """Fill `last` with each place's N-th and (N + 1)-th distance to each type. `nearest` is scratch for `_rank`."""
    for place in range(len(last)):
        _rank(start[place], start[place + 1], index, distance, codes, nearest)
        for code in range(len(nearest)):
            last[place, code, 0], last[place, code, 1] = nearest[code, -2], nearest[code, -1]


@filling_kernel
def _weigh(
    start: IntArray,
    index: IntArray,
    distance: FloatArray,
    place_codes: IntArray,
    skip: IntArray,
    points: FloatArray,
    period: FloatArray,
    codes: IntArray,
    last: FloatArray,
    nearest: FloatArray,
    taken: IntArray,
    first: IntArray,
    partner: IntArray,
    apart: FloatArray,
    weight: FloatArray,
) -> None:
    """Fill the last four arrays as `Terms`. `nearest` and `taken` are scratch."""
    found, saturation = 0, nearest.shape[1] - 1
    for place in range(len(start) - 1):
        _rank(start[place], start[place + 1], index, distance, codes, nearest)
        for other in range(len(taken)):  # those nearer than d_N leave so many places for any that tie with it
            taken[other] = 0
        for pair in range(start[place], start[place + 1]):
            taken[codes[index[pair]]] += distance[pair] < nearest[codes[index[pair]], -2]
        code, gone = place_codes[place], skip[place]
        for pair in range(start[place], start[place + 1]):
            y, r = index[pair], distance[pair]
            counted = r < nearest[codes[y], -2]
            if r == nearest[codes[y], -2] and taken[codes[y]] < saturation:
                counted = True
                taken[codes[y]] += 1
            limit = last[y, code, 0]
            if gone >= 0 and codes[gone] == code and limit < np.inf and r < last[y, code, 1]:
                square = 0.0
                for axis in range(len(period)):
                    gap = abs(points[y, axis] - points[gone, axis])
                    square += (min(gap, period[axis] - gap) if period[axis] else gap) ** 2
                if square <= (limit * (1 + TIE)) ** 2:  # the skipped point was on y's list
                    limit = last[y, code, 1]
            if counted or r < limit:
                partner[found], apart[found], weight[found] = y, r, 0.5 * counted + 0.5 * (r < limit)
                found += 1
            if r < limit < np.inf:
                partner[found], apart[found], weight[found] = y, limit, -0.5
                found += 1
        first[place + 1] = found
