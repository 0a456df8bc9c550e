"""The default estimator: penalised maximum likelihood, averaged over priors.

`readings` and `chains` measure the likelihood near a curve, `local` turns that into one likelihood for each pair of
types, `posterior` combines it with the `priors`, `search` finds the reach and hard core, and `estimator` iterates.
"""

from .estimator import Smooth, SmoothFit, fit

__all__ = ["Smooth", "SmoothFit", "fit"]
