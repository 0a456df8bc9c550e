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
from ..geometry import Label, Pattern, Raster, Window, covariate_values
from ..geometry.raster import aligned
from .samples import by_sample_name

SHAPES = ("linear", "quadratic", "smooth")
_SHAPE_CELLS, _COVARIATE_CELLS = 96**2, (256**2, 512**2, 1024**2, 2048**2)  # of a fit's trend surface
_FEWEST_CELLS = 64**2  # that follow a window's outline well enough to map
_LOST_DETAIL = 0.02  # of a covariate's variance, by which simulations then show 1% too little of its effect
_POINTS_PER_SPAN = 50  # of one type, which pin a piece of a smooth trend down to about 15%
_MOST_SPANS = (25, 25, 3)  # by dimension, which keeps a surface to about a hundred coefficients
_SHORTEST_SPAN = 3  # reaches, so that trend and interaction can be told apart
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

    An effect per unit of the covariate is a coefficient over `deviation`, its standard deviation. Coordinates count
    from the window's low corner.
    """

    window: Window
    names: tuple[str, ...] = ()
    shape: str | None = None  # one of SHAPES, whose coefficients belong to this sample alone
    covariates: tuple[Any, ...] = ()  # their coefficients are shared between samples
    splines: tuple[int, ...] = ()  # along each axis
    centre: FloatArray | float = 0.0
    deviation: FloatArray | float = 1.0

    @property
    def precision(self) -> float:
        """Of the prior on each coefficient: only a smooth surface has one."""
        return _SURFACE_SPREAD**-2 if self.splines else 0.0

    def __call__(self, places: FloatArray, allow_missing: bool = False) -> FloatArray:
        offsets = places - self.window.low
        if self.splines:
            axes = map(_splines, (offsets / self.window.sides).T, self.splines, self.window.periodic)
            return functools.reduce(
                lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), len(a.T) * len(b.T)), axes
            )
        if self.shape:
            columns = [offsets[:, list(axes)].prod(axis=1) for axes in _monomials(self.shape, self.window.dim)]
        else:
            named = zip(self.names, self.covariates, strict=True)
            columns = [covariate_values(covariate, places, name, allow_missing) for name, covariate in named]
        return (np.reshape(columns, (len(self.names), len(places))).T - self.centre) / self.deviation

    def pixels(self, most: float) -> FloatArray:
        """The columns on a grid over the window's bounding box, NaN outside the window.

        The grid keeps the covariates' detail, if about `most` cells can.
        """
        shape = self._grid_for_detail(most) if self.covariates else self.window.grid_shape(min(_SHAPE_CELLS, most))
        centres = self.window.grid_centres(shape)
        inside, values = self.window.contains(centres), np.full((len(centres), len(self.names)), np.nan)
        values[inside] = self(centres[inside], allow_missing=True)
        return values.reshape(*shape, -1)

    def _grid_for_detail(self, most: float) -> tuple[int, ...]:
        """The first grid on which a cell's centre stands for all of it: a raster's own, or ever finer ones."""
        window = self.window
        own = [np.rint(window.sides / c.box.sides * c.values.shape) for c in self.covariates if isinstance(c, Raster)]
        shapes = [tuple(shape.astype(int).tolist()) for shape in own if _FEWEST_CELLS <= shape.prod() <= most]
        shapes += [window.grid_shape(min(cells, most)) for cells in _COVARIATE_CELLS]
        probes = window.uniform(2000, np.random.default_rng(0))
        values = self(probes, allow_missing=True)
        for shape in shapes:
            steps = window.sides / shape
            centres = window.low + ((probes - window.low) // steps + 0.5) * steps
            inside = window.contains(centres)
            lost = np.nan_to_num(values[inside] - self(centres[inside], allow_missing=True)) ** 2
            if (lost.sum(axis=0) <= _LOST_DETAIL * len(lost)).all():
                break
        return shape


def check_trend(setting: Any) -> None:
    if not (setting is None or isinstance(setting, Mapping) or (isinstance(setting, str) and setting in SHAPES)):
        raise InputError(
            f'trend must be "linear", "quadratic", "smooth" or a dict of covariates such as {{"slope": f}}, '
            f"not {setting!r:.80}."
        )


def make_trends(setting: Any, samples: Mapping[Label, Pattern], reach: float = 0.0) -> list[Trend]:
    """Each sample's columns for a user's `trend=`. A smooth trend is kept broader than the `reach`."""
    check_trend(setting)
    if not setting:
        return [Trend(pattern.window) for pattern in samples.values()]
    if isinstance(setting, str):
        return [_shaped(setting, pattern, reach) for pattern in samples.values()]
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
    """The number of pieces in a smooth surface."""
    wanted = len(pattern) / max(len(pattern.type_names), 1) / _POINTS_PER_SPAN
    return float(np.clip(wanted, 1, _MOST_SPANS[pattern.dim - 1]))


def of_sample(covariate: Any, name: str, sample: Label) -> Any:
    """One sample's covariate, where they may be given as a dict by sample."""
    if not isinstance(covariate, Mapping):
        return covariate
    by_text = by_sample_name(covariate)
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
    if reach:
        spans = np.minimum(spans, np.maximum(window.sides // (_SHORTEST_SPAN * reach), 1))
    splines = tuple(np.where(window.periodic, np.maximum(spans, 4), spans + 3).astype(int).tolist())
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
    centre, deviation = np.concatenate(known).mean(axis=0), within.std(axis=0)
    names = trends[0].names
    for k, name in enumerate(names):
        if deviation[k] <= 1e-12 * abs(centre[k]):
            raise InputError(f"Covariate {name!r} is constant over the window, so its effect cannot be told from β.")
        if np.linalg.svd(within[:, : k + 1] / deviation[: k + 1], compute_uv=False)[-1] < 1e-6 * len(within) ** 0.5:
            raise InputError(f"Covariate {name!r} is a combination of {', '.join(names[:k])}. Leave one of them out.")
    return [Trend(t.window, names, t.shape, t.covariates, (), centre, deviation) for t in trends]


def _monomials(shape: str, dim: int) -> list[tuple[int, ...]]:
    degrees = (1,) if shape == "linear" else (1, 2)
    return [axes for degree in degrees for axes in itertools.combinations_with_replacement(range(dim), degree)]


def _splines(position: FloatArray, count: int, periodic: bool) -> FloatArray:
    """`count` evenly spaced cubic B-splines on [0, 1], or round a circle."""
    if periodic:
        gap = np.abs((position[:, None] * count - np.arange(count) + count / 2) % count - count / 2)
    else:
        gap = np.abs(position.clip(0, 1)[:, None] * (count - 3) + 1 - np.arange(count))
    return ((2 - gap).clip(0) ** 3 - 4 * (1 - gap).clip(0) ** 3) / 6
