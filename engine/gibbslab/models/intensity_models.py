"""Poisson, log-Gaussian Cox and determinantal processes of any intensity, and Gaussian fields to drive them."""

import functools
import math
from typing import Any

import numpy as np
import param

from .. import limits
from ..arrays import FloatArray
from ..errors import InputError, UnstableModelError
from ..execution import Seed, generator
from ..geometry import Covariate, Pattern, Raster, Window, WindowLike, as_window, covariate_values
from ..geometry.grid import Grid
from ..geometry.raster import as_covariate
from ..notes import Note
from ..progress import Report
from ..sampling.determinantal import gaussian_determinantal
from ..sampling.fields import gaussian_field
from ..settings import Settings
from .model import Model, check_simulated_count
from .pairwise import distance_parameter


class GaussianField(Settings):
    """A random surface of mean 0, with covariance `variance` × exp(−r / scale), or exp(−r² / scale²) if "gaussian"."""

    variance = param.Number(1.0, bounds=(0, None), softbounds=(0, 3), step=0.05, doc="The variance at any one place.")
    scale = distance_parameter(0.1, "Scale", "The distance at which the correlation has fallen to 1/e.")
    covariance = param.Selector(default="exponential", objects=["exponential", "gaussian"], doc="Rough or smooth.")

    def simulate(self, window: WindowLike, rng: Seed = None, cells: int | None = None) -> Raster:
        """One surface over the window's bounding box.

        Parameters
        ----------
        window : Box or shapely polygon
            What the surface must cover.
        rng : int or numpy.random.Generator, optional
            The seed.
        cells : int, optional
            About how many cells it has. By default, 64 to a square `scale`.
        """
        window = as_window(window)
        if cells is None:
            patches = math.prod(max(side / self.scale, 0.5) for side in window.sides.tolist())
            cells = math.ceil(min(max(2**window.dim * patches, min(64 * patches, 2**20), 64**2), 1e18))
        elif not isinstance(cells, int | np.integer) or cells < 1:
            raise InputError(f"cells must be a whole number above 0, not {cells!r}.")
        limits.enforce("GRID_NODES", cells, "cells in the field", "Use a larger scale, or a smaller window.")
        shape, power = window.grid_shape(cells), 1 if self.covariance == "exponential" else 2
        values = gaussian_field(shape, window.sides / shape / self.scale, power, generator(rng))
        return Raster(math.sqrt(self.variance) * values, window.bounding_box)


class IntensityModel(Model):
    """A process with `intensity` × exp(trend(u)) points per unit area. `intensity` may be a function or raster too."""

    __abstract = True

    intensity = param.Number(
        100.0,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        softbounds=(10, 1000),
        doc="Points per unit area, where the trend is 0.",
    )
    trend = param.Parameter(None, precedence=-1, doc="A function of location, or a raster, added to log intensity.")

    def __init__(self, **values: Any) -> None:
        given = values.get("intensity")
        if callable(given) or hasattr(given, "dims"):
            if values.get("trend") is not None:
                raise InputError("With a trend, the intensity must be a number.")
            given = _without_gaps(given)
            logs = (
                Raster(_log(given.values), given.box)
                if isinstance(given, Raster)
                else functools.partial(_log_of, given)
            )
            values |= {"intensity": 1.0, "trend": logs}
        super().__init__(**values)

    def _surface(self, window: Window, *more: Raster) -> "_Surface":
        return _Surface(window, self.intensity, [*more] if self.trend is None else [_without_gaps(self.trend), *more])


class InhomogeneousPoisson(IntensityModel):
    """Points that ignore each other, but follow the ground."""

    def _simulate(self, window: Window, rng: np.random.Generator, n: int | None, report: Report) -> Pattern:
        return Pattern._checked(self._surface(window).scatter(rng, n), window)


class LogGaussianCox(IntensityModel):
    """Clusters: Poisson points whose log intensity has a hidden Gaussian field added, drawn anew each time."""

    variance = param.Number(1.0, bounds=(0, None), softbounds=(0, 3), step=0.05, doc="Larger gives denser clusters.")
    scale = distance_parameter(0.05, "Scale", "The size of the clusters: the field's correlation is exp(−r / scale).")

    def _simulate(self, window: Window, rng: np.random.Generator, n: int | None, report: Report) -> Pattern:
        field = GaussianField(variance=self.variance, scale=self.scale).simulate(window, rng)
        surface = self._surface(window, Raster(field.values - self.variance / 2, field.box))
        return Pattern._checked(surface.scatter(rng, n), window)


