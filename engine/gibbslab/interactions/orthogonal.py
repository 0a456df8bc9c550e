"""The three orthonormal bases of Ba, Coeurjolly and Cuevas-Pacheco. Below, s = r − hard core and L is the length."""

import functools

import numpy as np
from scipy.special import j0, j1, jn_zeros

from ..arrays import FloatArray
from ..geometry import TIE
from ..saved_names import saved_as
from .basis import Basis


@saved_as("bessel basis")
class Bessel(Basis):
    """√2 J_ν(α s / L) s^−ν / (L J_{ν+1}(α)) with ν = (d − 2) / 2, which is elementary in 1 and 3 dimensions."""

    kind = "bessel"

    def _columns(self, r: FloatArray) -> FloatArray:
        k, length = np.arange(1, self.terms + 1), self.length
        position, sign = (r - self.hard_core) / length, (-1.0) ** (k + 1)
        if self.dim == 1:
            return sign * np.sqrt(2 / length) * np.cos((k - 0.5) * np.pi * position)
        if self.dim == 3:
            return sign * np.sqrt(2 / length) * k * np.pi / length * np.sinc(k * position)
        roots = _bessel_roots(self.terms)
        return np.sqrt(2) * j0(roots * position) / (length * j1(roots))


@saved_as("cosine basis")
class Cosine(Basis):
    """√(1 / L), and then √(2 / L) cos(k π s / L)."""

    kind = "cosine"

    def _columns(self, r: FloatArray) -> FloatArray:
        k = np.arange(self.terms)
        return np.sqrt(np.where(k, 2, 1) / self.length) * np.cos(k * np.pi * (r - self.hard_core) / self.length)


@saved_as("haar basis")
class Haar(Basis):
    """A constant, and then steps up and down on the whole range, its halves, its quarters and so on."""

    kind = "haar"
    pieces = 1

    @property
    def jumps(self) -> tuple[float, ...]:
        return tuple(np.linspace(self.hard_core, self.reach, 2 ** (self.terms - 1).bit_length() + 1).tolist())

    def _columns(self, r: FloatArray) -> FloatArray:
        k = np.arange(self.terms)
        parts = 2.0 ** np.floor(np.log2(np.maximum(k, 1)))
        position = ((r * (1 - TIE) - self.hard_core) / self.length).clip(1e-12, 1) * parts - (k - parts)
        signs = ((position > 0) & (position <= 1)) * np.where(position <= 0.5, 1, -1)
        return np.where(k, signs, 1) * np.sqrt(parts / self.length)


BASES: dict[str, type[Basis]] = {"bessel": Bessel, "cosine": Cosine, "haar": Haar}

_bessel_roots = functools.cache(functools.partial(jn_zeros, 0))
