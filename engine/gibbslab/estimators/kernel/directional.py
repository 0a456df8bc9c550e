"""Morsli's kernel estimator of φ(t) for offset vectors t, and a test of isotropy."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ...arguments import as_numbers, checked_level
from ...arrays import FloatArray
from ...caching import cached_property
from ...errors import InputError
from ...geometry import TIE
from ...models.anisotropic import Anisotropic
from ...models.pairwise import Pairwise
from ...results.curve_fit import WaldTest
from ...results.finding import Stretch, describe, length, stretches
from ...results.fit import Verdict
from ...results.significance import VERDICT_SIZE
from ...saved_names import saved_as
from .. import citations
from .isolation import Isolation
from .radial import ClearPairEstimator, ClearPairFit

_EACH_SIZE = VERDICT_SIZE / 2  # the tests of distance and of direction share the verdict
_PAIRS_IN_A_RING = 20  # of the isotropy test


@saved_as("directional kernel fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DirectionalFit(ClearPairFit):
    """φ̂(t) = Ĥ(t) / (β̂ F̂(t)), the same at t and −t. Offsets have their coordinates along the last axis.

    Its `model` is the stretched and rotated φ (an `Anisotropic`) that is nearest to this map.
    """

    def phi(self, offsets: ArrayLike) -> FloatArray:
        """φ at offset vectors: 1 beyond the reach."""
        at, within = self._scaled(offsets)
        return np.where(within, self.curve.phi(at).reshape(within.shape), 1.0)[()]

    def interval(
        self, offsets: ArrayLike, level: float = 0.95, simultaneous: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Lower and upper limits for φ: at each offset alone or, if `simultaneous`, for the whole map at once.

        Parameters
        ----------
        offsets : array_like
            Vectors from one point to another, with their coordinates along the last axis.
        level : float
            The confidence level.
        simultaneous : bool
            Whether the limits hold at all offsets together.
        """
        at, within = self._scaled(offsets)
        limits = self.curve.limits(at, checked_level(level), simultaneous, self._subsampled)
        low, high = np.where(within, limits.reshape(2, *within.shape), 1.0)
        return low, high

    def std_error(self, offsets: ArrayLike) -> FloatArray:
        """The standard error of φ̂, subsampled or asymptotic as the estimator's `intervals` says."""
        at, within = self._scaled(offsets)
        return np.where(within, self.curve.std_error(at, self._subsampled).reshape(within.shape), 0.0)[()]

    def empty_space(self, offsets: ArrayLike) -> FloatArray:
        """F̂(t): the density of clear points u for which u + t is clear too."""
        at, within = self._scaled(offsets)
        return self._empty_space(at[:, None] * self.reach).reshape(within.shape)[()]

    def to_frame(self, offsets: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """φ with its pointwise and simultaneous limits, by default on a grid of offsets `dx`, `dy`, `dz`."""
        dim = self.pattern.dim
        at = self._grid((201, 41, 15)[dim - 1]) if offsets is None else self._scaled(offsets)[0] * self.reach
        frame = pd.DataFrame(at, columns=["dx", "dy", "dz"][:dim]).assign(phi=self.phi(at))
        frame["low"], frame["high"] = self.interval(at, level)
        frame["band_low"], frame["band_high"] = self.interval(at, level, True)
        return frame

    def test_isotropy(self) -> WaldTest:
        """Test that φ depends on distance alone. It needs no bandwidth.

        If so, clear pairs point every way alike at every distance. The statistic adds up the squared spherical
        harmonics of degree 2 of their directions in up to three rings, and in the plane those of degree 4 over all.
        """
        dim = self.pattern.dim
        if dim == 1:
            raise InputError("On a line there is only one direction, so there is no isotropy to test.")
        if self.clear_pairs < _PAIRS_IN_A_RING:
            raise InputError(f"The test needs {_PAIRS_IN_A_RING} clear pairs, and there are {self.clear_pairs}.")
        isolation = Isolation(self.pattern, self.reach)
        distance = np.linalg.norm(isolation.offsets, axis=1)
        unit, weights = isolation.offsets / distance[:, None], isolation.ends
        # Rings end at quantiles, so that pairs at a tied distance stay together whatever their order.
        rings = min(3, len(distance) // _PAIRS_IN_A_RING)
        ring = np.searchsorted(np.quantile(distance, np.arange(1, rings) / rings) * (1 + TIE), distance)
        statistic, dof = 0.0, 0
        for chosen in (ring == k for k in np.unique(ring)):
            e, w = unit[chosen], weights[chosen]
            scatter = (e.T * w) @ e - w.sum() * np.eye(dim) / dim
            statistic += dim * (dim + 2) / 2 * np.square(scatter).sum() / (w @ w)  # Bingham's statistic
            dof += (dim - 1) * (dim + 2) // 2
        if dim == 2:
            statistic += 2 * abs(weights @ (unit[:, 0] + 1j * unit[:, 1]) ** 4) ** 2 / (weights @ weights)
            dof += 2
        return WaldTest(statistic=float(statistic), dof=dof, p_value=float(special.chdtrc(dof, statistic)))

    @property
    def verdict(self) -> Verdict:
        """The answer: "found" if φ differs from 1 with distance or with direction, at 2.5% each; otherwise
        "none seen"; but "cannot tell" wherever a note voids the fit."""
        if self._voided:
            return "cannot tell"
        # A file of format 1 has no test of distance, and is judged by its band.
        banded = self.curve.p_value is None and any(found for _, found in self._along_axes())
        radial = self._allowing_for_reach(1.0 if self.curve.p_value is None else self.curve.p_value)
        return "found" if banded or min(radial, self._isotropy_p) <= _EACH_SIZE else "none seen"

    def finding(self) -> str:
        """Whether direction matters, and what the 95% simultaneous band shows along the main axes."""
        if self._voided:
            return self._cannot_tell()
        if self.verdict == "none seen":
            return f"No interaction can be seen in any direction, up to {length(self.reach, self.unit)}."
        p = self._isotropy_p
        seen = "The interaction depends on direction" if p <= _EACH_SIZE else "No dependence on direction can be seen"
        first = f"{seen} ({'p < 0.001' if p < 0.001 else f'p = {p:.2g}'})." if self.pattern.dim > 1 else ""
        unclear = "no one distance is clearly affected."
        lines = [f"{name}: {describe(found, self.unit) or unclear}" for name, found in self._along_axes()]
        return "\n".join([f"Points interact. {first}".strip(), *lines])

    @cached_property
    def _isotropy_p(self) -> float:
        return self.test_isotropy().p_value if self.pattern.dim > 1 and self.clear_pairs >= _PAIRS_IN_A_RING else 1.0

    def _along_axes(self) -> Iterator[tuple[str, list[Stretch]]]:
        """Where the band is clear of 1 along the coordinates' axes or, if direction matters, along the model's."""
        dim, names, angle = self.pattern.dim, ["Along x", "Along y", "Along z"], 0.0
        if self._isotropy_p <= _EACH_SIZE:
            angle = self.model.angle
            names[:2] = f"At {angle:.0f}° from x", f"At {(angle + 90) % 180:.0f}° from x"
        cos, sin, r = np.cos(np.radians(angle)), np.sin(np.radians(angle)), np.linspace(0, self.reach, 200)
        for name, axis in zip(names[:dim], np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]), strict=False):
            at = r[:, None] * axis[:dim]
            yield name, stretches(r, self.phi(at), *self.interval(at, simultaneous=True))

    def _heading(self) -> str:
        return f"{super()._heading()}, reach {self.reach:.4g}{f' {self.unit}' if self.unit else ''}"

    def _scaled(self, offsets: ArrayLike) -> tuple[FloatArray, np.ndarray]:
        """The offsets as rows, in reaches, and in their own shape which of them are within the reach."""
        dim = self.pattern.dim
        at = as_numbers(offsets, "Offsets") / self.reach
        at = at[..., None] if dim == 1 and at.ndim < 2 else at
        if at.shape[-1:] != (dim,) or np.isnan(at).any():
            raise InputError(f"This φ takes offset vectors of {dim} numbers each. For φ of a distance, use Kernel.")
        return at.reshape(-1, dim), np.asarray(np.linalg.norm(at, axis=-1) <= 1 + TIE)

    def _grid(self, count: int) -> FloatArray:
        return np.array(list(itertools.product(np.linspace(-self.reach, self.reach, count), repeat=self.pattern.dim)))

    def _model(self) -> Pairwise | Anisotropic:
        dim = self.pattern.dim
        at = self._grid((200, 40, 16)[dim - 1])
        at = at[(np.linalg.norm(at, axis=1) < self.reach) & ~np.isnan(self.phi(at))]
        phi = self.phi(at)
        if dim == 1:
            return Pairwise(beta=self.beta, phi=np.column_stack([at, phi])[at[:, 0] > 0], reach=self.reach)

        def profile(stretch: float, angle: float) -> tuple[float, float, float, FloatArray]:
            """The squared error of the best curve of the stretched distance, with its control points."""
            along = at[:, :2] @ [np.cos(np.radians(angle)), np.sin(np.radians(angle))]
            r = np.sqrt(np.square(at).sum(axis=1) + along**2 * (stretch**-2 - 1))
            rings, ring = np.unique(np.minimum(12 * r * max(stretch, 1) // self.reach, 12), return_inverse=True)
            controls = np.column_stack([np.bincount(ring, r), np.bincount(ring, phi)]) / np.bincount(ring)[:, None]
            fitted = np.where(rings < 12, controls[:, 1], 1)[ring]
            return np.square(phi - fitted).sum(), stretch, angle, controls[rings < 12]

        tried = itertools.product(2 ** (np.arange(-12 * (dim == 3), 13) / 6), np.arange(0.0, 180, 5))
        _, stretch, angle, controls = min(itertools.starmap(profile, tried), key=lambda found: found[0])
        base = Pairwise(beta=self.beta, phi=controls, reach=self.reach / max(stretch, 1))
        return Anisotropic(base=base, stretch=stretch, angle=angle)


@saved_as("directional kernel")
class DirectionalKernel(ClearPairEstimator[DirectionalFit]):
    """Like Kernel, but φ may depend on direction as well as distance. It needs large, sparse patterns."""

    references = (*citations.DIRECTIONAL_KERNEL, citations.SUBSAMPLING)
    _directional = True
    _result = DirectionalFit
