"""All that is settled before the curves are estimated."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import entr

from ...arrays import FloatArray, IntArray
from ...caching import cached_property
from ...geometry import Label
from ...inference.observations import Observations
from ...inference.samples import NamedPatterns
from ...inference.subjects import ENOUGH_SUBJECTS, capped_weights
from ...interactions.basis import Basis
from ...interactions.broken_line import BrokenLine
from ...results.curve_fit import CurveFit
from ...sampling.chain import pair_columns
from .information import Columns
from .matching import SLOPE_SPREAD

_COLUMNS = 128  # for all of one type's curves together, so that with more types each curve has fewer knots
_FEWEST_KNOTS, _MOST_KNOTS = 4, 10
_FAR_OUT = 8.0  # a log φ beyond this is as good as infinite
_BORDER = 0.5  # in reaches. Points deeper than this have under a fifth of their neighbourhood outside the window
_PART_KNOTS = 6  # of a group's or a subject's curve, which is not smoothed
_TABLE_BINS = 2048
_PRIOR_SPREAD = 1.5, 0.5  # of log φ at no distance and at the reach: wide, as it must only keep rare pairs finite
_PRIOR_LENGTH = 0.3  # the share of the reach over which that prior's curves change
_POINTS_A_CURVE = 30  # of a type, with which each of its curves uses up only about a tenth of its freedom
_MOST_RESTRAINT = 30  # which leaves a spread of about 0.15, too little to fit any type's noise
_TREND_PRECISION = 0.1  # of a standardised covariate's effect, for the same purpose


def knot_count(type_count: int) -> int:
    return int(np.clip(_COLUMNS // type_count, _FEWEST_KNOTS, _MOST_KNOTS))


@dataclass(frozen=True, eq=False)
class TypesSpecification:
    """The data with the model to be fitted to it, and each sample's subject and weight."""

    data: Observations
    basis: Basis
    hard_cores: FloatArray  # type × type
    swaps: bool  # whether the positions are given, so that types are swapped and no point is moved
    subjects: IntArray
    weights: FloatArray
    abundance: FloatArray  # each pair of types' share of the pairs of neighbours, if types were mixed at random
    saturation: int | None = None
    scale: float | None = None

    @classmethod
    def of(
        cls, samples: NamedPatterns, trend: Any, subjects: IntArray, basis: Basis, hard_cores: FloatArray, swaps: bool
    ) -> Self:
        """A specification without saturation or a scale."""
        data = Observations(samples, trend, basis.reach, 0.0 if swaps else _BORDER * basis.reach)
        totals, count = data.counts.sum(axis=1), len(np.unique(subjects))
        capped = count >= ENOUGH_SUBJECTS or count < len(samples)  # with few, the usual size is not known
        weights = capped_weights(totals, subjects) if capped else np.ones(len(samples))
        products = data.counts.T @ (data.counts * (weights / totals.clip(1))[:, None])
        products = (products * (2 - np.eye(data.type_count)))[np.triu_indices(data.type_count)]
        return cls(data, basis, hard_cores, swaps, subjects, weights, products / products.sum())

    @classmethod
    def for_parts_of(cls, fit: CurveFit, subjects: IntArray) -> tuple[Self, FloatArray]:
        """The specification for fitting some of a fit's samples as it fitted them all, and its curves in that basis."""
        count = max(len(fit.types), 1)
        basis = BrokenLine(min(knot_count(count), _PART_KNOTS), fit.hard_core, fit.reach, fit.basis.dim)
        cores = getattr(fit, "pair_hard_cores", np.full(len(fit.pairs), fit.hard_core))[pair_columns(count)]
        spec = cls.of(dict(fit.samples), fit.estimator.trend, subjects, basis, cores, fit.given == "positions")
        r = basis.midpoints()
        logs = np.clip([fit.basis.log_phi(r, curve) for curve in fit.curves], -_FAR_OUT, _FAR_OUT)
        centre = np.linalg.lstsq(basis(r), logs.T, rcond=None)[0].T
        return dataclasses.replace(spec, saturation=fit.saturation, scale=fit.scale), centre

    def picked(self, places: IntArray, names: Sequence[Label] | None = None) -> Self:
        """Only the samples at these `places`, under other `names` if given. Random mixing keeps its meaning."""
        data = self.data.picked(places, names or [list(self.data.samples)[place] for place in places])
        return dataclasses.replace(self, data=data, subjects=self.subjects[places], weights=self.weights[places])

    @property
    def terms(self) -> int:
        """In each set of coefficients: the basis's, and for swaps within cells a spare one for `matching`'s slope."""
        return self.basis.terms + bool(self.swaps and self.scale and not self.data.trends[0].names)

    @cached_property
    def columns(self) -> Columns:
        trend_sets = -(-self.trend_columns[-1].stop // self.terms)
        two_sided = self.swaps and self.saturation is not None
        return Columns.of(self.data.counts, self.terms, trend_sets, self.swaps, two_sided)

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
        return np.pad(self.basis(r.clip(self.basis.hard_core)), ((0, 0), (0, self.terms - self.basis.terms)))

    @cached_property
    def precision(self) -> FloatArray:
        """Of a vague prior on each set of coefficients, as set × term × term."""
        t = (np.arange(self.basis.terms) + 0.5) / self.basis.terms
        spread, gap = np.interp(t, (0, 1), _PRIOR_SPREAD), np.abs(t[:, None] - t) / _PRIOR_LENGTH
        cov = np.outer(spread, spread) * (1 + gap) * np.exp(-gap)  # Matérn's, once differentiable
        precision, terms = np.empty((len(self.columns.panels), self.terms, self.terms)), self.basis.terms
        precision[:] = np.eye(self.terms) * (self.data.trends[0].precision or _TREND_PRECISION)
        precision[:, terms:, terms:] = SLOPE_SPREAD**-2
        precision[: self.data.pair_count, :terms, :terms] = np.linalg.inv(cov)
        return precision

    @cached_property
    def restraint(self) -> FloatArray:
        """For each set of coefficients, how many times the vague prior's precision keeps it from overfitting.

        A type with few points for the number of types that it meets could fit its own noise. Its residuals, and so
        its standard errors, would then be far too small.
        """
        counts, (first, second) = self.data.counts.sum(axis=0), np.triu_indices(self.data.type_count)
        met = np.exp(entr(counts / max(counts.sum(), 1)).sum())  # the effective number of types
        needed = np.square(_POINTS_A_CURVE * met / counts.clip(1)).clip(1, _MOST_RESTRAINT)
        restraint = np.ones(len(self.precision))
        restraint[: len(first)] = np.where(first == second, 1, np.maximum(needed[first], needed[second]))
        return restraint

    def slopes(self, coef: FloatArray) -> list[FloatArray]:
        """The trend's part of set × term values, as type × column for each sample."""
        by_type = coef[self.data.pair_count :].reshape(self.data.type_count, -1)
        return [by_type[:, own] for own in self.trend_columns]
