"""What is being fitted, and where each coefficient stands."""

import copy
from typing import Any

import numpy as np

from .. import limits
from ..arrays import FloatArray, IntArray
from ..caching import cached_property
from ..errors import InputError
from ..geometry import Label
from ..sampling.chain import pair_columns
from .samples import Samples, check_neighbours
from .trend import make_trends

_MOST_COEFFICIENTS = 4000


class Layout:
    """Samples with their interiors, types and trends.

    Coefficients run: log β for each sample and type; the trend's; then the curves', one term at a time for every pair
    of types, so that a shorter series is a shorter vector. Only points at least `margin` from the edge are scored.
    """

    def __init__(self, samples: Samples, trend: Any, reach: float, margin: float | None = None) -> None:
        self.samples, self.patterns = samples, list(samples.values())
        self.types = shared_types(samples)
        self.varieties = max(len(self.types), 1)
        self.pair_count = self.varieties * (self.varieties + 1) // 2
        self.margin = reach if margin is None else margin
        self.interiors = [self._interior(name) for name in samples]
        for pattern in self.patterns:
            check_neighbours(pattern, reach)
        self._count()
        if self.counts.sum() < 5:
            raise InputError(
                f"Too few points: only {self.counts.sum()} lie {self.margin:.4g} or more from the window's edge, and a "
                f"fit needs 5 in that interior. The largest workable reach is about {self._largest_reach():.3g}."
            )
        self.trends = make_trends(trend, samples, reach)
        self.trend_columns, self.fixed = self._place_trends()

    def holding(self, samples: Samples) -> "Layout":
        """The same windows, types and trends with other points in them."""
        other = copy.copy(self)
        other.samples, other.patterns = samples, list(samples.values())
        other._count()
        return other

    def size(self, terms: int) -> int:
        """The number of coefficients with `terms` in each curve."""
        size = self.fixed + terms * self.pair_count
        if size > _MOST_COEFFICIENTS:
            raise InputError(
                f"This fit has {size:,} coefficients, and the limit is {_MOST_COEFFICIENTS:,}. "
                "Use a simpler trend, fewer terms, or fewer types or samples."
            )
        return size

    def columns(self, sample: int, kind: int, terms: int) -> IntArray:
        """The coefficients behind the design's columns, for points of one type in one sample."""
        curves = self.fixed + self.pair_count * np.arange(terms)[:, None] + pair_columns(self.varieties)[kind]
        return np.concatenate([[sample * self.varieties + kind], self.trend_columns[sample][kind], curves.ravel()])

    def curve_columns(self, terms: int) -> IntArray:
        """Where the curves' coefficients stand, as pair of types × term."""
        return self.fixed + np.arange(terms * self.pair_count).reshape(terms, self.pair_count).T

    def start(self, terms: int) -> FloatArray:
        """The Poisson fit."""
        volumes = np.array([interior.volume for interior in self.interiors])
        coef = np.zeros(self.size(terms))
        coef[: self.counts.size] = np.log(np.maximum(self.counts, 0.5) / volumes[:, None]).ravel()
        return coef

    @property
    def has_many_small_samples(self) -> bool:
        """Whether a bias that grows with the number of samples is felt beside noise that grows with √n."""
        others = (np.count_nonzero(self.counts, axis=0) - 1).clip(0)
        return bool((10 * others**2 > self.counts.sum(axis=0)).any())

    @cached_property
    def trend_precision(self) -> FloatArray:
        """Of the prior on the first `fixed` coefficients. A rare type's trend is held near 0."""
        precision = np.zeros(self.fixed)
        for sample, trend in enumerate(self.trends):
            counts = self.counts[sample] if trend.shape else self.counts.sum(axis=0)
            rare = counts < 5 * (len(trend.names) + 1)
            precision[self.trend_columns[sample]] = trend.precision or rare[:, None] * 1.0
        return precision

    def trend_pixels(self, sample: int) -> FloatArray:
        """A sample's trend on the grid that simulations use."""
        trend = self.trends[sample]
        return trend.pixels(96**2 if trend.shape else np.clip(2**18 / self.counts.size, 64**2, 256**2))

    def _count(self) -> None:
        self.kinds = [pattern.type_codes(self.types) for pattern in self.patterns]
        self.inner = [interior.contains(p.points) for interior, p in zip(self.interiors, self.patterns, strict=True)]
        self.counts = np.array(
            [np.bincount(k[i], minlength=self.varieties) for k, i in zip(self.kinds, self.inner, strict=True)]
        )

    def _place_trends(self) -> tuple[list[IntArray], int]:
        columns: list[IntArray] = []
        end = self.counts.size
        for trend in self.trends:
            if columns and not trend.shape:
                columns.append(columns[0])
            else:
                columns.append(end + np.arange(self.varieties * len(trend.names)).reshape(self.varieties, -1))
                end += columns[-1].size
        return columns, end

    def _interior(self, name: Label) -> Any:
        try:
            return self.samples[name].window.interior(self.margin)
        except InputError as error:
            raise InputError(f"Sample {name}: {error}" if len(self.samples) > 1 else str(error)) from None

    def _largest_reach(self) -> float:
        depths = np.concatenate([pattern.window.boundary_distance(pattern.points) for pattern in self.patterns])
        return float(np.sort(depths)[-5])


def shared_types(samples: Samples) -> tuple[Label, ...]:
    """The types of all the samples, or none if there is only one."""
    names = {name for pattern in samples.values() for name in pattern.type_names}
    if len(names) < 2:
        return ()
    if any(pattern.types is None and len(pattern) for pattern in samples.values()):
        raise InputError("Some samples have types and some do not. Give them all types, or pool them with .pool().")
    if len({type(name) for name in names}) > 1:
        raise InputError("Some samples name their types with numbers and some with text. Use one or the other.")
    limits.enforce("TYPES", len(names), "types", "Keep some with .select(...), or merge them with .pool(...).")
    return tuple(sorted(names))
