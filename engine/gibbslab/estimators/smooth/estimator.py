"""`Smooth`: its settings, and the steps of a fit."""

import dataclasses
import numbers
from typing import Any

import numpy as np
import param

from ...arguments import check_saturation
from ...errors import InputError
from ...execution import Executor, Seed
from ...geometry.rounding import unrounded
from ...inference.distances import (
    check_reach,
    estimated_hard_core,
    given_hard_core,
    optional_hard_core_parameter,
    optional_reach_parameter,
)
from ...inference.newton import NOT_CONVERGED
from ...inference.observations import expected_pairs
from ...inference.samples import Data, NamedPatterns
from ...inference.subjects import subject_codes, subject_parameter
from ...inference.trend import check_trend, trend_parameter
from ...notes import Keyword, Note
from ...progress import Progress, Report, stage
from ...results.activity import common_fields
from ...results.curve_fit import CurveFit
from ...results.finding import length, rounded
from ...results.fit import Deferred
from ...results.significance import with_hard_core
from ...saved_names import saved_as
from ..estimator import BROKE_DOWN, Estimator
from ..types import fit_types, takes_this_route
from .choices import Choices, choose, ends_for, last_distance, missed_scale, supported_hard_core
from .contrasts import ContrastLikelihood
from .iteration import SmoothSolution, affordable_chains, by_chains, by_contrasts
from .levels import log_betas
from .monte_carlo import MonteCarloLikelihood
from .pilot import carried_over
from .result import SmoothFit
from .significance import p_values
from .uncertainty import uncertainty

_PLACES = 500_000  # of all the contrasts together, where they give the final estimate
_QUICK_PLACES = 20_000  # and where they give a preview, or start the chains
_STUCK = 0.02  # jumps of a point in one chain, below which the points only tremble about their places
# A curve that still measures so many squared standard errors, beyond this share of the search, may go on past it.
_CLEAR, _AT_THE_LIMIT = 4, 0.85

_PREVIEW = Note("This is the quick preview. The likelihood gives a better curve and band.", code="preview")
_FELL_BACK = Note(
    "Simulations of this φ did not settle, so the curve comes from the pseudolikelihood, which needs none and is a "
    "little less precise.",
    code="fell_back",
)
_PACKED = Note(
    "The points are packed so tightly, as in a crystal or a glass, that simulations hardly move them. So the band is "
    "only a rough guide.",
    code="slow_mixing",
    severity="caution",
)


