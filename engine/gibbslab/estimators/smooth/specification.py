"""What a fit estimates: log φ in equal bins for each pair of types, and the trend."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...arrays import FloatArray, IntArray
from ...caching import cached_property
from ...geometry import ball_volume
from ...inference.coefficients import CoefficientLayout
from ...inference.distances import radius_for
from ...inference.samples import NamedPatterns, dimension
from ...interactions.basis import Basis
from ...interactions.broken_line import BrokenLine
from .priors import BINS, broad_functions, end_weights


class Estimate(NamedTuple):
    trend: FloatArray  # its coefficients, in the order of the layout
    curves: FloatArray  # log φ, as pair of types × bin


@dataclass(frozen=True, eq=False)
class Specification:
    """Scores and information are kept for the trend's coefficients and then, pair by pair, for a few broad functions
    of distance. There is no β among them, as the counts are taken as given."""

    data: CoefficientLayout
    basis: Basis
    saturation: int | None = None
    scale: float | None = None

    @classmethod
    def of(
        cls,
        samples: NamedPatterns,
        trend: Any,
        hard_core: float,
        reach: float,
        border: float,
        likely: float | None = None,
        **model: Any,
    ) -> Self:
        """Points within `border` of the edge are neighbours only.

        A smooth trend is kept broad beside the reach or, where that only bounds a search, beside the `likely` one.
        """
        basis = BrokenLine(BINS, hard_core, reach, dimension(samples))
        return cls(CoefficientLayout(samples, trend, likely or reach, border), basis, **model)

    @property
    def count(self) -> int:
        """Of the points that are scored."""
        return int(self.data.counts.sum())

    @property
    def trend_precision(self) -> FloatArray:
        """Of the prior on each of the trend's coefficients."""
        return self.data.trend_precision[self.data.counts.size :]

    def trend_columns(self, sample: int) -> IntArray:
        """Where a sample's trend stands, as type × column."""
        return self.data.trend_columns[sample] - self.data.counts.size

    @cached_property
    def broad(self) -> FloatArray:
        """Bin × function. Chains must measure their covariance, so with more pairs of types there are fewer."""
        return broad_functions(10 if self.data.type_count < 3 else 6)

    @cached_property
    def broad_columns(self) -> IntArray:
        """Where the broad functions stand, as pair of types × function."""
        shape = self.data.pair_count, self.broad.shape[1]
        return len(self.trend_precision) + np.arange(np.prod(shape)).reshape(shape)

    @property
    def size(self) -> int:
        return int(self.broad_columns[-1, -1]) + 1

    @cached_property
    def shells(self) -> FloatArray:
        """The volume of each bin, in a unit of one reach."""
        edges = np.linspace(self.basis.hard_core, self.basis.reach, BINS + 1) / self.basis.reach
        return np.diff(ball_volume(edges, self.basis.dim))

    def end_weights(self, neighbours: float | None) -> FloatArray:
        """The prior chance that the interaction stops with each bin: most likely where a point has so many `neighbours`
        or, with None, at the reach."""
        return end_weights(neighbours and radius_for(self.data.samples, neighbours) / self.basis.length * BINS)

    def no_interaction(self) -> Estimate:
        return Estimate(np.zeros(len(self.trend_precision)), np.zeros((self.data.pair_count, BINS)))
