"""A fit as a model, and patterns from it."""

from typing import TYPE_CHECKING

import numpy as np

from ..execution import Seed, generator
from ..geometry import Label, Pattern, Raster
from ..models.gibbs import GibbsModel
from ..models.multitype import Multitype
from ..models.simulation import Simulation

if TYPE_CHECKING:
    from .curve_fit import CurveFit


def fitted_model(fit: "CurveFit", sample: Label | None) -> GibbsModel:
    """The fitted process with one sample's β. With a trend, β is the typical activity."""
    index = fit._sample(sample)[0]
    activities = [_level_and_trend(fit, index, type_code) for type_code in range(fit.log_beta.shape[1])]
    if not fit.types:
        return fit._pair_model(0).replace(beta=activities[0][0], trend=activities[0][1])
    betas, trends = (dict(zip(fit.types, part, strict=True)) for part in zip(*activities, strict=True))
    interactions = {pair: fit._pair_model(k) for k, pair in enumerate(fit.pairs)}
    return Multitype(beta=betas, interactions=interactions, trend=trends if fit.surfaces else None)


def simulated(fit: "CurveFit", rng: Seed, sample: Label | None) -> Pattern:
    """A pattern from the fitted model, in the sample's window and with as many points of each type."""
    index, pattern = fit._sample(sample)
    if index not in fit._prepared:
        model = fit.model_for(sample)
        fit._prepared[index] = model, model._target(pattern.window)
    (model, target), type_codes = fit._prepared[index], pattern.type_codes(fit.types)
    made = Simulation(model, pattern.window, generator(rng), type_codes, target=target).settled()
    return Pattern._checked(made.points, made.window, made.types, fit.unit, made.notes)


def _level_and_trend(fit: "CurveFit", sample: int, type_code: int) -> tuple[float, Raster | None]:
    if not fit.surfaces:
        return max(float(np.exp(fit.log_beta[sample, type_code])), 1e-100), None
    surface = fit.surfaces[sample * fit.log_beta.shape[1] + type_code].filled()
    level = surface.values.mean()
    return float(np.exp(level)), Raster(surface.values - level, surface.box)
