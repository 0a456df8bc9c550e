"""The coverage figure of Biscio and Waagepetersen, "A general central limit theorem and subsampling variance
estimator for α-mixing point processes": how often 95% intervals hold the effect of a covariate."""

import functools
import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ..estimators.intensity import CompositeLikelihood, Intensity
from ..geometry import Box, Pattern, Raster, Window
from ..inference.trend import make_trends
from ..models.intensity_models import Determinantal, GaussianField, InhomogeneousPoisson, IntensityModel, LogGaussianCox
from ..statistics.blocks import Blocks
from .measures import Trial
from .result import StudyResult
from .study import Study

_FIELD = GaussianField(variance=0.1, scale=0.5)
_blocks = functools.lru_cache(128)(Blocks)


def _simulate(model: IntensityModel, window: Window, rng: np.random.Generator) -> tuple[Pattern, Raster]:
    """A new covariate Z, and a pattern of intensity exp(θ₀ + Z) that averages the model's own."""
    field = _FIELD.simulate(window, rng, cells=round(32**2 * window.volume))
    level = model.intensity / np.exp(field.values).mean()
    return model.replace(intensity=level, trend=field).simulate(window, rng, progress=False), field


def _measure(trial: Trial) -> list[dict[str, Any]]:
    """One fit serves every size and overlap of block, and the default, whose block is chosen from the data."""
    pattern, field = trial.data
    likelihood = CompositeLikelihood(pattern, make_trends({"Z": field}, {0: pattern})[0])
    error, z = abs(likelihood.coef[1] - 1), ndtri(0.975)
    chosen = likelihood.curve().best()
    rows = []
    for block, overlap in [*itertools.product((0.2, 0.5), (0, 0.5, 0.75, 0.875)), ("chosen", 0)]:
        blocks = _blocks(trial.window, chosen if block == "chosen" else block, overlap)
        (cov, dof), (plain, _) = likelihood.covariance(blocks), likelihood.covariance(blocks, corrected=False)
        rows.append(
            {
                "block": str(block),
                "overlap": overlap,
                "coverage": error <= stdtrit(np.asarray(dof)[1], 0.975) * np.sqrt(cov[1, 1]),
                "paper_coverage": error <= z * np.sqrt(plain[1, 1]),
                "poisson_coverage": error <= z * np.sqrt(likelihood.poisson_cov[1, 1]),
            }
        )
    return rows


def _summarise(result: StudyResult) -> pd.DataFrame:
    return result.cells().drop(columns=["estimator", "points_se"], errors="ignore")


COVERAGE = Study(
    {
        "Poisson": InhomogeneousPoisson(),
        "Cox 0.25": LogGaussianCox(variance=0.25, scale=0.05),
        "Cox 1": LogGaussianCox(variance=1.0, scale=0.05),
        "determinantal": Determinantal(),
    },
    [Box((0, 0), (side, side)) for side in (1, 2, 3)],
    {"Intensity": Intensity()},
    runs=200,
    measure=_measure,
    by=("block", "overlap"),
    simulate=_simulate,
    summarise=_summarise,
    title="The subsampling paper's coverage of a covariate's effect",
)