@saved_as("smooth")
class Smooth(Estimator[CurveFit]):
    """φ of any shape, by maximum likelihood averaged over priors, with nothing to choose."""

    takes_samples = takes_types = True

    reach = optional_reach_parameter("If not given, it is found from the data.")
    trend = trend_parameter()
    hard_core = optional_hard_core_parameter("0 unless the data support one.")
    given = param.Selector(
        default=None,
        objects=[None, "positions"],
        label="Given",
        doc="positions asks only which types sit together, wherever the points are. By default both are modelled.",
    )
    subject = subject_parameter()
    saturation = param.Parameter(
        "auto",
        label="Saturation",
        precedence=1,
        doc="How many nearest neighbours of each type a point counts, which keeps clusters finite. None counts all, "
        'and "auto" does so unless the data call for fewer.',
    )
    scale = param.Parameter(
        "auto",
        label="Scale",
        precedence=1,
        doc='Patches broader than this distance are taken as given. None is even ground, and "auto" is that too '
        "unless the data are patchy and there is no trend.",
    )
    method = param.Selector(
        default="likelihood",
        objects=["likelihood", "pseudolikelihood"],
        precedence=1,
        doc="pseudolikelihood is an instant preview; likelihood refines it by simulation, unless the data are large.",
    )

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        for name, kind, wanted in (
            ("saturation", numbers.Integral, "whole number"),
            ("scale", numbers.Real, "distance"),
        ):
            value = getattr(self, name)
            is_number = isinstance(value, kind) and not isinstance(value, bool) and float(value) > 0
            if not (is_number or value is None or (isinstance(value, str) and value == "auto")):
                raise InputError(f'Smooth\'s {name} must be a {wanted} above 0, None or "auto", not {value!r}.')
        check_saturation(None if self.saturation == "auto" else self.saturation)

    def _fit(self, samples: NamedPatterns, rng: np.random.Generator, report: Report, executor: Executor) -> CurveFit:
        check_trend(self.trend)
        if takes_this_route(self, samples):
            return fit_types(self, samples, rng, report, executor)
        seed, subjects = int(rng.integers(2**63)), subject_codes(self.subject, samples)[0]
        tested_by = None if self.subject is None else subjects
        working, hard_core = self._unrounded_with_core(samples, rng)
        choices = choose(self, working, hard_core, tested_by, seed, stage(report, 0, 0))
        spec, weights = choices.spec, ends_for(choices.spec, bool(self.reach))
        budget = affordable_chains(spec) if self.method == "likelihood" else 0
        places = _QUICK_PLACES if budget or self.method != "likelihood" else _PLACES
        contrasts = ContrastLikelihood(
            spec, seed, places, choices.pilot.likelihood.cell, executor, stage(report, 0.1, 0.1)
        )
        start = carried_over(choices.pilot, spec)
        start = contrasts.rough_fit(start).estimate if len(start.trend) else start
        solution = by_contrasts(contrasts, start, weights, stage(report, 0.1, 0.2 if budget else 1))
        if (p := choices.p_values) is None:
            p = p_values(contrasts, solution.estimate, bool(self.reach), tested_by)
        notes, method, states = [_PREVIEW] * (self.method != "likelihood"), "pseudolikelihood", {}
        if budget:
            chains = MonteCarloLikelihood(solution.profiles, rng, executor)
            refined = by_chains(chains, solution.estimate, weights, budget, stage(report, 0.2, 1))
            if refined.settled and (scale := missed_scale(self, chains)):
                again = self.replace(scale=scale)._fit(samples, rng, stage(report, 1, 1), executor)
                return dataclasses.replace(again, estimator=self)
            if refined.settled:
                solution, method, states = refined, "likelihood", chains.states
                notes += [_PACKED] if chains.renewals < _STUCK else []
            elif solution.settled:
                notes.append(_FELL_BACK)
        if not np.isfinite(solution.estimate.curves).all():
            raise InputError(BROKE_DOWN)
        notes += [] if solution.settled else [NOT_CONVERGED]
        notes += self._reach_notes(choices, solution, p)
        slopes = [solution.estimate.trend[spec.trend_columns(sample)] for sample in range(len(samples))]
        fields = common_fields(spec.data, spec.basis, log_betas(spec, solution.estimate, states, rng), slopes)
        fields["samples"] = samples  # as given, and not as unrounded
        if self.hard_core == "auto":  # an empty hard core is evidence only if the data chose it
            p = with_hard_core(p, expected_pairs(spec.data.counts, spec.data.interiors, hard_core))
        return SmoothFit(
            **fields,
            estimator=self,
            method=method,
            nothing=min(one.nothing for one in solution.posteriors),
            pair_p_values=p,
            curves=solution.estimate.curves,
            uncertainty=Deferred(None, uncertainty(solution, subjects)),
            saturation=spec.saturation,
            scale=spec.scale,
            border=spec.data.border,
            remarks=tuple(notes),
        )

    def _unrounded_with_core(self, samples: NamedPatterns, rng: np.random.Generator) -> tuple[NamedPatterns, float]:
        given = given_hard_core(self.hard_core, samples)
        working = {name: unrounded(pattern, given or 0.0, rng) for name, pattern in samples.items()}
        hard_core = supported_hard_core(working) if given is None else given
        if hard_core and given is None and any(working[name] is not samples[name] for name in samples):
            hard_core = min(hard_core, estimated_hard_core(samples))
        if self.reach:
            check_reach(self.reach, hard_core)
        return working, hard_core

    def _reach_notes(self, choices: Choices, solution: SmoothSolution, p: np.ndarray) -> list[Note]:
        """With a scale, whatever goes further is taken as given, and the finding says so."""
        if self.reach or choices.spec.scale or last_distance(solution, p, _CLEAR) <= _AT_THE_LIMIT * choices.limit:
            return []
        reach = length(choices.spec.basis.reach, choices.spec.data.patterns[0].unit, 3)
        text = (
            f"The interaction may go beyond {reach}, which is as far as this window and density let the search go. To "
            "look further, give "
        )
        further = Keyword("reach", float(rounded(1.3 * choices.limit)))
        return [Note(text, further, ".", code="reach_at_limit", severity="caution")]


def fit(data: Data, rng: Seed = 0, progress: Progress = None, executor: Executor = None, **settings: Any) -> CurveFit:
    """Estimate the interaction function φ(r), with nothing to choose.

    Parameters
    ----------
    data : Pattern, Samples, list or dict
        The points: one pattern, or several samples of one process.
    rng : int or numpy.random.Generator
        The seed. The same seed gives the same fit.
    progress : bool or callable, optional
        Whether to show a bar, or a function of the fraction done and a label.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the work runs. By default, on local threads.
    **settings
        Those of `Smooth`: `reach`, `hard_core`, `trend`, `given`, `subject`, `saturation`, `scale` and `method`.

    Returns
    -------
    CurveFit
        With `verdict`, `summary()`, `phi(r)`, `interval(r)` and `simulate()`.
    """
    return Smooth(**settings).fit(data, rng, progress, executor)
