"""`Smooth`: the steps of a fit, and its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from ...arrays import FloatArray
from ...caching import cached_property
from ...errors import InputError
from ...execution import Executor, Seed
from ...inference.distances import (
    check_reach,
    estimated_hard_core,
    given_hard_core,
    hard_core_parameter,
    reach_parameter,
)
from ...inference.samples import Data, NamedPatterns
from ...inference.subjects import subject_parameter
from ...inference.trend import trend_parameter
from ...progress import Progress, Report, stage
from ...results.activity import common_fields
from ...results.bands import exceedance, widened
from ...results.curve_fit import CurveFit, Uncertainty, WaldTest
from ...results.fit import Deferred
from ...saved_names import saved_as
from ..estimator import BROKE_DOWN, Estimator
from ..types import fit_types, takes_this_route
from .chains import ChainReader
from .local import Analysis, Estimate, Frame
from .posterior import Posterior, posteriors, with_misfit
from .priors import end_weights
from .readings import PseudoReader
from .search import (
    Extent,
    explain_reach,
    find_reach,
    frame_for,
    narrowest_margin,
    spacing_in_bins,
    supported_hard_core,
    tolerated_change,
    unrounded,
)

_CHAIN_WORK = 60_000  # beyond which the chains take too long
_FEW_CHAINS, _MANY_CHAINS = 24, 96


@saved_as("smooth fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmoothFit(CurveFit):
    method: str  # the one that was used
    nothing: float  # the least posterior chance, over the pairs of types, that there is no interaction

    @property
    def notes(self) -> tuple[str, ...]:
        hint = "Taken as a whole the data do point to an interaction, but are too few to place it at any one distance."
        return (*super().notes, hint) if self._unplaced else super().notes

    @cached_property
    def _unplaced(self) -> bool:
        return self.nothing * len(self.pairs) <= 0.002 and not self.overview().interacts.any()

    def test_no_interaction(self) -> WaldTest:
        """The largest standardised distance of log φ from 0, and the level at which the bands would just hold 1."""
        spreads = np.sqrt([np.diag(cov) for cov in self.uncertainty.value.curves])
        largest = np.abs(self.curves / spreads).max(axis=1)
        chances = [exceedance(z, angles) for z, angles in zip(largest, self._angles, strict=True)]
        return WaldTest(float(largest.max()), None, float(min(len(chances) * np.min(chances), 1)))


@saved_as("smooth")
class Smooth(Estimator):
    """φ of any shape, by penalised maximum likelihood, with nothing to choose."""

    takes_samples = takes_types = True

    reach = reach_parameter("If not given, it is found from the data.")
    trend = trend_parameter()
    hard_core = hard_core_parameter("0 unless the data support one.")
    given = param.Selector(
        default=None,
        objects=[None, "positions"],
        label="Given",
        doc="positions asks only which types sit together, wherever the points are. By default both are modelled.",
    )
    subject = subject_parameter()
    saturation = param.Parameter("auto", precedence=-1, doc='For many types: a number of neighbours, None or "auto".')
    scale = param.Parameter("auto", precedence=-1, doc='For many types: the side of the cells, None or "auto".')
    method = param.Selector(
        default="likelihood",
        objects=["likelihood", "pseudolikelihood"],
        precedence=1,
        doc="pseudolikelihood is an instant preview; likelihood refines it by simulation.",
    )

    def _fit(self, samples: NamedPatterns, rng: np.random.Generator, report: Report, executor: Executor) -> CurveFit:
        if takes_this_route(self, samples):
            return fit_types(self, samples, rng, report, executor)
        notes: list[str] = []
        seed = int(rng.integers(2**63))
        working, hard_core = self._unrounded_with_core(samples, rng, notes)
        if self.reach:
            check_reach(self.reach, hard_core)
            extent = Extent(float(self.reach), float(self.reach))
        else:
            extent, limit = find_reach(working, self.trend, hard_core, seed, stage(report, 0, 0))
        frame = frame_for(working, self.trend, hard_core, extent)
        reader, analysis = self._start(frame, seed, executor, stage(report, 0.1, 0.1))
        weights = end_weights(None if self.reach else spacing_in_bins(frame))
        method = self._affordable_method(analysis, notes)
        if method == "likelihood":
            analysis, found, estimate = _by_chains(
                ChainReader(analysis, rng, executor), analysis, weights, notes, report
            )
        else:
            analysis, found, estimate = _by_pseudolikelihood(reader, analysis, weights, stage(report, 0.2, 1))
        if not np.isfinite(estimate.curves).all():
            raise InputError(BROKE_DOWN)
        if not self.reach:
            notes.insert(0, explain_reach(analysis, found, limit))
        layout = analysis.frame.layout
        fields = common_fields(layout, frame.basis, *layout.activity(estimate.fixed))
        fields["samples"] = samples  # as given, and not as unrounded
        return SmoothFit(
            **fields,
            estimator=self,
            method=method,
            nothing=min(one.nothing for one in found),
            curves=estimate.curves,
            uncertainty=Deferred(None, _uncertainty(analysis, found)),
            remarks=tuple(notes),
        )

    def _unrounded_with_core(
        self, samples: NamedPatterns, rng: np.random.Generator, notes: list[str]
    ) -> tuple[NamedPatterns, float]:
        given = given_hard_core(self.hard_core, samples)
        working = {name: unrounded(pattern, given or 0.0, rng) for name, pattern in samples.items()}
        hard_core = supported_hard_core(working) if given is None else given
        if hard_core and given is None:
            if any(working[name] is not samples[name] for name in samples):
                hard_core = min(hard_core, estimated_hard_core(samples))
            notes.append(f"The closest pairs pile up at one distance, so a hard core of {hard_core:.4g} was used.")
        return working, hard_core

    def _start(self, frame: Frame, seed: int, executor: Executor, report: Report) -> tuple[PseudoReader, Analysis]:
        """A first curve. A given reach comes with a border as wide, which that curve can then narrow."""
        reader, samples, basis = PseudoReader(frame, seed, executor, report), frame.layout.samples, frame.basis
        analysis = reader.approach()
        if not self.reach or frame.layout.counts.sum() >= 0.95 * sum(map(len, samples.values())):
            return reader, analysis
        margin = narrowest_margin(frame, analysis.at.curves, tolerated_change(samples, basis.reach))
        frame = frame_for(samples, self.trend, basis.hard_core, Extent(basis.reach, margin))
        reader = PseudoReader(frame, seed, executor, report)
        return reader, reader.approach(analysis.at)

    def _affordable_method(self, analysis: Analysis, notes: list[str]) -> str:
        if self.method != "likelihood":
            notes.append("This is the pseudolikelihood preview. The likelihood gives a better curve and band.")
        elif _chain_work(analysis) > _CHAIN_WORK:
            notes.append(
                "The number of points or pairs is very large, so the likelihood's simulations were skipped: this is "
                "the penalised pseudolikelihood, with bands from block subsampling."
            )
            return "pseudolikelihood"
        return str(self.method)


def fit(data: Data, rng: Seed = 0, progress: Progress = None, executor: Executor = None, **settings: Any) -> SmoothFit:
    """Estimate φ with `Smooth`, whose settings are `reach`, `hard_core`, `trend` and `method`."""
    return Smooth(**settings).fit(data, rng, progress, executor)


def _chain_work(analysis: Analysis) -> float:
    """The cost of a sweep. Where neighbours are many, chains also crowd into clumps and need more rounds."""
    count = analysis.frame.layout.counts.sum()
    neighbours = analysis.reading.observed.sum() / count
    return float(count * (1 + neighbours / 4 + (neighbours / 20) ** 2))


def _by_pseudolikelihood(
    reader: PseudoReader, analysis: Analysis, weights: FloatArray, report: Report
) -> tuple[Analysis, list[Posterior], Estimate]:
    """With enough points to fill many blocks, the score's variance is measured and not assumed."""
    large = analysis.frame.layout.counts.sum() > 2000
    if large:
        analysis = reader.read(analysis.towards(posteriors(analysis, weights, False)[1], most=2), subsample=True)
    for attempt in range(4):
        report(attempt / 4)
        found, curves = posteriors(analysis, weights)
        if attempt == 3 or not large or analysis.distance(analysis.towards(curves)) < 4:
            break
        analysis = reader.read(analysis.towards(curves, most=2), subsample=True)
    return analysis, found, analysis.towards(curves)


