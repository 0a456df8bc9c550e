"""What is measured in one run of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..caching import cached_property
from ..estimators.estimator import Estimator
from ..geometry import Window
from ..models.multitype import Multitype
from ..models.pairwise import PairwiseModel, Poisson
from ..results.fit import Between, InteractionFit

Measures = Mapping[str, Any] | Sequence[Mapping[str, Any]]

_STEPS = 560  # of the midpoint rule; the jumps of the paper's step function and of the Haar basis fall between nodes


@dataclass(frozen=True)
class Trial:
    """One estimator and one simulation of one model: what a measuring function is given."""

    model: Any
    window: Window
    data: Any
    estimator: Estimator
    rng: np.random.Generator

    @cached_property
    def fit(self) -> Any:
        """The estimator's fit of the data, made when first asked for."""
        return self.estimator.fit(self.data, self.rng, progress=False)


def accuracy(trial: Trial) -> dict[str, Any]:
    """The default measures. With types, each is the mean over the pairs, but the band must cover all of them.

    - `detected`: whether the verdict is "found"; `reach` and `hard_core`: those it chose.
    - `loss`: ∫(log φ̂ − log φ)² / ∫(log φ)² from the true hard core to the true reach.
    - `squared_error`: ∫(log φ̂ − log φ)² up to the larger of the true and the fitted reach.
    - `phi_error`: ∫(φ̂ − φ)² over the same range, which stays finite where an estimate touches 0.
    - `coverage`: the share of distances up to the true reach at which the 95% interval holds φ.
    - `band_coverage`: whether the 95% simultaneous band holds φ everywhere beyond the fitted hard core.

    Those that need the true φ(r) are left out for a model that has none.
    """
    fit = trial.fit
    if not isinstance(fit, InteractionFit):
        return {}
    measures = {"detected": fit.verdict == "found", "reach": fit.reach, "hard_core": fit.hard_core}
    truths = {pair: _truth(trial.model, pair) for pair in fit.pairs}
    if None in truths.values():
        return measures
    errors = [_errors(fit, pair, truth) for pair, truth in truths.items()]
    names = dict.fromkeys(name for of_pair in errors for name in of_pair)
    values = {name: [of_pair[name] for of_pair in errors if name in of_pair] for name in names}
    return {name: (np.min if name == "band_coverage" else np.mean)(v) for name, v in values.items()} | measures


def has_range(model: Any) -> bool:
    """Whether a model interacts beyond its hard core, so that it has a reach to give an estimator."""
    return model.reach > max(model.hard_core, Poisson.reach)


def midpoints(start: float, end: float) -> FloatArray:
    return start + (end - start) * (np.arange(_STEPS) + 0.5) / _STEPS


def loss(log_estimate: FloatArray, log_truth: FloatArray) -> float:
    """The series paper's relative L² error, from values at evenly spaced distances."""
    return float(np.square(log_estimate - log_truth).sum() / np.square(log_truth).sum())


def _truth(model: Any, pair: Between) -> Any:
    """The pairwise model that holds the true φ(r), if there is one."""
    if isinstance(model, Multitype):
        return model._model(*pair) if pair else None
    return model if isinstance(model, PairwiseModel) else None


def _errors(fit: InteractionFit, pair: Between, truth: Any) -> dict[str, float]:
    def logs(r: FloatArray) -> tuple[FloatArray, FloatArray]:
        # A fitted hard core always overshoots a little. Inside it, log φ̂ is taken to be its value at the edge.
        r = r[truth.phi(r) > 0]
        with np.errstate(divide="ignore"):
            return np.log(fit.phi(r.clip(fit.hard_core), pair).clip(0)), np.log(truth.phi(r))

    def covered(r: FloatArray, simultaneous: bool) -> FloatArray:
        low, high = fit.interval(r, 0.95 if not simultaneous else 1 - 0.05 / len(fit.pairs), simultaneous, pair)
        return (low <= truth.phi(r)) & (truth.phi(r) <= high)

    start, end = truth.hard_core, max(truth.reach, fit.reach)
    whole = midpoints(start, end)
    own = midpoints(start, truth.reach) if has_range(truth) else whole
    estimated, true = logs(own)
    return ({"loss": loss(estimated, true)} if true.any() else {}) | {
        "squared_error": np.square(np.subtract(*logs(whole))).sum() * (end - start) / _STEPS,
        "phi_error": np.square(fit.phi(whole, pair) - truth.phi(whole)).mean() * (end - start),
        "coverage": covered(own, False).mean(),
        "band_coverage": covered(whole[whole >= fit.hard_core], True).all(),
    }
