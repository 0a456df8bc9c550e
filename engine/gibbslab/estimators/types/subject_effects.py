"""Each subject's own effects, for survival analysis or regression elsewhere."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import checked_level
from ...arrays import FloatArray, IntArray
from ...execution import Executor, Seed, run_pieces, serial_blas, spawn
from ...geometry import Samples
from ...inference.subjects import labels_of
from ...progress import Progress, reporting
from ...results.bands import critical_value
from ...results.curve_fit import CurveFit
from .evidence import effect_mean, noise_of
from .likelihood import TypesLikelihood
from .specification import TypesSpecification


def subject_effects(
    fit: CurveFit,
    level: float,
    rng: Seed,
    progress: Progress,
    executor: Executor,
    units: Mapping[str, Sequence[Any]] | None = None,
) -> pd.DataFrame:
    """The table of `TypesFit.subject_effects`. `units` labels each sample, by default with its subject."""
    subject, limit = getattr(fit.estimator, "subject", None), critical_value(checked_level(level))
    labels = pd.DataFrame(units or {"subject": labels_of(subject, fit.samples, "subject")})
    members = list(labels.groupby(list(labels), sort=False).indices.values())
    spec, centre = TypesSpecification.for_parts_of(fit, np.arange(len(fit.samples)))
    pieces = list(zip(map(spec.picked, members), spawn(rng, len(members)), strict=True))
    with reporting(progress, "Fitting each subject") as report, serial_blas():
        effect, error = np.hstack(run_pieces(functools.partial(_effects, centre), pieces, executor, report))
    about = _constant_within(Samples(fit.samples).table.reset_index(drop=True), members)
    subjects = labels.join(about.drop(columns=list(labels), errors="ignore")).iloc[[own[0] for own in members]]
    pairs = pd.DataFrame([pair or ("all", "all") for pair in fit.pairs], columns=["first", "second"])
    figures = {"effect": effect, "low": effect - limit * error, "high": effect + limit * error, "std_error": error}
    return subjects.drop(columns=[*pairs, *figures], errors="ignore").merge(pairs, how="cross").assign(**figures)


def _effects(centre: FloatArray, piece: tuple[TypesSpecification, np.random.Generator]) -> FloatArray:
    """Each pair's effect and its standard error; NaN where none of the samples has the pair."""
    spec, rng = piece
    estimate = TypesLikelihood(spec, rng).estimate(centre)
    mean, pairs, counts = effect_mean(spec.basis), slice(len(centre)), spec.data.counts
    cov = noise_of(estimate, False).widened() + estimate.unseen
    met = (counts.T @ counts - np.diag(counts.sum(axis=0)))[np.triu_indices(counts.shape[1])] > 0
    return np.where(met, [estimate.coef[pairs] @ mean, np.sqrt(cov[pairs] @ mean @ mean)], np.nan)


def _constant_within(table: pd.DataFrame, members: list[IntArray]) -> pd.DataFrame:
    return table[[name for name in table if all(table[name].iloc[own].nunique(False) == 1 for own in members)]]
