"""A hard core for each pair of types, where the closest pairs pile up against one."""

from collections.abc import Sequence

import numpy as np

from ...arrays import FloatArray, IntArray
from ...compiling import kernel
from ...geometry import TIE, Label, Neighbours, Pattern
from ...sampling.chain import pair_columns

_CLOSEST = 16  # pairs that the test of a wall looks at
_FALSE_WALLS = 0.02  # the chance of finding one where there is none, among all pairs of types
_SOFT = 1.5  # the power of their expected number as which close pairs may grow under mere repulsion
_BINS = 4096


def supported_hard_cores(patterns: Sequence[Pattern], types: tuple[Label, ...], reach: float) -> FloatArray:
    """As type × type. Every pair has at least the hard core of all the points together, which may be 0.

    A pair gets its own only if it starts later than the other pairs do: its distances are ranked among theirs.
    """
    columns = pair_columns(max(len(types), 1))
    closest, counts = np.full((columns.max() + 1, _CLOSEST), np.inf), np.zeros(_BINS + 1)
    for pattern in patterns:
        codes = pattern.type_codes(types)
        for rows, pairs in Neighbours(pattern.points, reach, pattern.window).batches(pattern.points):
            _note_closest(*pairs, rows.start, codes, columns, _BINS / reach, closest, counts)
    overall = np.sort(closest, axis=None)[None, :_CLOSEST]
    common = _wall(overall, overall ** patterns[0].dim, _FALSE_WALLS)[0]
    ranks = np.append(0, counts.cumsum())[
        (closest.clip(max=reach) * _BINS / reach).astype(int) + np.sign(range(_CLOSEST))
    ]
    return np.maximum(_wall(closest, ranks, _FALSE_WALLS / len(closest)), common)[columns]


def _wall(closest: FloatArray, expected: FloatArray, chance: float) -> FloatArray:
    """For each row of rising distances, a little under the first if they pile up there, and otherwise 0.

    `expected` is in proportion to the number of pairs that would lie within each distance without repulsion.
    """
    found, full = np.zeros(len(closest)), np.isfinite(closest[:, -1])
    first, last = closest[full, 0], closest[full, -1]
    piled = (1 - (expected[full, 0] / expected[full, -1]) ** _SOFT) ** (_CLOSEST - 1) < chance
    found[full] = piled * (first * (1 - 4 * TIE) - (last - first) / (_CLOSEST - 1)).clip(0)
    return found


@kernel
def _note_closest(
    start: IntArray,
    index: IntArray,
    distance: FloatArray,
    offset: int,
    codes: IntArray,
    columns: IntArray,
    bins_per_length: float,
    closest: FloatArray,
    counts: FloatArray,
) -> None:
    """Keep the `closest` distances of each pair of types in order, and count all distances in bins."""
    for place in range(len(start) - 1):
        for k in range(start[place], start[place + 1]):
            if index[k] > offset + place:
                counts[int(distance[k] * bins_per_length)] += 1
                own, rank = closest[columns[codes[offset + place], codes[index[k]]]], closest.shape[1] - 1
                if distance[k] < own[rank]:
                    while rank > 0 and own[rank - 1] > distance[k]:
                        own[rank] = own[rank - 1]
                        rank -= 1
                    own[rank] = distance[k]
