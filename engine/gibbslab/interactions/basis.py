"""An interaction: functions of distance whose weighted sum is log φ."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import FloatArray, IntArray
from ..geometry import Pairs, Window
from ..geometry.distance_table import DistanceTable, tabulate
from ..geometry.saturation import Neighbourhoods, Terms
from ..models.gibbs import GibbsModel
from ..models.pairwise import Pairwise

_JUDGED_AT = 128  # distances, where a curve's size is measured
_BAND_AT = 200  # distances, between which a simultaneous band counts the curve's crossings


@dataclass(frozen=True)
class Basis:
    """`terms` functions on [hard_core, reach]. Called with m distances, it gives m × terms values.

    A subclass gives `_columns`, and overrides whatever else sets it apart. Fitting, bands and simulation are written
    once for all of them.
    """

    terms: int
    hard_core: float
    reach: float
    dim: int = 2

    kind: ClassVar[str]  # a label for people
    pieces: ClassVar[int] = 2048  # straight ones that follow the functions closely enough, between their jumps
    pairwise: ClassVar[bool] = True
    attracts_by_form: ClassVar[bool] = False  # whether φ is above 1 near the reach whatever the data

    def __call__(self, r: FloatArray) -> FloatArray:
        return self._columns(np.atleast_1d(np.asarray(r, float))[:, None])

    @property
    def length(self) -> float:
        return self.reach - self.hard_core

    @property
    def jumps(self) -> tuple[float, ...]:
        """The distances at which the functions are not continuous."""
        return ()

    def midpoints(self, count: int = 100) -> FloatArray:
        """The middles of `count` equal parts of the range."""
        return self.hard_core + (np.arange(count) + 0.5) * self.length / count

    def band_distances(self) -> FloatArray:
        """Distances close enough together that the curve does not stray between them."""
        return self.midpoints(_BAND_AT)

    def stretched(self, reach: float) -> Self:
        """The same functions up to another reach."""
        return dataclasses.replace(self, reach=reach)

    def offset(self, r: FloatArray) -> FloatArray | None:
        """Any part of log φ that no coefficient multiplies."""
        return None

    def log_phi(self, r: FloatArray, coef: FloatArray) -> FloatArray:
        offset = self.offset(r)
        return self(r) @ coef + (0 if offset is None else offset)

    def table(self) -> DistanceTable:
        """The functions, as compiled code reads them, followed by any offset."""

        def columns(r: FloatArray) -> FloatArray:
            return self(r) if (offset := self.offset(r)) is None else np.column_stack([self(r), offset])

        return tabulate(columns, self.hard_core, self.reach, self.jumps, self.pieces)

    def weigh(self, near: Neighbourhoods, pairs: Pairs, type_code: int, skip: IntArray, window: Window) -> Terms:
        """How much each neighbour of a place counts in log λ."""
        return near.weigh(pairs, type_code, skip)

    def gauge(self) -> FloatArray:
        """Rows whose products with the coefficients are of ordinary size unless the fit has run off to infinity."""
        return self(self.midpoints(_JUDGED_AT))

    def penalty(self) -> FloatArray:
        """The precision of a prior on the coefficients under which log φ has a spread of about 1."""
        values = self(self.midpoints(_JUDGED_AT))
        return self.terms * values.T @ values / len(values)

    def member(self, coef: FloatArray) -> GibbsModel | None:
        """The model of this form with these coefficients, or None if they lie outside the family."""
        return self._free_form(coef)

    def model(self, coef: FloatArray) -> GibbsModel:
        """The process with these coefficients, at the default β."""
        return self.member(coef) or self._free_form(coef)

    def parameters(self, coef: FloatArray) -> FloatArray:
        """The coefficients as a fit reports them."""
        return coef

    def settings(self) -> dict[str, Any]:
        """The settings with which an estimator uses these very functions again."""
        return {"reach": self.reach, "hard_core": self.hard_core}

    def _columns(self, r: FloatArray) -> FloatArray:
        """From a column of distances."""
        raise NotImplementedError

    def _free_form(self, coef: FloatArray) -> Pairwise:
        return Pairwise(phi=Curve(self, coef), reach=self.reach, hard_core=self.hard_core)


@dataclass(frozen=True, eq=False)
class Curve:
    """φ(r) for a basis and its coefficients, as a function that a `Pairwise` model takes."""

    basis: Basis
    coef: FloatArray

    @property
    def jumps(self) -> tuple[float, ...]:
        return self.basis.jumps

    def __call__(self, r: FloatArray) -> FloatArray:
        return np.exp(self.basis.log_phi(r, self.coef).clip(-700, 700))

    def __repr__(self) -> str:
        return f"<fitted φ with {self.basis.terms} coefficients>"
