"""The result of every likelihood estimator: β, a trend, and log φ as a weighted sum of basis functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..caching import cached_property
from ..errors import InputError
from ..execution import Seed, generator, serial_blas
from ..geometry import Box, Label, Pattern, Raster, ball_volume
from ..geometry.pattern import find_label
from ..inference.layout import Layout
from ..inference.samples import Data
from ..interactions.basis import Basis, Curve
from ..models.gibbs import GibbsModel
from ..models.multitype import Multitype
from ..models.pairwise import Pairwise
from ..models.simulation import Simulation
from ..sampling.chain import Target
from .bands import critical_value, turning
from .cautions import cautions
from .doubts import doubts
from .fit import Between, Deferred, InteractionFit


class WaldTest(NamedTuple):
    statistic: float
    dof: int | None
    p_value: float


@dataclass(frozen=True, eq=False)
class Uncertainty:
    curves: FloatArray  # pair of types × term × term
    effects: FloatArray  # the standard error of each row of the trend's table
    dof: float = np.inf  # of the covariance, where it was estimated from blocks or simulations
    notes: tuple[str, ...] = ()
    cov: FloatArray | None = None  # of `coef`, for fits that have one


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveFit(InteractionFit):
    basis: Basis
    curves: FloatArray  # pair of types × term
    log_beta: FloatArray  # sample × type, where every covariate is 0
    effects: pd.DataFrame  # the trend's labels and estimates
    surfaces: tuple[Raster, ...]  # log β(u) for each sample and type in turn; none without a trend
    uncertainty: Deferred[Uncertainty]

    @property
    def beta(self) -> Any:
        """The activity β: a number or, with types or several samples, a Series."""
        with np.errstate(over="ignore"):
            values = np.exp(self.log_beta).ravel()
        levels = {"sample": list(self.samples) if len(self.samples) > 1 else [], "type": list(self.types)}
        levels = {name: labels for name, labels in levels.items() if labels}
        if not levels:
            return float(values[0])
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.Series(values, index if len(levels) > 1 else index.get_level_values(0), name="beta")

    @property
    def trend(self) -> pd.DataFrame:
        """Each covariate's effect on log β, per unit, with its 95% interval."""
        table = self.effects.assign(std_error=self.uncertainty.value.effects)
        half = critical_value(0.95, dof=self.uncertainty.value.dof) * table.std_error
        table = table.assign(low=table.estimate - half, high=table.estimate + half)
        return table.set_index(list(self.effects.columns[:-1]))

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self.uncertainty.value.notes, *self._cautions)

    @property
    def model(self) -> GibbsModel:
        """The fitted process; of several samples, with the β of the first."""
        return self.model_for(None)

    def model_for(self, sample: Label | None) -> GibbsModel:
        """The fitted process with one sample's β. With a trend, β is the typical activity."""
        activities = [self._level_and_trend(sample, kind) for kind in range(self.log_beta.shape[1])]
        if not self.types:
            return self._pair_model(0).replace(beta=activities[0][0], trend=activities[0][1])
        betas, trends = (dict(zip(self.types, part, strict=True)) for part in zip(*activities, strict=True))
        interactions = {pair: self._pair_model(k) for k, pair in enumerate(self.pairs)}
        return Multitype(beta=betas, interactions=interactions, trend=trends if self.surfaces else None)

    def activity(self, sample: Label | None = None, type: Label | None = None) -> Raster:
        """β(u) over the window, for one type or summed over them."""
        window, count = self._sample(sample)[1].window, self.log_beta.shape[1]
        kinds = range(count) if type is None else [self.types.index(find_label(type, self.types, "type"))]
        first = self._sample(sample)[0]
        if not self.surfaces:
            level = np.exp(self.log_beta[first, list(kinds)]).sum()
            return Raster.of(lambda places: np.full(len(places), level), window, 64**2)
        layers = np.exp([self.surfaces[first * count + kind].values for kind in kinds])
        return Raster(layers.sum(axis=0), Box(window.low, window.high))

    def simulate(self, rng: Seed = None, sample: Label | None = None) -> Pattern:
        """A pattern from the fitted model, in the data's window and with as many points of each type."""
        index, pattern = self._sample(sample)
        if index not in self._prepared:
            model = self.model_for(sample)
            self._prepared[index] = model, model._target(pattern.window)
        (model, target), kinds = self._prepared[index], pattern.type_codes(self.types)
        made = Simulation(model, pattern.window, generator(rng), kinds, target=target).settled()
        return Pattern._checked(made.points, made.window, made.types, self.unit, made.notes)

    def refit(self, data: Data, rng: Seed = 0) -> Any:
        """Fit other data in the same way, holding the reach and whatever else was chosen from this data."""
        return self._held().fit(data, rng, progress=False)

    def summary(self) -> str:
        if self.effects.empty or self.estimator.trend == "smooth":
            return super().summary()
        return f"{super().summary()}\n\nEffects on log β:\n{self.trend.to_string(float_format='{:.4g}'.format)}"

    def _held(self) -> Any:
        return self.estimator.replace(reach=self.reach, hard_core=self.hard_core)

    def _sample(self, sample: Label | None) -> tuple[int, Pattern]:
        name = next(iter(self.samples)) if sample is None else find_label(sample, self.samples, "sample")
        return list(self.samples).index(name), self.samples[name]

    def _level_and_trend(self, sample: Label | None, kind: int) -> tuple[float, Raster | None]:
        first = self._sample(sample)[0]
        if not self.surfaces:
            return max(float(np.exp(self.log_beta[first, kind])), 1e-100), None
        surface = self.surfaces[first * self.log_beta.shape[1] + kind].filled()
        level = surface.values.mean()
        return float(np.exp(level)), Raster(surface.values - level, surface.box)

    def _pair_model(self, pair: int) -> GibbsModel:
        return Pairwise(phi=Curve(self.basis, self.curves[pair]), reach=self.reach, hard_core=self.hard_core)

    def _phi(self, r: FloatArray, pair: int) -> FloatArray:
        return Curve(self.basis, self.curves[pair])(r)

    def _interval(self, r: FloatArray, level: float, simultaneous: bool, pair: int) -> tuple[FloatArray, FloatArray]:
        values, known = self.basis(r), self.uncertainty.value
        with serial_blas():
            spread = np.sqrt(((values @ known.curves[pair]) * values).sum(axis=1).clip(0))
            half = critical_value(level, self._angles[pair] if simultaneous else None, known.dof) * spread
        centre = values @ self.curves[pair]
        return np.exp((centre - half).clip(-700, 700)), np.exp((centre + half).clip(-700, 700))

    @cached_property
    def _prepared(self) -> dict[int, tuple[GibbsModel, Target]]:
        return {}

    @cached_property
    def _angles(self) -> list[FloatArray]:
        values = self.basis(self.basis.midpoints(self.basis.terms if self.basis.kind == "values" else 200))
        return [turning(values, cov) for cov in self.uncertainty.value.curves]

    @cached_property
    def _cautions(self) -> list[str]:
        return [*cautions(dict(self.samples), self.reach, bool(self.surfaces)), *doubts(self)]

    @property
    def _may_explode(self) -> bool:
        return any(self._attracts(pair) for pair in self.pairs if pair is None or pair[0] == pair[1])

    def _attracts(self, pair: Between, neighbours: float = 0.15) -> bool:
        """Whether φ draws in more than so many extra neighbours a point."""
        return self._around(lambda phi: phi - 1, pair) > neighbours

    def _around(self, function: Callable[[FloatArray], FloatArray], pair: Between) -> float:
        """A function of φ, summed over a point's neighbours as if they were evenly spread."""
        shells = np.diff(ball_volume(np.linspace(0, self.reach, 201), self.basis.dim))
        values = function(self.phi((np.arange(200) + 0.5) * self.reach / 200, pair))
        return float(values @ shells * self.pattern.intensity)


