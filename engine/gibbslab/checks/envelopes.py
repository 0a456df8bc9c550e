"""Global envelopes (Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn 2017, "Global envelope tests for spatial
processes"). Curves are the rows of an array, with the data's first."""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray

ENVELOPES = ("erl", "studentised")


class Ranking(NamedTuple):
    """Curves, ordered by how extreme they are."""

    curves: FloatArray
    method: str
    place: IntArray  # for each curve, how many are at least as extreme, itself included
    deviation: FloatArray  # each curve's largest distance from the mean, in standard deviations

    @property
    def standing(self) -> tuple[float, float]:
        """The data's p-value, then what breaks ties between p-values. The smaller, the more extreme."""
        return float(self.place[0] / len(self.place)), -float(self.deviation[0])

    def envelope(self, excluded: int) -> tuple[FloatArray, FloatArray]:
        """The limits that hold every curve but the `excluded` most extreme."""
        kept = self.place > min(excluded, len(self.place) - 1)
        hull = self.curves[kept].min(axis=0), self.curves[kept].max(axis=0)
        if self.method == "erl":
            return hull
        half = self.deviation[kept].max() * self.curves.std(axis=0)
        centre = self.curves.mean(axis=0)
        return np.minimum(centre - half, hull[0]), np.maximum(centre + half, hull[1])  # the hull absorbs rounding


def rank(curves: FloatArray, method: str) -> Ranking:
    """Order curves by extreme rank length ("erl") or by studentised deviation.

    The data's curve is treated like any other, in the mean and the spread too, which makes the test exact.
    """
    spread = curves.std(axis=0)
    varies = spread > 1e-12 * np.abs(curves).max(axis=0)
    varying = curves[:, varies]
    deviation = (np.abs(varying - varying.mean(axis=0)) / spread[varies]).max(axis=1, initial=0)
    order = _rank_length_order(varying) if method == "erl" and varies.any() else -deviation.round(10)
    return Ranking(curves, method, np.searchsorted(np.sort(order), order, "right"), deviation)


def _rank_length_order(curves: FloatArray) -> IntArray:
    """Each curve's two-sided ranks, sorted, are compared like words in a dictionary. Tied values share a rank."""
    from scipy.stats import rankdata

    ranks = rankdata(curves, axis=0)
    ranks = np.sort(np.minimum(ranks, len(curves) + 1 - ranks), axis=1)
    return np.unique(ranks, axis=0, return_inverse=True)[1].ravel()
