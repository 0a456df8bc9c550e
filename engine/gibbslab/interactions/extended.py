"""A family with a series added to it, for testing the family's form."""

from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from .basis import Basis

_NEW_SHAPE = 1e-3  # the share of a series' size by which a shape must differ from all that the family can make


@dataclass(frozen=True, eq=False, kw_only=True)
class Extended(Basis):
    """A family's functions, followed by the combinations `mixing` of a series' that the family cannot make."""

    family: Basis
    series: Basis
    mixing: FloatArray

    kind = "extended"

    @classmethod
    def of(cls, family: Basis, series: Basis) -> "Extended":
        r = series.midpoints(512)
        own, extra = family(r), series(r)
        shared = np.linalg.lstsq(own, extra)[0]
        _, sizes, directions = np.linalg.svd(extra - own @ shared, full_matrices=False)
        new = sizes > _NEW_SHAPE * np.linalg.norm(extra, 2)
        if not new.any():
            raise InputError("That series adds nothing to this family. Use more terms.")
        mixing = np.vstack([-shared, np.eye(series.terms)]) @ directions[new].T / sizes[new] * len(r) ** 0.5
        terms = family.terms + int(new.sum())
        return cls(terms, series.hard_core, series.reach, series.dim, family=family, series=series, mixing=mixing)

    @property
    def jumps(self) -> tuple[float, ...]:
        return (*self.family.jumps, *self.series.jumps)

    def offset(self, r: FloatArray) -> FloatArray | None:
        return self.family.offset(r)

    def gauge(self) -> FloatArray:
        own, added = self.family.gauge(), super().gauge()
        added[:, : self.family.terms] = 0
        return np.vstack([np.pad(own, ((0, 0), (0, self.terms - self.family.terms))), added])

    def _columns(self, r: FloatArray) -> FloatArray:
        own = self.family._columns(r)
        return np.hstack([own, np.hstack([own, self.series._columns(r)]) @ self.mixing])
