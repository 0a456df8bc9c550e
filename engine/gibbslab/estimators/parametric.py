"""Fits of the named families, and the test of a family's form against the series."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param

from ..errors import InputError
from ..execution import Executor, serial_blas
from ..geometry import TIE
from ..inference.coefficients import CoefficientLayout
from ..inference.distances import (
    check_reach,
    estimated_hard_core,
    excerpt,
    given_hard_core,
    hard_core_parameter,
    radius_for,
    reach_parameter,
    smallest_distances,
)
from ..inference.linear import LinearFit, grid_parameter, linear_fit, solve_finite
from ..inference.observations import shared_types
from ..inference.profile import best_of, profile, profile_reach
from ..inference.pseudolikelihood import Pseudolikelihood
from ..inference.samples import NamedPatterns
from ..inference.trend import trend_parameter
from ..interactions.basis import Basis
from ..interactions.extended import Extended
from ..interactions.families import FAMILIES, Steps
from ..interactions.orthogonal import Cosine
from ..models.pairwise import PiecewiseStrauss
from ..progress import Report
from ..results.curve_fit import WaldTest
from ..results.fit import Between
from ..saved_names import saved_as
from .estimator import Estimator


@saved_as("parametric fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ParametricFit(LinearFit):
    profile: pd.DataFrame | None  # reach, hard_core, log_pseudolikelihood

    _harmless_attraction: ClassVar[float] = 0.0

    def finding(self, between: Between = None) -> str:
        if self.basis.pairwise:
            return super().finding(between)
        gamma, (low, high) = self.phi(self.reach), self.interval(self.reach)
        verdict = "avoid triangles" if high < 1 else "favour triangles" if low > 1 else "show no interaction in threes"
        return (
            f"Points {verdict}: each triangle with sides up to {self.reach:.3g} makes a spot {gamma:.2f} times as "
            f"likely to hold a point ({low:.2f} to {high:.2f})."
        )

    def _heading(self) -> str:
        if self.types:
            return super()._heading()
        model = re.sub(r"\d+\.\d{5,}", lambda number: f"{float(number[0]):.4g}", repr(self.model.replace(trend=None)))
        return f"{super()._heading()}\n{model}"


@saved_as("parametric")
class Parametric(Estimator):
    """φ of a shape chosen in advance, fitted by pseudolikelihood."""

    takes_samples = takes_types = True

    family = param.Selector(default="strauss", objects=list(FAMILIES), doc="The model whose parameters are fitted.")
    reach = reach_parameter("If not given, the profile pseudolikelihood chooses it.")
    trend = trend_parameter()
    hard_core = hard_core_parameter("estimated for the hard_core and diggle_gratton families, and otherwise 0.")
    radii = param.List(
        None, precedence=1, label="Step ends", doc="For piecewise_strauss. If not given, there are four equal steps."
    )
    grid = grid_parameter("If not given, random nodes and the logistic likelihood are used.")

    def __init__(self, **values: Any) -> None:
        if isinstance(values.get("radii"), tuple | np.ndarray):
            values["radii"] = np.asarray(values["radii"]).tolist()
        super().__init__(**values)

    def _fit(
        self, samples: NamedPatterns, rng: np.random.Generator, report: Report, executor: Executor
    ) -> ParametricFit:
        notes: list[str] = []
        seed = int(rng.integers(2**63))
        basis, table = self._choose(samples, seed, notes, report)
        layout = CoefficientLayout(
            samples, self.trend, basis.reach, None if basis.terms or self.reach else basis.hard_core
        )
        grids = [self.grid] * len(samples) if self.grid else None
        likelihood = Pseudolikelihood(layout, basis, seed, grids, executor, report)
        solution = solve_finite(likelihood, basis.terms)
        if any(basis.member(c) is None for c in solution.coef[layout.curve_columns(basis.terms)]):
            notes.append(f"The best coefficients lie outside the {self.family} family, which does not suit this data.")
        if not basis.pairwise:
            notes.append("Triplets is not a pairwise model: its φ is the factor for each triangle, not for each pair.")
        return linear_fit(ParametricFit, likelihood, solution, notes, estimator=self, profile=table)

    def _choose(
        self, samples: NamedPatterns, seed: int, notes: list[str], report: Report
    ) -> tuple[Basis, pd.DataFrame | None]:
        """The basis, with any reach and hard core that were not given found by profiling."""
        family, dim = FAMILIES[self.family], next(iter(samples.values())).dim
        cores = self._hard_cores(samples)
        if not family.pairwise and (cores[0] or shared_types(samples)):
            raise InputError("The triplets family has no hard core and no types. Pool the types with .pool().")
        bases: list[Basis] = [family.begin(core, dim, float(smallest_distances(samples, 1)[0])) for core in cores]
        terms = bases[0].terms
        reach, table = self.reach, None
        if self.radii:
            if self.family != "piecewise_strauss":
                raise InputError('radii are the steps of family="piecewise_strauss".')
            steps = PiecewiseStrauss(radii=self.radii, gammas=[1] * len(self.radii), hard_core=cores[0])
            if reach and abs(reach - steps.reach) > TIE * reach:
                raise InputError(
                    f"The last of the radii ({steps.reach:g}) is the reach, but reach={reach:g} was given."
                )
            return Steps(len(steps.radii), cores[0], steps.reach, dim, tuple(steps.radii)), None
        if not terms:
            reach = reach or 1.001 * cores[0] or radius_for(samples, 1)
        if reach:
            check_reach(reach, max(cores))
        if not reach:
            table = profile_reach(excerpt(samples, 20_000), self.trend, bases, seed, report)
        elif len(bases) > 1:
            table = profile(
                excerpt(samples, 20_000), self.trend, [b.stretched(reach) for b in bases], seed, report, reach
            )
        if table is None:
            basis = bases[0].stretched(float(reach))
        else:
            best, at_limit = best_of(table)
            basis = dataclasses.replace(bases[0], hard_core=float(best.hard_core)).stretched(float(best.reach))
            if not self.reach:
                notes.append(
                    f"The reach was set to {basis.reach:.4g}, where the profile pseudolikelihood is highest. Intervals "
                    "and tests take it as known, so they overstate the evidence for an interaction."
                )
            if at_limit:
                notes.append(
                    "The search for the reach ran to its limit, so that reach means little. Give one, or add a trend."
                )
        if basis.hard_core and self.hard_core == "auto":
            doubt = " Intervals take it as known, so they are too narrow just beyond it." if terms else ""
            notes.append(f"The hard core was estimated as {basis.hard_core:.4g}.{doubt}")
        return basis, table

    def _hard_cores(self, samples: NamedPatterns) -> list[float]:
        if (given := given_hard_core(self.hard_core, samples)) is not None:
            return [given]
        shares = FAMILIES[self.family].hard_core_shares
        return (np.array(shares) * estimated_hard_core(samples)).tolist() if shares else [0.0]


def test_form(fit: ParametricFit, series: LinearFit | None = None) -> WaldTest:
    """The Wald test of a parametric fit's shape: are a series' terms all 0 when they are added to it?

    The basis and number of terms are those of `series`, or else four cosines. The reach and hard core are the fit's.
    """
    if not isinstance(fit, ParametricFit) or not fit.basis.pairwise:
        raise InputError("test_form needs a Parametric fit of a pairwise family.")
    other = series.basis if series else Cosine(4, fit.hard_core, fit.reach, fit.basis.dim)
    reach = series.reach if series and not fit.terms else fit.reach
    if not fit.terms and not series and not fit.estimator.reach:
        raise InputError(f"The {fit.estimator.family} family has no reach to test up to. Give one, or a Series fit.")
    both = Extended.of(fit.basis, dataclasses.replace(other, hard_core=fit.hard_core, reach=reach))
    with serial_blas():
        likelihood = Pseudolikelihood(CoefficientLayout(dict(fit.samples), fit.estimator.trend, reach), both, seed=0)
        wider = linear_fit(LinearFit, likelihood, solve_finite(likelihood, both.terms), [], estimator=fit.estimator)
    return wider._wald(
        fit.log_beta.size + np.arange(wider.curves.size).reshape(wider.curves.shape)[:, fit.terms :].ravel()
    )


test_form.__test__ = False  # type: ignore[attr-defined]  # pytest would collect it wherever it is imported
