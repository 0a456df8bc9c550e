"""The four models of Ba, Coeurjolly and Cuevas-Pacheco, "Pairwise interaction function estimation of stationary
Gibbs point processes using basis expansion". Each has about 200 points per unit area."""

import numpy as np
import param

from ..arrays import FloatArray
from ..geometry import TIE
from .pairwise import PairwiseModel


class PIF1(PairwiseModel):
    """Repulsion that fades smoothly."""

    beta = param.Number(1827.0)
    reach = 0.08

    def _phi(self, r: FloatArray) -> FloatArray:
        return 0.05 + 0.95 * (r / 0.08) ** 2


class PIF2(PairwiseModel):
    """Repulsion in four steps."""

    beta = param.Number(1240.0)
    reach = 0.08

    def _phi(self, r: FloatArray) -> FloatArray:
        return np.array([0.5, 0.2, 0.6, 0.8])[np.searchsorted(self._jumps(), r * (1 - TIE))]

    def _jumps(self) -> list[float]:
        return [0.01, 0.04, 0.06]


class PIF3(PairwiseModel):
    """Weak attraction outside a hard core. It is only metastable: a chain of thousands of sweeps collapses."""

    beta = param.Number(119.0)
    reach, hard_core = 0.08, 0.01

    def _phi(self, r: FloatArray) -> FloatArray:
        return np.asarray(np.polyval(np.polyfit([0.01, 0.03, 0.06, 0.08], [1.3, 1.05, 1.2, 1.0], 3), r), float)


class PIF4(PairwiseModel):
    """Attraction just outside a hard core, and repulsion further out."""

    beta = param.Number(1316.0)
    reach, hard_core = 0.08, 0.01

    def _phi(self, r: FloatArray) -> FloatArray:
        t = (r - 0.01) / 0.07
        return 2 / 3 * (1 + np.cos(1.5 * np.pi * t)) + t / 3
