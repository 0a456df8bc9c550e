"""What taking one data point away does to the design's row of another, which the sandwich covariance needs."""

import numpy as np

from ..arrays import BoolArray, IntArray
from ..geometry import Neighbours
from ..geometry.saturation import Terms


def second_differences(
    search: Neighbours, codes: IntArray, scored: BoolArray, saturation: int | None
) -> tuple[IntArray, IntArray, Terms]:
    """The pairs u < v of `scored` points that affect each other, and the terms of log λ(u, x) − log λ(u, x − v).

    Without saturation that is log φ of their distance. With it, each of the two may count the other and push out its
    own (N + 1)-th neighbour. And where both are among a third point's N + 1 nearest of their type, taking both away
    brings in that point's (N + 2)-th, and not its (N + 1)-th twice.
    """
    count = len(search.points)
    pairs = search.around(search.points, np.arange(count))
    centre, other, r = pairs.place, pairs.index, pairs.distance
    if saturation is None:
        at = np.flatnonzero((centre < other) & scored[centre] & scored[other])
        return centre[at], other[at], Terms(np.arange(len(at) + 1), other[at], r[at], np.ones(len(at)))

    lists = centre * (codes.max() + 1) + codes[other]  # a point's neighbours of one type
    order = np.argsort(lists + r / (2 * r.max(initial=1e-300)))
    centre, other, r = centre[order], other[order], r[order]
    heads = np.flatnonzero(np.diff(lists[order], prepend=-1))
    sizes = np.diff(heads, append=len(r))
    head, size = np.repeat(heads, sizes), np.repeat(sizes, sizes)
    counted = np.flatnonzero(np.arange(len(r)) - head < saturation)
    pushing = counted[size[counted] > saturation]
    # Each entry is: the pair, a point of the type whose φ it is, a distance and its weight.
    entries = [(centre[counted], other[counted], other[counted], r[counted], 0.5)]
    entries += [(centre[pushing], other[pushing], other[pushing], r[head[pushing] + saturation], -0.5)]
    for rank, weight in ((saturation, -0.5), (saturation + 1, 0.5)):
        if len(full := heads[sizes > rank]):
            u, v = (other[(full[:, None] + ranks).ravel()] for ranks in np.triu_indices(saturation + 1, 1))
            shared = np.repeat(full, len(u) // len(full))
            entries.append((u, v, centre[shared], r[shared + rank], weight))
    u, v, partner, distance, weights = (
        np.concatenate(part) for part in zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
    )
    kept = np.flatnonzero(scored[u] & scored[v])
    keys = (np.minimum(u, v) * count + np.maximum(u, v))[kept]
    order = np.argsort(keys)
    kept, keys = kept[order], keys[order]
    start = np.flatnonzero(np.diff(keys, prepend=-1, append=-1))
    first, second = np.divmod(keys[start[:-1]], count)
    start = start if len(kept) else np.zeros(1, np.int64)
    return first, second, Terms(start, partner[kept].astype(np.int32), distance[kept], weights[kept])
