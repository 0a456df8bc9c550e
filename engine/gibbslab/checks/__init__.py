"""Does a fitted model reproduce its data? Global envelope tests and residuals."""

from .envelope_test import check
from .residual_map import Residuals, residuals
from .result import Check

__all__ = ["Check", "Residuals", "check", "residuals"]
