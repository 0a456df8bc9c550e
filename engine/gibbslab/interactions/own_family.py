"""A user's own `PairwiseModel` as a family, whose log φ need not be linear in its parameters."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import param

from ..arrays import FloatArray
from ..caching import cached_property
from ..errors import InputError
from ..models.pairwise import PairwiseModel
from .basis import Basis

_NOT_FITTED = ("beta", "reach", "hard_core", "saturation")
_STEP = 1e-5  # of a parameter's size, for its derivative
_LEAST_PHI = 1e-12  # keeps log φ finite
_LEAST_EFFECT = 1e-3  # on log φ of doubling a parameter, for the fit to feel it
_SAME_PHI = 0.01  # the largest difference between a fitted curve and the member that stands for it


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnFamily(Basis):
    """The family's tangent at one `centre`: the functions are the derivatives of log φ in the parameters `names`.

    A fit at the best member stays there, and its covariance is the parameters'.
    """

    centre: PairwiseModel
    names: tuple[str, ...]

    kind = "own"

    @classmethod
    def around(cls, model: PairwiseModel | type[PairwiseModel], hard_core: float, dim: int, trial: float) -> Self:
        """The family of every number that `model` lets vary, yet to be `stretched`. Its start is tried at one reach."""
        if not hasattr(model, "reach"):
            raise InputError(f"The {model.key()} family needs a reach. Add to its class: reach = param.Number(1.0).")
        start: Any = model() if isinstance(model, type) else model
        numbers = [(name, start.param[name]) for name in start.param if name not in _NOT_FITTED]
        names = tuple(n for n, p in numbers if type(p) in (param.Number, param.Magnitude) and not p.constant)
        if not names:
            raise InputError(f"{type(start).__name__} has nothing to fit: give it a param.Number for each parameter.")
        family = cls(len(names), hard_core, np.inf, dim, centre=start.replace(saturation=None), names=names)
        family.stretched(trial)._check_start()
        return family

    @property
    def jumps(self) -> tuple[float, ...]:
        return tuple(self.centre._jumps())

    def stretched(self, reach: float) -> Self:
        lengths = {"reach": reach, "hard_core": self.hard_core}
        centre = self.centre.replace(**{name: value for name, value in lengths.items() if name in self.centre.param})
        if not np.isclose(centre.reach, reach) or centre.hard_core > self.hard_core:
            raise InputError(
                f"{type(centre).__name__} fixes its own reach ({centre.reach:g}) or hard core ({centre.hard_core:g}). "
                "To give another, make it a param.Number."
            )
        return dataclasses.replace(self, reach=reach, centre=centre)

    def _check_start(self) -> None:
        """Refuse a start from which the fit could not move."""
        effects = np.abs(self.gauge()).max(axis=0) * self._sizes
        for name, effect in zip(self.names, effects, strict=True):
            if effect < _LEAST_EFFECT:
                raise InputError(
                    f"In {self.centre!r}, a small change of {name} leaves φ as it is up to {self.reach:.4g}, so the "
                    "fit cannot start there. Give as the family an instance with values that suit these data, or hold "
                    f"{name} with param.Number(..., constant=True)."
                )

    def offset(self, r: FloatArray) -> FloatArray:
        return np.asarray(_log_phi(self.centre, r) - self(r) @ self.centre_coef)

    @cached_property
    def centre_coef(self) -> FloatArray:
        """The centre's coefficients, such that coefficients of 0 come as near to φ = 1 as the tangent does."""
        r = self.band_distances()
        weights = self._weights(r)
        return np.asarray(np.linalg.lstsq(self(r) * weights[:, None], _log_phi(self.centre, r) * weights)[0], float)

    def parameters(self, coef: FloatArray) -> FloatArray:
        return self.values + coef - self.centre_coef

    def centred_at(self, values: FloatArray) -> Self | None:
        """The tangent at other values of the parameters, or None if the model does not allow them."""
        try:
            return dataclasses.replace(self, centre=self._with(values))
        except InputError:
            return None

    def damping(self) -> FloatArray:
        """Added to the information, it keeps a step in proportion to each parameter's distance from its bounds."""
        room = np.abs(self._bounds - self.values).min(axis=0)
        return np.maximum(room, _STEP * self._sizes) ** -2

    def gauge(self) -> FloatArray:
        r = self.band_distances()
        return self(r) * self._weights(r)[:, None]

    def penalty(self) -> FloatArray:
        values = self.gauge()
        return self.terms * values.T @ values / len(values)

    def member(self, coef: FloatArray) -> PairwiseModel | None:
        from scipy.optimize import least_squares

        r = self.band_distances()
        wanted = np.exp(self.log_phi(r, coef).clip(-700, 700))
        scale = self._sizes
        near = least_squares(
            lambda x: (self._with(x * scale).phi(r) - wanted) / wanted.clip(1),
            self.values / scale,
            bounds=self._bounds / scale,
        )
        return self._with(near.x * scale) if np.abs(near.fun).max() < _SAME_PHI else None

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"family": self.centre}

    @cached_property
    def values(self) -> FloatArray:
        return np.array([getattr(self.centre, name) for name in self.names], float)

    @cached_property
    def _sizes(self) -> FloatArray:
        return np.where(self.values, np.abs(self.values), 1)

    @cached_property
    def _bounds(self) -> FloatArray:
        given = np.array([self.centre.param[name].bounds or (None, None) for name in self.names], float).T
        return np.where(np.isnan(given), [[-np.inf], [np.inf]], given)

    @cached_property
    def _nudged(self) -> list[tuple[float, PairwiseModel]]:
        steps = _STEP * self._sizes
        steps[self.values + steps >= self._bounds[1]] *= -1
        return [(step.sum(), self._with(self.values + step)) for step in np.diag(steps)]

    def _with(self, values: FloatArray) -> PairwiseModel:
        return self.centre.replace(**dict(zip(self.names, values.tolist(), strict=True)))

    def _weights(self, r: FloatArray) -> FloatArray:
        """Where φ is near 0 its logarithm may be anything."""
        return self.centre.phi(r).clip(0, 1)

    def _columns(self, r: FloatArray) -> FloatArray:
        here = _log_phi(self.centre, r[:, 0])
        return np.column_stack([(_log_phi(model, r[:, 0]) - here) / step for step, model in self._nudged])


def _log_phi(model: PairwiseModel, r: FloatArray) -> FloatArray:
    values = np.asarray(model.phi(r), float)
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(f"φ must be finite and not negative, but {model!r} has {values[bad][0]} at {r[bad][0]:.4g}.")
    return np.log(values.clip(_LEAST_PHI))