def _by_chains(
    reader: ChainReader, analysis: Analysis, weights: FloatArray, notes: list[str], report: Report
) -> tuple[Analysis, list[Posterior], Estimate]:
    """A few chains a round until the steps are small, and then many. Steps are damped, as short chains overshoot."""
    at, chains, finals = analysis.towards(posteriors(analysis, weights, False)[1], most=1), _FEW_CHAINS, 0
    for attempt in range(16):
        done = 1 - 0.9 * 0.8**attempt
        analysis = reader.read(at, chains, stage(report, done, 1 - 0.9 * 0.8 ** (attempt + 1)))
        found, curves = posteriors(analysis, weights, chains == _MANY_CHAINS)
        distance = analysis.distance(analysis.towards(curves))
        finals += chains == _MANY_CHAINS
        if finals and (distance < 1 or finals == 4):
            break
        if distance < 3 or attempt >= 10:
            chains = _MANY_CHAINS
        at = analysis.towards(curves, 0.75 if attempt < 3 else 0.5, 1.0)
    if distance > 4:
        notes.append(
            "The simulations did not settle: their noise is large beside the band, so another seed may give a "
            "different curve."
        )
    if reader.clumped > 0.1:
        notes.append(
            "Simulations of this φ collapse into clumps. A Gibbs model suits this pattern poorly, so doubt the band."
        )
    elif reader.memory > 0.7 or reader.imprint() > 1.5:
        notes.append(
            "The simulations mix slowly, as they do for a near-crystal or tight clusters, so the band is only a "
            "rough guide."
        )
    estimate = analysis.towards(curves, 1.0 if distance < 1 else 0.5)
    estimate.fixed[: analysis.frame.layout.counts.size] = reader.log_betas(estimate)
    return analysis, found, estimate


def _uncertainty(analysis: Analysis, found: list[Posterior]) -> Uncertainty:
    layout = analysis.frame.layout
    covs = [with_misfit(local, one) for local, one in zip(analysis.locals, found, strict=True)]
    trend, pulls = analysis.trend_cov()
    if len(layout.samples) > 1:
        pairs = analysis.reading.expected.sum(axis=2).T + 1e-300
        covs = [widened(cov, analysis.sample_scores(k) @ cov, pairs[k] / pairs[k].sum()) for k, cov in enumerate(covs)]
        if not layout.trends[0].shape:
            trend = widened(trend, pulls, layout.counts.sum(axis=1) / layout.counts.sum())
    units = np.diag(layout.raw_scale(layout.fixed))[layout.counts.size :]
    return Uncertainty(np.array(covs), np.sqrt(np.diag(trend)) * units)
