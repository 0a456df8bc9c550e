"""The named families, each with its model. Their log φ is linear in the coefficients."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import FloatArray, IntArray
from ..geometry import TIE, Pairs, Window
from ..geometry.saturation import Neighbourhoods, Terms
from ..models.gibbs import GibbsModel
from ..models.pairwise import DiggleGratton, HardCore, LennardJones, PiecewiseStrauss, Poisson, Strauss
from ..models.triplets import Triplets, triangles
from ..saved_names import saved_as
from .basis import Basis

_LARGE_COEFFICIENT = 20  # as telling as a log φ of 1, in a family whose log φ falls to −∞ by design


class Family(Basis):
    """A shape for `Parametric`."""

    model_class: ClassVar[type[GibbsModel]]
    usual_terms: ClassVar[int] = 1
    hard_core_shares: ClassVar[tuple[float, ...]] = ()  # of the largest that the data allow, to try; none is no core

    @classmethod
    def begin(cls, hard_core: float, dim: int, smallest: Callable[[], float]) -> Self:
        """The family for data with that `smallest` pair distance, yet to be `stretched` to a reach."""
        return cls(cls.usual_terms, hard_core, np.inf, dim)


@saved_as("piecewise strauss family")
@dataclass(frozen=True)
class Steps(Family):
    """log γ for each step of a staircase, which goes up to and including each of `ends`."""

    ends: tuple[float, ...] = ()

    kind = "steps"
    pieces = 1
    model_class: ClassVar[type[GibbsModel]] = PiecewiseStrauss
    usual_terms = 4

    @property
    def jumps(self) -> tuple[float, ...]:
        return self.ends

    def stretched(self, reach: float) -> Self:
        ends = np.linspace(self.hard_core, reach, self.terms + 1)[1:]
        return dataclasses.replace(self, reach=reach, ends=tuple(ends.tolist()))

    def member(self, coef: FloatArray) -> GibbsModel:
        return PiecewiseStrauss(radii=self.ends, gammas=_gammas(coef), hard_core=self.hard_core)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"radii": list(self.ends)}

    def _columns(self, r: FloatArray) -> FloatArray:
        step = np.searchsorted(self.ends, r * (1 - TIE)).clip(max=self.terms - 1)
        return (step == np.arange(self.terms)).astype(float)


@saved_as("strauss family")
class StraussFamily(Family):
    """log γ, at every distance."""

    kind = "steps"
    pieces = 1
    model_class: ClassVar[type[GibbsModel]] = Strauss

    def member(self, coef: FloatArray) -> GibbsModel:
        return Strauss(gamma=_gammas(coef)[0], reach=self.reach, hard_core=self.hard_core)

    def _columns(self, r: FloatArray) -> FloatArray:
        return np.ones((len(r), self.terms))


@saved_as("poisson family")
class PoissonFamily(StraussFamily):
    """No coefficients: φ is 1 outside any hard core that was given."""

    model_class: ClassVar[type[GibbsModel]] = Poisson
    usual_terms = 0

    def member(self, coef: FloatArray) -> GibbsModel:
        return HardCore(hard_core=self.hard_core) if self.hard_core else Poisson()


@saved_as("hard core family")
class HardCoreFamily(PoissonFamily):
    """The same, with the hard core estimated."""

    model_class = HardCore
    hard_core_shares = (1.0,)


@saved_as("triplets family")
class TripletsFamily(StraussFamily):
    """log γ for each triangle, in place of each pair."""

    kind = "triplets"
    pairwise = False
    model_class = Triplets

    def weigh(self, near: Neighbourhoods, pairs: Pairs, type_code: int, skip: IntArray, window: Window) -> Terms:
        return Terms(*pairs, triangles(near.search.points, pairs, self.reach, window))

    def member(self, coef: FloatArray) -> GibbsModel:
        return Triplets(gamma=_gammas(coef)[0], reach=self.reach)


@saved_as("diggle gratton family")
class DiggleGrattonFamily(Family):
    """κ, which multiplies log((r − δ) / (R − δ))."""

    kind = "diggle_gratton"
    model_class = DiggleGratton
    hard_core_shares = (0.0, 0.4, 0.6, 0.8, 0.9, 0.97)

    def gauge(self) -> FloatArray:
        return np.eye(self.terms) / _LARGE_COEFFICIENT

    def member(self, coef: FloatArray) -> GibbsModel | None:
        return DiggleGratton(kappa=coef[0], reach=self.reach, hard_core=self.hard_core) if coef[0] >= 0 else None

    def _columns(self, r: FloatArray) -> FloatArray:
        return np.log(((r - self.hard_core) / self.length).clip(1e-9))


@saved_as("lennard jones family")
@dataclass(frozen=True)
class LennardJonesFamily(Family):
    """4εσ¹² and 4εσ⁶, in units of the `smallest` pair distance."""

    smallest: float = 1.0

    kind = "lennard_jones"
    attracts_by_form = True
    model_class = LennardJones

    @classmethod
    def begin(cls, hard_core: float, dim: int, smallest: Callable[[], float]) -> Self:
        return cls(2, hard_core, np.inf, dim, smallest())

    def gauge(self) -> FloatArray:
        return np.eye(self.terms) / _LARGE_COEFFICIENT

    def penalty(self) -> FloatArray:
        return np.eye(self.terms)

    def member(self, coef: FloatArray) -> GibbsModel | None:
        if not (coef > 0).all():
            return None
        sigma, epsilon = self.smallest * (coef[0] / coef[1]) ** (1 / 6), coef[1] ** 2 / (4 * coef[0])
        return LennardJones(sigma=sigma, epsilon=epsilon, reach=self.reach, hard_core=self.hard_core)

    def _columns(self, r: FloatArray) -> FloatArray:
        sixth = np.maximum(r / self.smallest, 0.7) ** -6  # level where no pair is and the powers would overflow
        return np.hstack([-(sixth**2), sixth])


FAMILIES: dict[str, type[Family]] = {
    family.model_class.key(): family
    for family in (
        *(StraussFamily, Steps, DiggleGrattonFamily, LennardJonesFamily),
        *(TripletsFamily, HardCoreFamily, PoissonFamily),
    )
}


def _gammas(coef: FloatArray) -> list[float]:
    return np.exp(coef.clip(-700, 700)).tolist()
