"""`Smooth`'s route for many types, and for types with the positions given: a logistic regression on contrasts."""

from .estimator import fit_types, takes_this_route
from .result import TypesFit

__all__ = ["TypesFit", "fit_types", "takes_this_route"]
