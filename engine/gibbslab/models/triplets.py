"""Geyer's triplet process, the simplest Gibbs model that is not pairwise."""

import dataclasses

import numpy as np

from ..arrays import FloatArray, IntArray
from ..geometry import TIE, Pairs, Pattern, Window
from ..geometry.saturation import Terms
from ..sampling.chain import Target
from .gibbs import GibbsModel
from .pairwise import gamma_parameter, reach_parameter


class Triplets(GibbsModel):
    """Each triangle with all sides within `reach` that a location would complete multiplies its chance by `gamma`."""

    gamma = gamma_parameter("0 forbids triangles; 1 ignores them.")
    reach = reach_parameter(0.08)

    def _curves(self, r: FloatArray) -> FloatArray:
        return np.ones((len(r), 1))

    def _factors(self, places: FloatArray, codes: IntArray, pattern: Pattern, terms: Terms) -> FloatArray:
        return float(self.gamma) ** triangles(pattern.points, Pairs(*terms[:3]), self.reach, pattern.window)

    def _target(self, window: Window) -> Target:
        return dataclasses.replace(super()._target(window), triplet=self.gamma)


def triangles(points: FloatArray, pairs: Pairs, reach: float, window: Window | None = None) -> FloatArray:
    """For each neighbour of a place, how many of that place's later neighbours are within `reach` of it."""
    counts, place, near = np.zeros(len(pairs.index)), pairs.place, points[pairs.index]
    for lag in range(1, pairs.counts.max(initial=0)):
        at = np.flatnonzero(place[lag:] == place[:-lag])
        offsets = near[at + lag] - near[at]
        counts[at] += np.linalg.norm(window.shortest(offsets) if window else offsets, axis=1) <= reach * (1 + TIE)
    return counts
