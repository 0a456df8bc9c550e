"""Maximum pseudolikelihood for a few coefficients, with their covariance: what `Series` and `Parametric` share."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import param
from scipy.special import chdtrc, fdtrc

from ..arrays import FloatArray, IntArray
from ..execution import run_pieces, spawn
from ..geometry import ball_volume
from ..interactions.basis import Basis
from ..results.activity import common_fields
from ..results.bands import widened
from ..results.curve_fit import CurveFit, Uncertainty, WaldTest
from ..results.doubts import may_explode
from ..results.fit import Deferred
from .coefficients import CoefficientLayout
from .newton import Maximum, inverse, is_positive_definite, maximise
from .pseudolikelihood import Pseudolikelihood

_RARE_PAIRS = 20  # with fewer pairs expected, two types' φ is shrunk towards 1
_SIMULATIONS = 100


def grid_parameter(doc: str) -> Any:
    return param.Integer(None, bounds=(2, None), label="Grid", precedence=1, doc=f"Quadrature tiles a side. {doc}")


class Solution(NamedTuple):
    basis: Basis
    maximum: Maximum
    penalty: FloatArray
    separated: bool  # whether the data leave log φ free to run off at some distance

    @property
    def coef(self) -> FloatArray:
        return self.maximum.coef

    @property
    def bread(self) -> FloatArray:
        return inverse(self.maximum.at.information + self.penalty)


def solve(
    likelihood: Pseudolikelihood, terms: int, start: FloatArray | None = None, restrain: bool = False
) -> Solution:
    """The maximum with `terms` in each curve, from a `start` that may have fewer. `restrain` holds log φ finite."""
    layout, basis = likelihood.layout, dataclasses.replace(likelihood.basis, terms=terms)
    first = layout.start(terms)
    if start is not None:
        first[: len(start)] = start
    values, columns = basis.gauge(), layout.curve_columns(terms)
    penalty = np.diag(np.append(layout.trend_precision, np.zeros(columns.size)))
    for own, rare in zip(columns, _rare(likelihood), strict=True):
        if rare or restrain:  # a prior under which log φ has a spread of 1, or 3
            penalty[np.ix_(own, own)] = basis.penalty() / (1 if rare else 9)
    solution = Solution(basis, maximise(likelihood, first, penalty), penalty, False)
    bread = solution.bread
    separated = not solution.maximum.converged or any(
        np.abs(values @ solution.coef[own]).max() > 10
        or ((values @ bread[np.ix_(own, own)]) * values).sum(1).max() > 25
        for own in columns
    )
    return solution._replace(separated=separated)


def solve_finite(likelihood: Pseudolikelihood, terms: int) -> Solution:
    """`solve`, restrained if need be."""
    solution = solve(likelihood, terms)
    return solve(likelihood, terms, restrain=True)._replace(separated=True) if solution.separated else solution


def _rare(likelihood: Pseudolikelihood) -> Any:
    return (likelihood.pair_counts() < _RARE_PAIRS) & bool(likelihood.layout.types)


def sandwich(likelihood: Pseudolikelihood, solution: Solution) -> FloatArray:
    """The covariance A⁻¹ V A⁻¹ in closed form, which need not be positive definite; else from subsampling."""
    if not likelihood.has_sandwich:
        return (_subsampled(likelihood, solution) or (2 * solution.bread,))[0]
    data, variance = likelihood.sandwich_terms(solution.coef)
    bread = inverse(data + solution.penalty) if likelihood.grids else solution.bread
    return _between(bread, variance + solution.penalty)


def _between(bread: FloatArray, filling: FloatArray) -> FloatArray:
    cov = bread @ filling @ bread
    return (cov + cov.T) / 2


def _subsampled(
    likelihood: Pseudolikelihood, solution: Solution, however_few: bool = False
) -> tuple[FloatArray, float] | None:
    found = likelihood.subsampled_variance(solution.coef)
    if found is None or (found[1] < max(10, solution.basis.terms + 3) and not however_few):
        return None
    # Fewer blocks than coefficients leave some directions with no variance, which a trace of the information fills.
    return _between(solution.bread, found[0] + solution.penalty + 1e-6 * solution.maximum.at.information), found[1]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearFit(CurveFit):
    """`coef` is log β (by sample and type), then the curve's coefficients (by pair of types), then the trend's."""

    coef: FloatArray
    raw_cov: FloatArray  # the sandwich as it comes, positive definite or not
    log_pseudolikelihood: float

    @property
    def terms(self) -> int:
        return self.basis.terms

    @property
    def cov(self) -> FloatArray:
        """The covariance of `coef`."""
        return np.array(self.uncertainty.value.cov)

    def test_no_interaction(self) -> WaldTest:
        """The Wald test that φ is 1 at every distance outside the hard core."""
        return self._wald(self.log_beta.size + np.arange(self.curves.size))

    def _wald(self, tested: IntArray) -> WaldTest:
        count, dof = len(tested), self.uncertainty.value.dof
        if not count:
            return WaldTest(0.0, 0, 1.0)
        statistic = float(self.coef[tested] @ inverse(self.cov[np.ix_(tested, tested)]) @ self.coef[tested])
        if np.isinf(dof):
            return WaldTest(statistic, count, float(chdtrc(count, statistic)))
        spare = dof - count + 1  # Hotelling's form, for an estimated covariance
        return WaldTest(
            statistic, count, float(fdtrc(count, spare, statistic * spare / dof / count)) if spare >= 1 else 1.0
        )


Result = TypeVar("Result", bound=LinearFit)


def linear_fit(
    kind: type[Result], likelihood: Pseudolikelihood, solution: Solution, notes: list[str], **fields: Any
) -> Result:
    """Put a solution together as a fit, leaving any costly part of its uncertainty until it is asked for."""
    layout, basis, coef = likelihood.layout, solution.basis, solution.coef
    public = layout.raw_scale(len(coef))[_public_order(layout, basis.terms)]
    raw = sandwich(likelihood, solution)
    if solution.separated:
        notes.append(
            "There are no pairs at some distances, so log φ runs off to −∞ there (separation). It was held finite by a "
            "weak prior, and its interval there says little. Fewer terms, a hard core or Smooth would avoid this."
        )
    if _rare(likelihood).any():
        notes.append(f"{_rare(likelihood).sum()} pairs of types are rare, so their φ is shrunk towards 1.")
    if likelihood.grids and layout.has_many_small_samples:
        notes.append("On a grid, many small samples bias φ towards repulsion. Give no grid, and they do not.")
    fit = kind(
        **common_fields(layout, basis, *layout.activity(coef)),
        curves=coef[layout.curve_columns(basis.terms)],
        coef=public @ coef,
        raw_cov=public @ raw @ public.T,
        log_pseudolikelihood=likelihood.log_pseudolikelihood(coef),
        remarks=tuple(notes),
        uncertainty=Deferred(None),
        **fields,
    )
    doubt = _doubt(likelihood, raw)
    known: tuple[FloatArray, float] | None = raw, np.inf
    if doubt or not likelihood.has_sandwich:  # simulations of an attractive fit drift far from the data
        known = _subsampled(likelihood, solution, however_few=may_explode(fit))
    scores = sample_scores(likelihood, coef) if len(layout.samples) > 1 else None
    rest = functools.partial(
        _uncertainty, fit, layout, solution, likelihood.seed, likelihood.grids, known, doubt, scores
    )
    return dataclasses.replace(fit, uncertainty=Deferred(rest))


def _public_order(layout: CoefficientLayout, terms: int) -> IntArray:
    betas = layout.counts.size
    return np.concatenate([np.arange(betas), layout.curve_columns(terms).ravel(), np.arange(betas, layout.fixed)])


def _doubt(likelihood: Pseudolikelihood, raw: FloatArray) -> str:
    """Why the closed form cannot be used, if it cannot."""
    layout, basis = likelihood.layout, likelihood.basis
    fitted = np.append(layout.counts.ravel() > 0, np.ones(len(raw) - layout.counts.size, bool))
    if not likelihood.has_sandwich:
        return ""
    if not is_positive_definite(raw[np.ix_(fitted, fitted)]):
        return "The sandwich covariance is not positive definite"
    if max(pattern.intensity for pattern in layout.patterns) * ball_volume(basis.hard_core, basis.dim) > 0.1:
        return "The sandwich covariance misses the effect of so large a hard core"
    return ""


def sample_scores(likelihood: Pseudolikelihood, coef: FloatArray) -> FloatArray:
    scores = np.zeros((len(likelihood.layout.samples), len(coef)))
    for share in likelihood.shares(coef):
        scores[share.sample, share.columns] += share.score
    return scores


def _uncertainty(
    fit: LinearFit,
    layout: CoefficientLayout,
    solution: Solution,
    seed: int,
    grids: list[int] | None,
    known: tuple[FloatArray, float] | None,
    doubt: str,
    scores: FloatArray | None,
) -> Uncertainty:
    cov, dof = known or (_simulated(fit, layout, solution, seed, grids), _SIMULATIONS - 1.0)
    source = "block subsampling of the score" if known else "simulating the fit, as the window holds too few blocks"
    notes = [f"{doubt}, so the intervals come from {source}. It is still there as raw_cov."] if doubt else []
    if grids:
        notes += _grid_notes(layout, solution, grids, cov)
    columns, effects = layout.curve_columns(fit.terms), np.arange(layout.counts.size, layout.fixed)
    if scores is not None:
        cov, influence = cov.copy(), scores @ solution.bread
        for own in [*columns, *([] if layout.trends[0].shape else [effects])]:
            block = np.ix_(own, own)
            cov[block] = widened(cov[block], influence[:, own], layout.counts.sum(axis=1) / layout.counts.sum())
    public = layout.raw_scale(len(cov))[_public_order(layout, fit.terms)]
    errors = np.sqrt(np.diag(whole := public @ cov @ public.T)[len(cov) - len(effects) :])
    return Uncertainty(np.array([cov[np.ix_(own, own)] for own in columns]), errors, dof, tuple(notes), whole)


def _simulated(
    fit: LinearFit, layout: CoefficientLayout, solution: Solution, seed: int, grids: list[int] | None
) -> FloatArray:
    """The sandwich with the score's variance taken over simulations of the fit."""

    def score(rng: np.random.Generator) -> FloatArray:
        copy = layout.holding({name: fit.simulate(rng, name) for name in fit.samples})
        return Pseudolikelihood(copy, solution.basis, int(rng.integers(2**63)), grids)(solution.coef).score

    scores = run_pieces(score, spawn(seed, _SIMULATIONS))
    cov = _between(solution.bread, np.atleast_2d(np.cov(np.transpose(scores))) + solution.penalty)
    betas = np.arange(layout.counts.size)
    cov[betas, betas] += 1 / np.maximum(layout.counts.ravel(), 1)  # the simulations hold the counts fixed
    return cov


def _grid_notes(layout: CoefficientLayout, solution: Solution, grids: list[int], cov: FloatArray) -> list[str]:
    """Refit on a grid with four times the nodes, and say if the answer moves."""
    finer = [round(grid * 4 ** (1 / solution.basis.dim)) for grid in grids]
    if solution.separated or sum(grid**solution.basis.dim for grid in finer) > 2e6:
        return []
    likelihood = Pseudolikelihood(layout, solution.basis, 0, finer)
    change = maximise(likelihood, solution.coef, solution.penalty).coef - solution.coef
    shift = np.abs(change[: layout.counts.size]).max()
    if shift < 0.5 and (np.abs(change) < 0.5 * np.sqrt(np.diag(cov))).all():
        return []
    return [
        f"The answer depends on the quadrature grid: going from {grids[0]} to {finer[0]} tiles a side moves log β by "
        f"{shift:.2g}. Pseudolikelihood is unreliable on very regular patterns, and Smooth does not have this problem."
    ]
