"""How groups of points lie: on top of each other, side by side, or far apart.

Each point's group is one of the `codes`, with -1 for none. Given `samples`, groups are compared within each only.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import shapely

from ...arrays import BoolArray, FloatArray, IntArray

BLOCK = 10  # rows, the fewest that look like a sample
_PATCH = 20_000  # points, enough to judge how groups lie
_MINGLED = 0.6  # groups overlap if nearest neighbours are of another group this often, relative to full mixing
_BORDERING = 0.2  # and are districts below this, as then only points on a border have such a neighbour
_AVOIDING = 0.8  # they avoid their own if nearest neighbours are of the same group less often than this
_FALSE_ALARM = 1e-4  # the p-value that must bear that out; it is small, as several columns are tried
_STRAIT = 2  # mean spacings between islands; the hulls of adjoining districts are about half of one apart


def overlap(points: FloatArray, codes: IntArray, samples: IntArray | None = None) -> bool:
    """Whether a point's nearest neighbour is often of another group."""
    return _mixing(points, codes, samples) > _MINGLED


def lie_side_by_side(points: FloatArray, codes: IntArray) -> bool:
    """Whether each group keeps to a district of its own."""
    return _mixing(points, codes, None) < _BORDERING


def recur(points: FloatArray, codes: IntArray, samples: IntArray) -> bool:
    """Whether the groups are maps of the same points, or overlaid maps of points that repel."""
    return _avoid_their_own(points, codes, samples, _nearest_pairs(points, samples, _divided(codes, samples)))


def avoiding_their_own(points: FloatArray, groupings: Mapping[str, IntArray]) -> Iterator[str]:
    """The groupings in which points keep apart from their own group only. The stems of one tree are no evidence."""
    if groupings:
        samples = np.zeros(len(points), np.int64)
        pairs = _nearest_pairs(points, samples, True)
        pairs = pairs[(points[pairs[:, 0]] != points[pairs[:, 1]]).any(axis=1)]
        yield from (name for name, codes in groupings.items() if _avoid_their_own(points, codes, samples, pairs))


def come_in_blocks(codes: IntArray) -> bool:
    """Whether each group's rows stand together, as in files that were joined."""
    starts = np.r_[0, np.flatnonzero(np.diff(codes)) + 1]
    if len(starts) < 2 or len(pd.unique(codes[starts])) < len(starts):
        return False
    return bool(2 * np.count_nonzero(np.diff(starts, append=len(codes)) >= BLOCK) > len(starts))


def are_overlaid_blocks(points: FloatArray, codes: IntArray, samples: IntArray | None = None) -> bool:
    within = codes if samples is None else samples * (int(codes.max()) + 2) + codes
    return come_in_blocks(within) and overlap(points, codes, samples)


def are_islands(points: FloatArray, codes: IntArray, samples: IntArray | None = None) -> bool:
    """Whether most groups have a wide strip of bare ground all round them, as the cores of a tissue array do."""
    usable = (codes >= 0) & np.isfinite(points).all(axis=1)
    if points.shape[1] < 2 or not usable.any():
        return False
    if samples is not None:  # the sample with the most groups stands for all
        usable &= samples == pd.Series(codes[usable]).groupby(samples[usable]).nunique().idxmax()
    some = np.flatnonzero(usable)
    some = some[:: len(some) // (5 * _PATCH) + 1]
    groups = [group for group in pd.Series(some).groupby(codes[some]).indices.values() if len(group) >= BLOCK]
    if len(groups) < 2 or 2 * sum(map(len, groups)) < len(some):
        return False
    hulls = shapely.convex_hull([shapely.linestrings(points[some[group], :2]) for group in groups])
    spacings = np.sqrt(shapely.area(hulls) / [len(group) for group in groups])
    first, second = shapely.STRtree(hulls).query(hulls, "dwithin", _STRAIT * spacings)
    return bool(2 * len(np.unique(first[first != second])) < len(groups))


def _mixing(points: FloatArray, codes: IntArray, samples: IntArray | None) -> float:
    """How often nearest neighbours are of different groups, relative to groups that are fully mixed."""
    samples = np.zeros(len(points), np.int64) if samples is None else samples
    first, second = _nearest_pairs(points, samples, _divided(codes, samples)).T
    expected = (1 - _own_share(codes[first], samples[first])).sum()
    return float(np.count_nonzero(codes[first] != codes[second]) / expected) if expected else 0.0


def _avoid_their_own(points: FloatArray, codes: IntArray, samples: IntArray, pairs: IntArray) -> bool:
    from scipy.special import bdtr

    pairs = np.unique(np.sort(pairs[(codes[pairs] >= 0).all(axis=1)], axis=1), axis=0)
    if len(pairs) < BLOCK:
        return False
    ends = pairs.ravel()
    alike, by_chance = np.count_nonzero(np.diff(codes[pairs]) == 0), _own_share(codes[ends], samples[ends]).mean()
    if not (alike < _AVOIDING * by_chance * len(pairs) and bdtr(alike, len(pairs), by_chance) < _FALSE_ALARM):
        return False
    # The rows of a plantation avoid themselves too, but each keeps to its own strip.
    places = pd.DataFrame(points[ends])
    return bool(((places - places.groupby(codes[ends]).transform("mean")).var() >= places.var() / 2).all())


def _own_share(codes: IntArray, samples: IntArray) -> FloatArray:
    """For each point, its group's share of its sample."""
    both = pd.factorize(samples * (int(codes.max(initial=0)) + 2) + codes)[0]
    return np.bincount(both)[both] / np.bincount(samples)[samples]


def _divided(codes: IntArray, samples: IntArray) -> BoolArray:
    """Whether each point's sample holds more than one group."""
    one = np.zeros(samples.max() + 1, codes.dtype)
    one[samples] = codes
    return np.bincount(samples, codes != one[samples])[samples] > 0


def _nearest_pairs(points: FloatArray, samples: IntArray, among: BoolArray | bool) -> IntArray:
    """The positions of some points and of their nearest neighbours in the same sample, as n × 2."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(points).all(axis=1) & among)
    if len(placed) < 2:
        return np.empty((0, 2), np.int64)
    if len(placed) > _PATCH:  # a patch, as thinning would put every point near the edge of a small district
        offset = np.abs(points[placed] - points[placed[len(placed) // 2]]).max(axis=1)
        placed = placed[np.argpartition(offset, _PATCH)[:_PATCH]]
    places, sample = points[placed], samples[placed]
    if sample.any():  # one more axis, along which the samples lie far apart
        places = np.column_stack([places, sample * 4 * np.ptp(places, axis=0).max()])
    nearest = KDTree(places).query(places, 2)[1]
    own = np.arange(len(placed))  # of coincident points, the tree may give any first
    other = np.where(nearest[:, 0] == own, nearest[:, 1], nearest[:, 0]).clip(max=len(placed) - 1)
    return placed[np.column_stack([own, other])]
