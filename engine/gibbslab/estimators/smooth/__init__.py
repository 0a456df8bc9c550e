"""The default estimator: maximum likelihood, averaged over priors.

`choices` and `pilot` settle the `specification`. `contrasts` and `monte_carlo` measure its likelihood near a curve,
`profile` turns that into one likelihood for each pair of types, `posterior` combines those with the `priors`, and
`iteration` repeats this until the curve stays put. `significance` and `uncertainty` give the test and the band.
"""

from .estimator import Smooth, fit
from .result import SmoothFit

__all__ = ["Smooth", "SmoothFit", "fit"]
