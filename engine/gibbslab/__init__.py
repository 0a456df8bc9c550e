"""Estimate at which distances points repel or attract each other, and how sure one can be."""

from . import limits
from .errors import Cancelled, DataWarning, InputError, UnstableModelError
from .estimators.estimator import Estimator
from .estimators.fit import Fit, InteractionFit
from .geometry import Box, Pattern, Raster
from .models.model import Model

__all__ = [
    "Box",
    "Cancelled",
    "DataWarning",
    "Estimator",
    "Fit",
    "InputError",
    "InteractionFit",
    "Model",
    "Pattern",
    "Raster",
    "UnstableModelError",
    "limits",
]
