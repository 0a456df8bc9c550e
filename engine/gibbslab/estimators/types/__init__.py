"""`Smooth`'s route for many types, and for types with the positions given: a logistic regression on contrasts.

`choices`, `hard_cores` and `pilot` settle the `specification`. `rows` and `matching` make its contrasts, and
`likelihood` and `information` fit each pair's curve to them. `evidence` gives the errors and tests, and `sharing` draws
the curves towards each other. `estimator` takes these steps in turn.
"""

from . import evidence
from .estimator import as_fit, fit_types, takes_this_route
from .likelihood import RawEstimate, TypesLikelihood
from .result import TypesFit
from .specification import TypesSpecification

__all__ = [
    "RawEstimate",
    "TypesFit",
    "TypesLikelihood",
    "TypesSpecification",
    "as_fit",
    "evidence",
    "fit_types",
    "takes_this_route",
]
