"""The experiments of Ba, Coeurjolly and Cuevas-Pacheco, "Pairwise interaction function estimation of stationary
Gibbs point processes using basis expansion": its Table 2, its study of normality and its three reach scenarios."""

import dataclasses
import functools
import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from ..estimators.series import Series
from ..geometry import Box
from ..models.series_paper import PIF1, PIF2, PIF3, PIF4
from .measures import Trial, accuracy, loss, midpoints
from .result import CELL, StudyResult
from .study import Study

MODELS = {"PIF1": PIF1(), "PIF2": PIF2(), "PIF3": PIF3(), "PIF4": PIF4()}
WINDOWS = {f"W{side}": Box((0, 0), (side, side)) for side in (1, 2, 3)}
BASES = ("cosine", "bessel", "haar")

_TERMS = range(1, 16)
_NORMAL_AT = (0.035, 0.05)
_COLUMNS = ("oracle_terms", "caic_terms", "terms", "terms_sd", "oracle_loss", "loss", "log_beta_error")
_PUBLISHED = """
    2 2 2.7 1.6 38.5 780.5 334.4  |  4 4 3.7 2.2 13.8 105.5 12.3  |  4 4 4.5 2.2 6.4 15.3 5.0
    2 2 2.4 1.7 38.2 733.9 42.5   |  3 2 2.8 1.7 13.4 29.7 10.2   |  4 2 3.2 2.0 7.8 16.1 4.5
    2 2 4.2 1.5 159.9 90.8 43.3   |  4 4 8.5 2.4 54.2 53.4 12.3   |  8 8 11.4 3.1 33.9 40.2 5.1

    5 5 4.8 2.4 151.9 211.5 48.8  |  5 10 9.9 2.7 55.0 71.7 8.7   |  11 15 12.2 2.4 43.1 47.1 3.8
    4 4 4.1 2.3 156.5 263.0 41.5  |  9 8 9.0 2.5 65.1 74.7 8.6    |  14 15 11.4 2.8 44.9 50.4 4.6
    2 2 3.7 1.7 134.8 138.7 46.0  |  5 5 5.7 1.6 23.4 33.3 8.6    |  5 5 6.3 2.2 12.6 20.8 3.8

    1 1 1.5 1.2 329.3 656.7 18.8  |  1 1 2.7 2.3 199.3 341.9 3.3  |  4 4 4.1 2.6 138.4 220.3 2.4
    1 1 1.7 1.1 607.0 998.6 19.6  |  3 3 3.1 1.8 221.1 364.8 3.4  |  3 3 4.0 2.0 114.6 193.2 2.2
    1 1 1.4 1.2 329.3 657.0 18.9  |  1 1 2.1 2.1 199.3 335.5 3.3  |  1 1 4.0 3.4 186.4 292.7 2.5

    4 4 4.5 1.2 67.7 89.6 32.0    |  5 5 5.4 1.8 20.7 28.9 23.8   |  6 6 6.1 2.0 17.3 19.3 22.2
    3 2 3.4 1.8 62.8 96.6 28.8    |  5 5 5.2 1.5 24.1 28.7 22.5   |  5 5 5.7 1.7 16.5 18.9 21.3
    8 8 7.2 2.0 176.1 194.5 32.2  |  8 8 11.0 2.9 75.7 82.6 23.8  |  15 15 14.2 1.7 57.1 58.4 22.4
"""  # A paragraph for each model, a line for each basis, a part for each window. Losses × 10³, the last × 10⁴.


def published() -> pd.DataFrame:
    """The paper's Table 2, from 500 runs, without its scale factors."""
    values = np.array(_PUBLISHED.replace("|", " ").split(), float).reshape(-1, 7) / [1, 1, 1, 1, 1e3, 1e3, 1e4]
    cells = pd.DataFrame(itertools.product(MODELS, BASES, WINDOWS), columns=["model", "estimator", "window"])
    return cells.join(pd.DataFrame(values, columns=_COLUMNS).round(8))


def told(kind: Any, model: Any, **settings: Any) -> Any:
    """An estimator that knows the reach and the hard core, as in the paper's study."""
    return kind(**{"reach": model.reach, "hard_core": model.hard_core} | settings)


def _series(model: Any, **settings: Any) -> Series:
    return told(Series, model, **{"basis": "bessel"} | settings)


def _estimated(model: Any) -> Series:
    return _series(model, reach=None, reach_rule="k", hard_core="auto" if model.hard_core else 0.0)


