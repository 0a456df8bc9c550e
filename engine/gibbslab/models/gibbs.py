"""Gibbs models: processes given by the chance of a point at a place, given all the others."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError
from ..geometry import TIE


def evaluate_phi(inner: Callable[[FloatArray], FloatArray], r: ArrayLike, hard_core: float, reach: float) -> FloatArray:
    """`inner` from the hard core to the reach, both included; 0 below and 1 beyond. `inner` may give several rows."""
    try:
        r = np.asarray(r, float)
    except (TypeError, ValueError):
        raise InputError(f"Distances must be numbers, not {r!r}.") from None
    if (r < 0).any():
        raise InputError("Distances cannot be negative.")
    flat = r.ravel()
    within = (flat >= hard_core * (1 - TIE)) & (flat <= reach * (1 + TIE))
    values = inner(flat[within].clip(hard_core, reach))
    result = np.empty((*values.shape[:-1], len(flat)))
    result[...] = np.where(np.isnan(flat), np.nan, flat > reach)
    result[..., within] = values
    return result.reshape(values.shape[:-1] + r.shape)[()]
