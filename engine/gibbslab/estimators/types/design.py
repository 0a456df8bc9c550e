"""All that is settled before the curves are estimated."""

from dataclasses import dataclass

import numpy as np

from ...arrays import FloatArray, IntArray
from ...caching import cached_property
from ...inference.observations import Observations
from ...interactions.basis import Basis
from .information import Columns

_TABLE_BINS = 2048
_PRIOR_SPREAD = 2.0, 0.7  # of log φ at no distance and at the reach: wide, as it must only keep rare pairs finite
_PRIOR_LENGTH = 0.5  # the share of the reach over which that prior's curves change
_SLOPE_PRECISION = 0.1  # of a standardised covariate's effect, for the same purpose


@dataclass(frozen=True, eq=False)
class Design:
    """The data with the model to be fitted to it, and each sample's subject and weight."""

    data: Observations
    basis: Basis
    hard_cores: FloatArray  # type × type
    swaps: bool  # whether the positions are given, so that types are swapped and no point is moved
    saturation: int | None
    scale: float | None
    subjects: IntArray
    weights: FloatArray

    @cached_property
    def columns(self) -> Columns:
        trend_sets = -(-self.trend_columns[-1].stop // self.basis.terms)
        two_sided = self.swaps and self.saturation is not None
        return Columns.of(self.data.counts, self.basis.terms, trend_sets, self.swaps, two_sided)

    @cached_property
    def trend_columns(self) -> list[slice]:
        """Where each sample's trend stands among a type's trend coefficients. Samples share those of covariates."""
        sizes = [len(trend.names) for trend in self.data.trends]
        ends = np.cumsum(sizes) if self.data.trends[0].shape else sizes
        return [slice(int(end) - size, int(end)) for size, end in zip(sizes, ends, strict=True)]

    @cached_property
    def table(self) -> FloatArray:
        """The basis in equal bins from 0 to the reach."""
        r = (np.arange(_TABLE_BINS) + 0.5) / _TABLE_BINS * self.basis.reach
        return np.ascontiguousarray(self.basis(r.clip(self.basis.hard_core)))

    @cached_property
    def precision(self) -> FloatArray:
        """Of a vague prior on each set of coefficients, as set × term × term."""
        t = (np.arange(48) + 0.5) / 48
        spread, values = np.interp(t, (0, 1), _PRIOR_SPREAD), self.basis(self.basis.midpoints(len(t)))
        cov = np.outer(spread, spread) * np.exp(-np.abs(t[:, None] - t) / _PRIOR_LENGTH)
        precision = np.empty((len(self.columns.panels), self.basis.terms, self.basis.terms))
        precision[:] = np.eye(self.basis.terms) * (self.data.trends[0].precision or _SLOPE_PRECISION)
        precision[: self.data.pair_count] = values.T @ np.linalg.solve(cov, values) + 1e-6 * np.eye(self.basis.terms)
        return precision

    @cached_property
    def abundance(self) -> FloatArray:
        """Each pair of types' share of the pairs of neighbours, if the types were mixed at random in each sample."""
        counts = self.data.counts
        products = counts.T @ (counts * (self.weights / counts.sum(axis=1).clip(1))[:, None])
        products = (products * (2 - np.eye(len(products))))[np.triu_indices(len(products))]
        return products / products.sum()

    def slopes(self, coef: FloatArray) -> list[FloatArray]:
        """The trend's part of set × term values, as type × column for each sample."""
        by_type = coef[self.data.pair_count :].reshape(self.data.type_count, -1)
        return [by_type[:, own] for own in self.trend_columns]
