"""The parts of a test of a whole curve that estimators share."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from ..arrays import FloatArray

VERDICT_SIZE = 0.05  # the chance of the verdict "found" where there is nothing to find
SEARCH_TESTS = 15  # independent tests that a search for the reach is worth, as measured on Poisson points
_CORE_SHARE = 0.1  # of a test's size, that goes to the hard core; the rest goes to the curve


def wald_p(statistic: float, count: int, dof: float = np.inf) -> float:
    """The p-value of a χ² statistic of `count` terms. Where its covariance has finite `dof`, it is Hotelling's."""
    if np.isinf(dof):
        return float(chdtrc(count, statistic))
    spare = dof - count + 1
    return float(fdtrc(count, spare, statistic * spare / dof / count)) if spare >= 1 else 1.0


def order_selection_p(statistics: FloatArray, dof: float = np.inf) -> float:
    """The p-value from the χ² statistics of the first 1, 2, 3, … terms of a series.

    It tests the largest statistic per term (Eubank and Hart, "Testing goodness-of-fit in regression via order selection
    criteria"). That is nearly as powerful as knowing how many terms matter, and holds however that number is chosen.
    """
    counts = np.arange(1, len(statistics) + 1)
    largest = np.nanmax(statistics / counts, initial=0)
    tails = chdtrc(counts, counts * largest) if np.isinf(dof) else fdtrc(counts, dof, largest)
    return float(-np.expm1(-np.sum(tails / counts)))


def after_search_for_reach(p: FloatArray | float, tests: int = SEARCH_TESTS) -> FloatArray:
    """Allow for a reach that was put where the interaction looked strongest (Šidák's correction)."""
    with np.errstate(divide="ignore"):
        return -np.expm1(tests * np.log1p(-np.asarray(p)))


def with_hard_core(p: FloatArray | None, expected: FloatArray) -> FloatArray:
    """A hard core is an interaction too. Join the test of any curve with the chance that independent points would have
    none of the `expected` pairs within it."""
    core = np.exp(-expected)
    return core if p is None else np.minimum(np.minimum(p / (1 - _CORE_SHARE), core / _CORE_SHARE), 1)