def common_fields(layout: Layout, basis: Basis, coef: FloatArray) -> dict[str, Any]:
    """The fields that every `CurveFit` takes from its layout and the coefficients of β and the trend."""
    log_beta = (raw_scale(layout, layout.fixed) @ coef[: layout.fixed])[: layout.counts.size].reshape(
        layout.counts.shape
    )
    for sample, kinds in enumerate(layout.kinds):  # a type with no interior points was left out of the fit
        total = np.bincount(kinds, minlength=layout.varieties)
        with np.errstate(divide="ignore"):
            crude = np.log(total / layout.patterns[sample].window.volume)
        log_beta[sample] = np.where(layout.counts[sample] > 0, log_beta[sample], crude)
    return {
        "samples": layout.samples,
        "types": layout.types,
        "reach": basis.reach,
        "hard_core": basis.hard_core,
        "basis": basis,
        "log_beta": log_beta,
        "effects": _effects(layout, coef),
        "surfaces": _surfaces(layout, coef),
    }


def raw_scale(layout: Layout, size: int) -> FloatArray:
    """The matrix that turns coefficients of standardised covariates into those of the covariates as given."""
    matrix = np.eye(size)
    for sample, (trend, columns) in enumerate(zip(layout.trends, layout.trend_columns, strict=True)):
        for kind, own in enumerate(columns):
            matrix[own, own] = 1 / trend.scale
            matrix[sample * layout.varieties + kind, own] = -trend.centre / trend.scale
    return matrix


def _effects(layout: Layout, coef: FloatArray) -> pd.DataFrame:
    rows = {}
    for sample, trend, columns in zip(layout.samples, layout.trends, layout.trend_columns, strict=True):
        for kind, own in enumerate(columns):
            labels = {"sample": sample} if trend.shape and len(layout.samples) > 1 else {}
            labels |= {"type": layout.types[kind]} if layout.types else {}
            for column, name, estimate in zip(own, trend.names, coef[own] / trend.scale, strict=True):
                rows[column] = {**labels, "covariate": name, "estimate": estimate}
    return pd.DataFrame(list(rows.values()) or {"covariate": np.empty(0, str), "estimate": np.empty(0)})


def _surfaces(layout: Layout, coef: FloatArray) -> tuple[Raster, ...]:
    if layout.fixed == layout.counts.size:
        return ()
    surfaces = []
    for sample, (trend, columns) in enumerate(zip(layout.trends, layout.trend_columns, strict=True)):
        box, values = Box(trend.window.low, trend.window.high), layout.trend_pixels(sample)
        for kind, own in enumerate(columns):
            surface = coef[sample * layout.varieties + kind] + values @ coef[own]
            if np.isnan(surface).all():
                raise InputError(f"The covariates {', '.join(trend.names)} have no values inside the window.")
            surfaces.append(Raster(surface, box))
    return tuple(surfaces)