class Determinantal(IntensityModel):
    """Repulsion with pair correlation 1 − exp(−2r² / scale²). A trend thins it from its highest intensity.

    With `n`, a pattern with a few points to spare is thinned at random to that count.
    """

    scale = param.Number(
        None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        softbounds=(0.005, 0.05),
        doc="How far the repulsion reaches. Leave empty for the furthest that the intensity allows.",
    )

    def _simulate(self, window: Window, rng: np.random.Generator, n: int | None, report: Report) -> Pattern:
        surface, notes = self._surface(window), []
        peak = surface.peak if n is None else surface.peak * max(1, (n + math.sqrt(n)) / surface.total)
        widest, allowed = (intensity ** (-1 / window.dim) / math.sqrt(math.pi) for intensity in (surface.peak, peak))
        scale = self.scale or widest
        if scale > widest * (1 + 1e-9):
            raise UnstableModelError(
                f"No determinantal process has a scale of {scale:g} at {surface.peak:.4g} points per unit area. "
                f"Use a scale below {widest:.4g}, or a lower intensity."
            )
        if scale > allowed * (1 + 1e-9):
            text = f"To make room for {n:,} points, the scale was cut from {scale:.3g} to {allowed:.3g}."
            notes.append(Note(text, code="scale_cut"))
        while True:
            points = window.low + gaussian_determinantal(window.sides, peak, min(scale, allowed), rng, report)
            points = points[window.contains(points)]
            points = points[rng.random(len(points)) * surface.peak < surface(points)]
            if len(points) >= (n or 0):
                return Pattern._checked(rng.permutation(points)[:n], window, notes=notes)


class _Surface:
    """`level` × exp of the sum of some covariates, with its `peak` and its `total` over a window."""

    def __init__(self, window: Window, level: float, logs: list[Covariate]) -> None:
        self._window, self._level, self._logs = window, level, logs
        self._grid = Grid(window, 256**2, logs)
        self._values = self(self._grid.places)
        self.peak, self.total = float(self._values.max()), float(self._grid.weights @ self._values)
        if not 0 < self.total < math.inf:
            raise InputError(f"The intensity adds up to {self.total} over this window. A trend is on the log scale.")

    def __call__(self, places: FloatArray) -> FloatArray:
        logs = (covariate_values(log, places, "trend") for log in self._logs if len(places))
        with np.errstate(over="ignore"):
            return self._level * np.exp(sum(logs, np.zeros(len(places))))

    def scatter(self, rng: np.random.Generator, n: int | None) -> FloatArray:
        """Independent points of this intensity: cells by an upper bound on it, then thinning."""
        from scipy.ndimage import maximum_filter

        grid, bound = self._grid, self._grid.padded(self._values)
        if not grid.exact:
            bound = 1.1 * maximum_filter(bound.reshape(grid.shape), 3).ravel()
        mass = np.cumsum(bound * grid.volumes)

        def thinned(count: int) -> FloatArray:
            cell = np.searchsorted(mass, rng.random(count) * mass[-1])
            axes = zip(grid.edges, np.unravel_index(cell, grid.shape), strict=True)
            places = np.column_stack([rng.uniform(edges[index], edges[index + 1]) for edges, index in axes])
            inside = self._window.contains(places)
            return places[inside][rng.random(inside.sum()) * bound[cell[inside]] < self(places[inside])]

        if n is None:
            check_simulated_count(self.total)
            return thinned(rng.poisson(mass[-1]))
        points = thinned(0)
        while len(points) < n:
            points = np.concatenate([points, thinned(math.ceil((n - len(points)) * mass[-1] / self.total) + 10)])
        return points[:n]


def _without_gaps(covariate: Covariate) -> Covariate:
    """A raster's gaps are filled, since the pixels along a polygon's edge often have none of their own."""
    covariate = as_covariate(covariate)
    return covariate.filled() if isinstance(covariate, Raster) else covariate


def _log(intensity: FloatArray) -> FloatArray:
    if (intensity < 0).any():
        raise InputError("An intensity cannot be negative.")
    return np.log(intensity.clip(1e-300))


def _log_of(intensity: Covariate, places: FloatArray) -> FloatArray:
    return _log(covariate_values(intensity, places, "intensity"))