def _sweep(trial: Trial) -> dict[str, float]:
    """The chosen fit's errors, and each K's loss, weighted squared error (the paper's 3.8) and cAIC."""
    fit, model = trial.fit, trial.model
    r = midpoints(model.hard_core, model.reach)
    truth, basis = np.log(model.phi(r)), dataclasses.replace(fit.basis, terms=_TERMS[-1])(r)
    weight = r - model.hard_core if fit.estimator.basis == "bessel" else np.ones(len(r))
    measures = {
        "terms": fit.terms,
        "loss": loss(np.log(fit.phi(r)), truth),
        "log_beta_error": (fit.coef[0] / math.log(model.beta) - 1) ** 2,
    }
    for at in _NORMAL_AT:
        row = fit.basis(np.array([at]))[0]
        variance = row @ fit.raw_cov[1:, 1:] @ row  # the paper's own sandwich, which can come out negative
        spread = math.sqrt(variance) if variance > 0 else math.nan
        measures[f"z_{at}"] = (row @ fit.coef[1:] - math.log(model.phi(at))) / spread
    for row in fit.criterion[fit.criterion.usable].itertuples():
        estimate = basis[:, : row.terms] @ fit.candidates[row.terms][1:]
        measures[f"loss_{row.terms}"] = loss(estimate, truth)
        measures[f"ise_{row.terms}"] = (weight * (estimate - truth) ** 2).mean() * (model.reach - model.hard_core)
        measures[f"caic_{row.terms}"] = row.caic - fit.criterion.caic[fit.criterion.usable].min()
    return measures


def _table_2(result: StudyResult) -> pd.DataFrame:
    """Every column of the table, each beside the paper's. `oracle_terms` minimises the mean weighted squared error and
    `caic_terms` the mean cAIC, among the K that could be fitted in most runs (`oracle_runs` of them)."""

    def best(runs: pd.DataFrame, name: str) -> int:
        values = runs.reindex(columns=[f"{name}_{terms}" for terms in _TERMS])
        return _TERMS[int(values.mean().where(values.notna().mean() >= 0.5, np.inf).argmin())]

    def oracle(runs: pd.DataFrame) -> pd.Series:
        losses = runs[f"loss_{best(runs, 'ise')}"]
        return pd.Series(
            {"oracle_terms": best(runs, "ise"), "caic_terms": best(runs, "caic"), "terms_sd": runs.terms.std()}
            | {"oracle_loss": losses.mean(), "oracle_loss_se": losses.sem(), "oracle_runs": losses.count()}
        )

    table = result.cells().merge(result.each_cell(oracle), how="left", on=CELL)
    table = table.merge(published(), how="left", on=CELL, suffixes=("", "_paper"))
    wanted = [name + suffix for name in _COLUMNS for suffix in ("", "_se", "_paper")]
    return table.filter([*CELL, "volume", "runs", "failed", "points", *wanted, "oracle_runs"])


def _normality(result: StudyResult) -> pd.DataFrame:
    """The standardised error of log φ̂ at two distances, which the paper's theorem says tends to N(0, 1)."""
    from scipy import stats

    def moments(runs: pd.DataFrame, at: float) -> pd.Series:
        z = runs[f"z_{at}"].dropna()
        covered = z.abs() <= stats.norm.ppf(0.975)
        shape = {"skewness": z.skew(), "shapiro_p": stats.shapiro(z).pvalue if len(z) > 2 else np.nan}
        spread = {"r": at, "mean": z.mean(), "mean_se": z.sem(), "sd": z.std()}
        return pd.Series(spread | shape | {"coverage": covered.mean(), "coverage_se": covered.sem()})

    rows = pd.concat([result.each_cell(functools.partial(moments, at=at)) for at in _NORMAL_AT])
    return result.cells()[[*CELL, "volume", "runs", "failed"]].merge(rows, how="left", on=CELL)


def _with_tail(trial: Trial) -> dict[str, float]:
    """The paper's point is that φ̂ is close to 1 between the true reach and the bound of 0.12."""
    return accuracy(trial) | {"phi_beyond_reach": trial.fit.phi(midpoints(trial.model.reach, 0.12)).mean()}


TABLE_2 = Study(
    MODELS,
    WINDOWS,
    {basis: functools.partial(_series, basis=basis) for basis in BASES},
    runs=500,
    measure=_sweep,
    summarise=_table_2,
    title="The series paper's Table 2: chosen K and loss by model, basis and window",
)
# The same runs, so the two can share a checkpoint.
NORMALITY = TABLE_2.replace(summarise=_normality, title="The series paper's study of normality, at r = 0.035 and 0.05")
REACH_SCENARIOS = Study(
    MODELS,
    {"W2": WINDOWS["W2"]},
    {"known": _series, "estimated": _estimated, "upper bound": functools.partial(_series, reach=0.12)},
    runs=500,
    measure=_with_tail,
    title="The series paper's three scenarios: the reach known, estimated, or bounded by 0.12",
)
