"""The columns that let log β vary from place to place."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from ..arrays import FloatArray
from ..errors import InputError
from ..geometry import Label, Pattern, Window, covariate_values
from ..geometry.raster import aligned
from .samples import sample_name

SHAPES = ("linear", "quadratic", "smooth")
_SURFACE_SPREAD = 1.5  # the prior standard deviation of each spline coefficient of a smooth trend


def trend_parameter() -> Any:
    return param.Parameter(
        None,
        label="Trend",
        doc='How density varies from place to place: "linear", "quadratic", "smooth", or a dict of named covariates. '
        "A covariate is a function of an n × d array of locations, a raster, or a dict of those by sample.",
    )


@dataclass(frozen=True, eq=False)
class Trend:
    """One sample's trend. Called with n × d places, it gives n × q columns that are centred and scaled.

    An effect per unit of the covariate is a coefficient over `scale`. Coordinates count from the window's low corner.
    """

    window: Window
    names: tuple[str, ...] = ()
    shape: str | None = None  # one of SHAPES, whose coefficients belong to this sample alone
    covariates: tuple[Any, ...] = ()  # their coefficients are shared between samples
    splines: tuple[int, ...] = ()  # along each axis
    centre: FloatArray | float = 0.0
    scale: FloatArray | float = 1.0

    @property
    def precision(self) -> float:
        """Of the prior on each coefficient: only a smooth surface has one."""
        return _SURFACE_SPREAD**-2 if self.splines else 0.0

    def __call__(self, places: FloatArray, allow_missing: bool = False) -> FloatArray:
        offsets = places - self.window.low
        if self.splines:
            axes = [_splines(*axis) for axis in zip((offsets / self.window.sides).T, self.splines, strict=True)]
            return functools.reduce(
                lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), len(a.T) * len(b.T)), axes
            )
        if self.shape:
            columns = [offsets[:, list(axes)].prod(axis=1) for axes in _monomials(self.shape, self.window.dim)]
        else:
            named = zip(self.names, self.covariates, strict=True)
            columns = [covariate_values(covariate, places, name, allow_missing) for name, covariate in named]
        return (np.reshape(columns, (len(self.names), len(places))).T - self.centre) / self.scale

    def pixels(self, cells: float) -> FloatArray:
        """The columns on a grid over the window's bounding box, NaN outside the window.

        Rough covariates are averaged over each cell, as their values at its centre would weaken their effect.
        """
        shape = self.window.grid_shape(cells)
        values = self._cell_means(shape, 1)
        if self.covariates and _is_rough(values):
            return self._cell_means(shape, (16, 4, 3)[len(shape) - 1])
        return values

    def _cell_means(self, shape: tuple[int, ...], parts: int) -> FloatArray:
        centres = self.window.grid_centres(shape)
        sums, counts = np.zeros((2, len(centres), len(self.names)))
        for offset in itertools.product((np.arange(parts) + 0.5) / parts - 0.5, repeat=len(shape)):
            places = centres + offset * (self.window.sides / shape)
            inside = self.window.contains(places)
            values = self(places[inside], allow_missing=True)
            known = np.isfinite(values)
            sums[inside] += np.where(known, values, 0)
            counts[inside] += known
        return (sums / np.where(counts, counts, np.nan)).reshape(*shape, -1)


def _is_rough(pixels: FloatArray) -> bool:
    """Whether standardised columns change by more than about a tenth from one cell to the next."""
    squares = sum(np.nansum(np.diff(pixels, axis=axis) ** 2) for axis in range(pixels.ndim - 1))
    return bool(squares > 0.01 * np.isfinite(pixels[..., 0]).sum())


def make_trends(setting: Any, samples: Mapping[Label, Pattern], reach: float = 0.0) -> list[Trend]:
    """Each sample's columns for a user's `trend=`. A smooth trend is kept broader than the `reach`."""
    if setting is None or (isinstance(setting, Mapping) and not setting):
        return [Trend(pattern.window) for pattern in samples.values()]
    if isinstance(setting, str) and setting in SHAPES:
        return [_shaped(setting, pattern, reach) for pattern in samples.values()]
    if not isinstance(setting, Mapping):
        raise InputError(
            f'trend must be "linear", "quadratic", "smooth" or a dict of covariates such as {{"slope": f}}, '
            f"not {setting!r}."
        )
    names = tuple(map(str, setting))
    covariates = [
        tuple(aligned(of_sample(c, name, sample), pattern.window, pattern.crs) for name, c in setting.items())
        for sample, pattern in samples.items()
    ]
    windows = [pattern.window for pattern in samples.values()]
    return _standardised([Trend(w, names, covariates=c) for w, c in zip(windows, covariates, strict=True)])


def surface_bias(shape: str, samples: Mapping[Label, Pattern]) -> float:
    """About how far fitted surfaces lower log φ: by their free coefficients over the number of inner points."""
    free = 0.0
    for pattern in samples.values():
        spans = _spans(pattern) if shape == "smooth" else 0
        free += max(len(_monomials(shape, pattern.dim)), spans) * max(len(pattern.type_names), 1)
    return 2 * free / sum(map(len, samples.values()))  # as few as half the points may be inner ones


def _spans(pattern: Pattern) -> float:
    """Of a smooth surface: about one for every 50 points of a type."""
    return float(np.clip(len(pattern) / max(len(pattern.type_names), 1) / 50, 1, 25 if pattern.dim < 3 else 3))


def of_sample(covariate: Any, name: str, sample: Label) -> Any:
    """One sample's covariate, where they may be given as a dict by sample."""
    if not isinstance(covariate, Mapping):
        return covariate
    by_text = {str(sample_name(key)): own for key, own in covariate.items()}
    if str(sample) not in by_text:
        raise InputError(f"Covariate {name!r} is given by sample, but not for sample {sample!r}.")
    return by_text[str(sample)]


