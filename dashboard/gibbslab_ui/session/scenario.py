"""A model in a window: what the What if page simulates, and what a study starts from."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

import gibbslab as gl

from ..code import Code, call, source
from ..plots import curves
from .result import Result

Controls = list[tuple[float, float]]
MOST_WATCHED = 20_000
_COMFORTABLE = 100, 2000  # a fit is simulated in its own window if that holds about so many points
_HANDLES = 8


@dataclass(frozen=True, eq=False)
class Scenario:
    """An `intensity` fixes the count. `written` is an expression for the model, and `basis` the fit it needs."""

    model: Any
    window: Any
    written: str
    intensity: float | None = None
    unit: str | None = None
    pair: Any = None  # whose curve is shown, in a model with types
    basis: Result | None = None

    @classmethod
    def of_model(cls, model: gl.Model) -> "Scenario":
        pair = next(iter(model.interactions), model.pairs[0]) if isinstance(model, gl.Multitype) else None
        return cls(model, gl.Box((0, 0), (2, 2)), source(model), pair=pair)

    @classmethod
    def of_fit(cls, result: Result, pair: Any = None) -> "Scenario":
        """The fitted interaction on even ground, at the data's density."""
        fit, pattern = result.fit, result.fit.pattern
        intensity = sum(map(len, fit.samples.values())) / sum(one.window.volume for one in fit.samples.values())
        window = pattern.window
        if len(pattern) != (count := int(np.clip(len(pattern), *_COMFORTABLE))):
            window = cube(max((count / intensity) ** (1 / pattern.dim), 4 * fit.reach), pattern.dim)
        model, written = fit.model, "fit.model"
        if model.trend is not None:
            model, written = model.replace(trend=None), "fit.model.replace(trend=None)"
        return cls(model, window, written, intensity, fit.unit, result.pair(pair), result)

    def replace(self, **changes: Any) -> "Scenario":
        return dataclasses.replace(self, **changes)

    def resized(self, factor: float) -> "Scenario":
        """In a box of the same shape or, for a polygon, a square, whose sides are `factor` times as long."""
        if factor == 1:
            return self
        if isinstance(self.window, gl.Box):
            return self.replace(
                window=gl.Box([0] * self.window.dim, [float(f"{factor * s:.3g}") for s in self.window.sides])
            )
        return self.replace(window=cube(factor * self.window.volume**0.5, 2))

    @property
    def count(self) -> int | None:
        return None if self.intensity is None else round(self.intensity * self.window.volume)

    @property
    def window_code(self) -> Code:
        return Code(source(self.window) if isinstance(self.window, gl.Box) else "fit.pattern.window")

    @property
    def curve(self) -> Any:
        """The pairwise model whose φ is shown and can be dragged, if there is one."""
        if isinstance(self.model, gl.Multitype):
            given = self.model.interactions
            return given.get(self.pair) or given.get(self.pair[::-1]) or gl.Poisson()
        return self.model if isinstance(self.model, gl.PairwiseModel) else None

    def controls(self) -> Controls:
        """Points on the curve to drag it by."""
        if (curve := self.curve) is None:
            return []
        if isinstance(curve, gl.Pairwise) and isinstance(curve.curve, list) and len(curve.curve) <= 2 * _HANDLES:
            return list(curve.curve)
        reach = curves.shown_reach(curve)
        r = np.linspace(curve.hard_core, reach if reach > curve.hard_core else 2 * reach, _HANDLES)
        return list(zip(r.tolist(), np.nan_to_num(curve.phi(r)).tolist(), strict=True))

    def drawn(self, controls: Controls) -> "Scenario":
        """With a curve through these points. The first is at the hard core and the last at the reach."""
        points = sorted({float(f"{max(r, 0):.4g}"): float(f"{max(phi, 0):.3g}") for r, phi in controls}.items())
        if len(points) < 2:
            raise gl.InputError("Keep the curve's points at different distances.")
        core = {"hard_core": points[0][0]} if self.curve.hard_core and points[0][0] else {}
        if not isinstance(self.model, gl.Multitype):
            model = gl.Pairwise(beta=self.model.beta, phi=points, **core)
            return self.replace(model=model, written=source(model))
        change = {self.pair: gl.Pairwise(phi=points, **core)}
        model = self.model.replace(interactions=self.model.interactions | change)
        if self.basis is None:
            return self.replace(model=model, written=source(model))
        interactions = Code(f"fit.model.interactions | {source(change)}")
        return self.replace(model=model, written=call("fit.model.replace", trend=None, interactions=interactions))


def cube(side: float, dim: int) -> gl.Box:
    return gl.Box([0] * dim, [float(f"{side:.3g}")] * dim)
