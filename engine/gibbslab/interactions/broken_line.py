"""log φ of any shape, as its values at many distances."""

import numpy as np

from ..arrays import FloatArray
from ..saved_names import saved_as
from .basis import Basis


@saved_as("broken line")
class BrokenLine(Basis):
    """Straight lines between the values at the middles of `terms` equal bins."""

    kind = "values"

    def band_distances(self) -> FloatArray:
        return self.midpoints(self.terms)

    def log_phi(self, r: FloatArray, coef: FloatArray) -> FloatArray:
        return np.interp(r, self.midpoints(self.terms), coef)

    def _columns(self, r: FloatArray) -> FloatArray:
        position = ((r - self.hard_core) / self.length * self.terms - 0.5).clip(0, self.terms - 1)
        return (1 - np.abs(position - np.arange(self.terms))).clip(0)