def _shaped(shape: str, pattern: Pattern, reach: float) -> Trend:
    window = pattern.window
    if shape != "smooth":
        axes = _monomials(shape, window.dim)
        names = tuple(f"{'xyz'[a[0]]}²" if a[1:] == a[:1] else "".join("xyz"[i] for i in a) for a in axes)
        return _standardised([Trend(window, names, shape)])[0]
    spans = np.array(window.grid_shape(_spans(pattern)))
    if reach:  # spans of three reaches or more, so that trend and interaction can be told apart
        spans = np.minimum(spans, np.maximum(window.sides // (3 * reach), 1))
    splines = tuple(int(span) + 3 for span in spans)
    return Trend(window, tuple(f"spline {k + 1}" for k in range(np.prod(splines))), shape, splines=splines)


def _standardised(trends: list[Trend]) -> list[Trend]:
    probes = [trend.window.uniform(1000, np.random.default_rng(0)) for trend in trends]
    values = [trend(places, allow_missing=True) for trend, places in zip(trends, probes, strict=True)]
    known = [table[np.isfinite(table).all(axis=1)] for table in values]
    for trend, places, table in zip(trends, probes, known, strict=True):
        if len(table) < 10:
            trend(places)  # raises the error that names the covariate
    # Each sample has a β of its own, so only variation within samples counts.
    within = np.concatenate([table - table.mean(axis=0) for table in known])
    centre, scale = np.concatenate(known).mean(axis=0), within.std(axis=0)
    names = trends[0].names
    for k, name in enumerate(names):
        if scale[k] <= 1e-12 * abs(centre[k]):
            raise InputError(f"Covariate {name!r} is constant over the window, so its effect cannot be told from β.")
        if np.linalg.svd(within[:, : k + 1] / scale[: k + 1], compute_uv=False)[-1] < 1e-6 * len(within) ** 0.5:
            raise InputError(f"Covariate {name!r} is a combination of {', '.join(names[:k])}. Leave one of them out.")
    return [Trend(t.window, names, t.shape, t.covariates, (), centre, scale) for t in trends]


def _monomials(shape: str, dim: int) -> list[tuple[int, ...]]:
    degrees = (1,) if shape == "linear" else (1, 2)
    return [axes for degree in degrees for axes in itertools.combinations_with_replacement(range(dim), degree)]


def _splines(position: FloatArray, count: int) -> FloatArray:
    """`count` evenly spaced cubic B-splines on [0, 1]."""
    gap = np.abs(position.clip(0, 1)[:, None] * (count - 3) + 1 - np.arange(count))
    return ((2 - gap).clip(0) ** 3 - 4 * (1 - gap).clip(0) ** 3) / 6
