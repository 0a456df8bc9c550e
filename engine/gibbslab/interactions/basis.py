"""Functions of distance whose weighted sum is log φ."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import j0, j1, jn_zeros

from ..arrays import FloatArray
from ..geometry import TIE


@dataclass(frozen=True)
class Basis:
    """`terms` functions on [hard_core, reach]. Called with m distances, it gives m × terms values."""

    kind: str
    terms: int
    hard_core: float
    reach: float
    dim: int = 2
    marks: tuple[float, ...] = ()  # distances that a kind needs: the ends of steps, or a length scale

    def __call__(self, r: FloatArray) -> FloatArray:
        return _KINDS[self.kind](self, np.atleast_1d(np.asarray(r, float))[:, None])

    @property
    def length(self) -> float:
        return self.reach - self.hard_core

    @property
    def jumps(self) -> tuple[float, ...]:
        if self.kind == "haar":
            return tuple(np.linspace(self.hard_core, self.reach, 2 ** (self.terms - 1).bit_length() + 1).tolist())
        return self.marks if self.kind == "steps" else ()

    def midpoints(self, count: int = 100) -> FloatArray:
        """The middles of `count` equal parts of the range."""
        return self.hard_core + (np.arange(count) + 0.5) * self.length / count


@dataclass(frozen=True, eq=False)
class Curve:
    """φ(r) = exp(basis(r) · coef), as a function that a `Pairwise` model takes."""

    basis: Basis
    coef: FloatArray

    @property
    def jumps(self) -> tuple[float, ...]:
        return self.basis.jumps

    def __call__(self, r: FloatArray) -> FloatArray:
        logs = interpolate(self.basis, self.coef, r) if self.basis.kind == "values" else self.basis(r) @ self.coef
        return np.exp(logs.clip(-700, 700))

    def __repr__(self) -> str:
        return f"<fitted φ with {self.basis.terms} coefficients>"


def interpolate(basis: Basis, values: FloatArray, r: FloatArray) -> FloatArray:
    return np.interp(r, basis.midpoints(basis.terms), values)


def _cosine(basis: Basis, r: FloatArray) -> FloatArray:
    k = np.arange(basis.terms)
    return np.sqrt(np.where(k, 2, 1) / basis.length) * np.cos(k * np.pi * (r - basis.hard_core) / basis.length)


def _haar(basis: Basis, r: FloatArray) -> FloatArray:
    k = np.arange(basis.terms)
    parts = 2.0 ** np.floor(np.log2(np.maximum(k, 1)))
    position = ((r * (1 - TIE) - basis.hard_core) / basis.length).clip(1e-12, 1) * parts - (k - parts)
    signs = ((position > 0) & (position <= 1)) * np.where(position <= 0.5, 1, -1)
    return np.where(k, signs, 1) * np.sqrt(parts / basis.length)


def _bessel(basis: Basis, r: FloatArray) -> FloatArray:
    """√2 J_ν(α s / L) s^−ν / (L J_{ν+1}(α)) with ν = (d − 2) / 2, which is elementary in 1 and 3 dimensions."""
    k, length = np.arange(1, basis.terms + 1), basis.length
    position, sign = (r - basis.hard_core) / length, (-1.0) ** (k + 1)
    if basis.dim == 1:
        return sign * np.sqrt(2 / length) * np.cos((k - 0.5) * np.pi * position)
    if basis.dim == 3:
        return sign * np.sqrt(2 / length) * k * np.pi / length * np.sinc(k * position)
    roots = _bessel_roots(basis.terms)
    return np.sqrt(2) * j0(roots * position) / (length * j1(roots))


@functools.cache
def _bessel_roots(count: int) -> FloatArray:
    return jn_zeros(0, count)


def _steps(basis: Basis, r: FloatArray) -> FloatArray:
    step = np.searchsorted(basis.marks, r * (1 - TIE)).clip(max=basis.terms - 1)
    return (step == np.arange(basis.terms)).astype(float)


def _values(basis: Basis, r: FloatArray) -> FloatArray:
    """Straight lines between the values at the middles of equal bins."""
    position = ((r - basis.hard_core) / basis.length * basis.terms - 0.5).clip(0, basis.terms - 1)
    return (1 - np.abs(position - np.arange(basis.terms))).clip(0)


def _diggle_gratton(basis: Basis, r: FloatArray) -> FloatArray:
    return np.log(((r - basis.hard_core) / basis.length).clip(1e-9))


def _lennard_jones(basis: Basis, r: FloatArray) -> FloatArray:
    """In units of the smallest pair distance, and level well inside it, where no pair is and the powers overflow."""
    sixth = np.maximum(r / basis.marks[0], 0.7) ** -6
    return np.hstack([-(sixth**2), sixth])


_KINDS = {
    "cosine": _cosine,
    "haar": _haar,
    "bessel": _bessel,
    "steps": _steps,
    "values": _values,
    "diggle_gratton": _diggle_gratton,
    "lennard_jones": _lennard_jones,
    "triplets": _steps,  # the design counts triangles in place of pairs
}
