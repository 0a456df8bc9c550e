"""Do two groups of samples, such as treated and control, have the same φ?"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..arrays import FloatArray
from ..errors import InputError
from ..execution import Executor, Seed, generator, serial_blas
from ..inference.coefficients import CoefficientLayout
from ..inference.linear import sample_scores, solve
from ..inference.observations import shared_types
from ..inference.pseudolikelihood import Pseudolikelihood
from ..inference.samples import Data, NamedPatterns, as_samples
from ..interactions.basis import Basis
from ..interactions.broken_line import BrokenLine
from ..progress import Progress, reporting, stage
from ..results.bands import critical_value
from ..results.curve_fit import CurveFit
from ..results.finding import stretches
from .estimator import Estimator
from .smooth import Smooth

_KNOTS, _DISTANCES, _DRAWS = 6, 61, 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The difference of log φ, first group less second, with a 95% simultaneous band and its p-value."""

    fits: tuple[CurveFit, CurveFit]
    r: FloatArray
    difference: FloatArray  # pair of types × distance
    half_width: FloatArray
    overall: FloatArray  # for each pair of types, the mean difference over all pairs within reach, and its half width
    p_value: float

    @property
    def notes(self) -> tuple[str, ...]:
        first, second = (fit.notes for fit in self.fits)
        own = [
            f"Group {k}: {note}"
            for k, notes in ((1, first), (2, second))
            for note in notes
            if (note in first) != (note in second)
        ]
        return (*(note for note in first if note in second), *own)

    def to_frame(self) -> pd.DataFrame:
        frames = []
        for pair, middle, half in zip(self.fits[0].pairs, self.difference, self.half_width, strict=True):
            labels = {"first": pair[0], "second": pair[1]} if pair else {}
            frames.append(
                pd.DataFrame({**labels, "r": self.r, "difference": middle, "low": middle - half, "high": middle + half})
            )
        return pd.concat(frames, ignore_index=True)

    def finding(self) -> str:
        unit, lines = f" {self.fits[0].unit}" if self.fits[0].unit else "", []
        rows = zip(self.fits[0].pairs, self.difference, self.half_width, self.overall, strict=True)
        for pair, middle, half, (mean, margin) in rows:
            types = f"{pair[0]} with {pair[1]}: " if pair else ""
            if abs(mean) > margin:
                lines.append(
                    f"{types}Over all distances, the first group's φ is {np.exp(mean):.2f} times the second's "
                    f"({np.exp(mean - margin):.2f} to {np.exp(mean + margin):.2f})."
                )
            lines += [
                f"{types}φ is {'lower' if s.phi < 1 else 'higher'} in the first group from {s.start:.3g} to "
                f"{s.end:.3g}{unit}: at {s.r:.3g}{unit} it is {s.phi:.2f} times the second's "
                f"({s.low:.2f} to {s.high:.2f})."
                for s in stretches(self.r, *np.exp([middle, middle - half, middle + half]))
            ]
        verdict = "The groups differ" if lines else "No difference between the groups can be seen"
        return "\n".join([f"{verdict} (p = {self.p_value:.2g}).", *lines])

    def summary(self) -> str:
        return "\n".join([repr(self)[1:-1], "", self.finding(), *(f"\nNote: {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.fits[0].samples)} samples with {len(self.fits[1].samples)}>"


class _Group(NamedTuple):
    curves: FloatArray  # pair of types × distance
    variance: FloatArray  # from how the samples disagree
    dof: float
    covs: list[FloatArray]  # of each curve's knots, were the samples alike


def compare(
    first: Data,
    second: Data,
    estimator: Estimator | None = None,
    rng: Seed = 0,
    progress: Progress = None,
    executor: Executor = None,
) -> Comparison:
    """Compare two lists or dicts of samples, with the sample as the unit.

    `estimator` (by default `Smooth`) sets the trend, finds a common reach and hard core, and gives each group's own
    fit. The difference comes from a broken line of six knots, unsmoothed, as smoothing would shrink a small group
    more than a large one and so make a difference of its own. The band and the p-value also cover the mean
    difference, which few samples show sooner than they show it at any one distance.
    """
    groups, estimator, rng = [as_samples(first), as_samples(second)], estimator or Smooth(), generator(rng)
    if not getattr(estimator, "takes_samples", False):
        raise InputError("Groups are compared with Smooth, Series or Parametric.")
    if min(sum(len(pattern) > 1 for pattern in group.values()) for group in groups) < 2:
        raise InputError("Each group needs two samples or more: the test rests on how samples vary within a group.")
    if shared_types(groups[0]) != shared_types(groups[1]):
        raise InputError("The groups have different types. Keep those they share with .select(...).")
    quick = estimator.replace(method="pseudolikelihood") if isinstance(estimator, Smooth) else estimator
    with reporting(progress, "Comparing") as report, serial_blas():

        def fitted(chosen: Estimator, data: Any, start: float, end: float) -> CurveFit:
            return chosen.fit(data, rng, lambda fraction, _: stage(report, start, end)(fraction), executor)

        both = fitted(quick, [pattern for group in groups for pattern in group.values()], 0, 0.2)
        common = estimator.replace(reach=both.reach, hard_core=both.hard_core)
        fits = fitted(common, groups[0], 0.2, 0.6), fitted(common, groups[1], 0.6, 1)
        basis, r = BrokenLine(_KNOTS, both.hard_core, both.reach, both.pattern.dim), both.distances(_DISTANCES)
        values = np.vstack([basis(r), np.average(basis(r), axis=0, weights=r ** (basis.dim - 1))])
        a, b = (_group(group, estimator.trend, basis, values, rng, executor) for group in groups)
        difference, error = a.curves - b.curves, np.sqrt(a.variance + b.variance)
        chances, tests = [], 2 * len(a.covs)  # each pair's band and its mean share the 5% equally
        half = np.empty_like(error)
        for pair, (cov_a, cov_b) in enumerate(zip(a.covs, b.covs, strict=True)):
            share = np.mean(a.variance[pair] / error[pair] ** 2)
            dof = 1 / (share**2 / a.dof + (1 - share) ** 2 / b.dof)  # Welch's
            largest, t = _largest_t(values[:-1:3], cov_a + cov_b, dof, rng), np.abs(difference[pair] / error[pair])
            chances += [(1 + (largest >= t[:-1].max()).sum()) / (1 + _DRAWS), 2 * stdtr(dof, -t[-1])]
            half[pair] = error[pair] * np.quantile(largest, 1 - 0.05 / tests)
            half[pair, -1] = error[pair, -1] * critical_value(1 - 0.05 / tests, dof=dof)
    overall = np.column_stack([difference[:, -1], half[:, -1]])
    return Comparison(fits, r, difference[:, :-1], half[:, :-1], overall, float(min(tests * min(chances), 1)))


def _group(
    samples: NamedPatterns, trend: Any, basis: Basis, values: FloatArray, rng: np.random.Generator, executor: Executor
) -> _Group:
    layout = CoefficientLayout(samples, trend, basis.reach)
    likelihood = Pseudolikelihood(layout, basis, int(rng.integers(2**63)), None, executor)
    solution, columns = solve(likelihood, _KNOTS, restrain=True), layout.curve_columns(_KNOTS)
    pairs = np.square(layout.counts.sum(axis=1)) / [interior.volume for interior in layout.interiors]
    weights, bread = pairs / pairs.sum(), solution.bread
    pulls = sample_scores(likelihood, solution.coef) @ bread
    pulls = (pulls - np.outer(weights, pulls.sum(axis=0))) / np.sqrt((1 - weights[:, None]).clip(1e-6))
    covs = [bread[np.ix_(own, own)] for own in columns]
    # Samples that all lack pairs at some distance agree there perfectly, yet say little.
    least = np.array([((values @ cov) * values).sum(axis=1) for cov in covs])
    variance = np.maximum(np.square(pulls[:, columns] @ values.T).sum(axis=0), least)
    return _Group(solution.coef[columns] @ values.T, variance, max(1 / np.square(weights).sum() - 1, 1), covs)


def _largest_t(values: FloatArray, cov: FloatArray, dof: float, rng: np.random.Generator) -> FloatArray:
    """Draws of a Gaussian curve's largest deviation, in standard errors that are estimated with `dof`."""
    shapes = np.linalg.cholesky((cov + cov.T) / 2).T @ values.T
    whole = min(round(dof), 40)
    squares = sum(np.square(rng.standard_normal((_DRAWS, _KNOTS)) @ shapes) for _ in range(whole))
    return np.abs(rng.standard_normal((_DRAWS, _KNOTS)) @ shapes / np.sqrt(squares / whole)).max(axis=1)
