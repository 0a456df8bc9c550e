"""`Smooth`'s route for many types, and for types with the positions given: a logistic regression on contrasts."""

from . import evidence
from .design import Design
from .estimator import finished, fit_types, takes_this_route
from .likelihood import Estimate, Likelihood
from .result import TypesFit

__all__ = ["Design", "Estimate", "Likelihood", "TypesFit", "evidence", "finished", "fit_types", "takes_this_route"]
