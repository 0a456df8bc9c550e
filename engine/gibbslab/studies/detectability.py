"""How much area it takes to see an interaction."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_positive
from ..errors import InputError
from ..estimators.estimator import Estimator
from ..estimators.smooth import Smooth
from ..execution import Executor, Seed, spawn
from ..geometry import Box, WindowLike
from ..progress import Progress
from ..results.fit import InteractionFit
from .measures import Trial, has_range
from .result import StudyResult
from .study import Study

_FEWEST_POINTS = 30  # in the smallest window
_SIZES = 6


def detectability(
    model: Any,
    windows: Sequence[WindowLike] | None = None,
    estimator: Estimator | None = None,
    runs: int = 40,
    intensity: float | None = None,
    dim: int = 2,
    rng: Seed = 0,
    progress: Progress = None,
    executor: Executor = None,
) -> StudyResult:
    """The share of runs in which the interaction of a model, or of a fit, is `detected`, against the window's size.

    A run that fails counts as one in which nothing was detected.

    Parameters
    ----------
    model : GibbsModel or Fit
        The truth.
    windows : sequence of windows, optional
        By default six cubes, each twice the volume of the last.
    estimator : Estimator, optional
        By default `Smooth`'s quick preview, with the true reach.
    runs : int
        The patterns in each window.
    intensity : float, optional
        Gives each pattern a fixed count, which keeps an attractive model finite. A fit supplies its own.
    dim : int
        The dimensions of the default windows.
    rng, progress, executor
        As for `Study.run`.

    Returns
    -------
    StudyResult
    """
    if isinstance(model, InteractionFit):
        samples = model.samples.values()
        intensity = intensity or sum(map(len, samples)) / sum(pattern.window.volume for pattern in samples)
        dim, model = model.pattern.dim, model.model  # type: ignore[attr-defined]
        if model.trend is not None:  # it is known only in the observed window
            model = model.replace(trend=None)
    if not hasattr(model, "reach"):
        raise InputError("Give a Gibbs model, such as gl.Strauss(beta=100, gamma=0.4, reach=0.05), or a fit of φ.")
    if intensity is not None:
        check_positive(intensity, "intensity")
    pilot, main = spawn(rng, 2)
    if windows is None:
        spacing = (intensity or _intensity(model, dim, pilot)) ** (-1 / dim)
        smallest = max(spacing * _FEWEST_POINTS ** (1 / dim), 4 * model.reach)
        windows = [_cube(float(f"{smallest * 2 ** (step / dim):.2g}"), dim) for step in range(_SIZES)]
    if estimator is None:
        estimator = Smooth(reach=model.reach if has_range(model) else None, method="pseudolikelihood")
    study = Study(
        {type(model).__name__: model},
        windows,
        {type(estimator).__name__: estimator},
        runs,
        intensity,
        measure=_detection,
        summarise=_rates,
        title="Detectability",
    )
    return study.run(main, progress, executor)


def _cube(side: float, dim: int) -> Box:
    return Box([0] * dim, [side] * dim)


def _intensity(model: Any, dim: int, rng: np.random.Generator) -> float:
    """From a trial simulation, in a window that grows until it holds enough points to count."""
    beta = sum(model.beta.values()) if isinstance(model.beta, dict) else model.beta
    volume = max(100 / beta, (4 * model.reach) ** dim)
    while len(pattern := model.simulate(_cube(volume ** (1 / dim), dim), rng, progress=False)) < 50:
        volume *= 4
    return pattern.intensity


def _detection(trial: Trial) -> dict[str, bool]:
    return {"detected": trial.fit.verdict == "found"}


def _rates(result: StudyResult) -> pd.DataFrame:
    detected = result.table.reindex(columns=["detected"]).detected.fillna(0).groupby(result.table.window, sort=False)
    return result.cells().assign(detected=detected.mean().to_numpy(), detected_se=detected.sem().to_numpy())
