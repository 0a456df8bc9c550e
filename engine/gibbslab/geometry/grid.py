"""A grid of places for integrating over a window."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from .raster import Covariate, Raster, as_covariate
from .window import Box, Window

_MOST_CELLS = 2**22


class Grid:
    """About `count` cells whose centres, the `places`, are in the window, with `weights` that add up to its volume.

    Cells are also cut along the pixels of any raster among `covariates`. In a box with rasters alone, their pixels
    are all the cells that are needed, and integrals are `exact`.
    """

    def __init__(self, window: Window, count: float, covariates: Iterable[Covariate] = ()) -> None:
        given = list(map(as_covariate, covariates))
        rasters = [one for one in given if isinstance(one, Raster) and one.box.dim == window.dim]
        self.edges, all_cut = _edges(window, 1, rasters)
        self.exact = all_cut and isinstance(window, Box) and len(rasters) == len(given) > 0
        if not self.exact:
            self.edges, _ = _edges(window, min(count * window.sides.prod() / window.volume, _MOST_CELLS), rasters)
        self.shape = tuple(len(edges) - 1 for edges in self.edges)
        axes = np.meshgrid(*((edges[:-1] + edges[1:]) / 2 for edges in self.edges), indexing="ij")
        centres = np.stack(axes, axis=-1).reshape(-1, window.dim)
        self.inside = window.contains(centres)
        if not self.inside.any():
            raise InputError("The window fills too little of its bounding box. Treat its parts as separate samples.")
        self.places = centres if self.inside.all() else centres[self.inside]
        volumes = self.volumes[self.inside]
        self.weights = volumes * (window.volume / volumes.sum())

    @property
    def volumes(self) -> FloatArray:
        """The volume of every cell of the bounding box."""
        return reduce(np.multiply.outer, map(np.diff, self.edges)).ravel()

    def padded(self, values: FloatArray) -> FloatArray:
        """A row for each place becomes a row for every cell of the bounding box, with zeros outside the window."""
        if len(values) == len(self.inside):
            return values
        everywhere = np.zeros((len(self.inside), *values.shape[1:]))
        everywhere[self.inside] = values
        return everywhere


def _edges(window: Window, count: float, rasters: list[Raster]) -> tuple[list[FloatArray], bool]:
    """The cells' edges on each axis, and whether they could follow the pixels of every raster."""
    axes = zip(window.low, window.high, window.grid_shape(count), strict=True)
    edges, all_cut = [np.linspace(low, high, size + 1) for low, high, size in axes], True
    for raster in rasters:
        cut = list(map(_cut, edges, raster.box.low, raster.box.high, raster.values.shape))
        edges, all_cut = (cut, all_cut) if math.prod(map(len, cut)) <= _MOST_CELLS else (edges, False)
    return edges, all_cut


def _cut(edges: FloatArray, low: float, high: float, pixels: int) -> FloatArray:
    slack = 1e-4 * min((high - low) / pixels, (edges[-1] - edges[0]) / len(edges))
    both = np.union1d(edges, np.linspace(low, high, pixels + 1).clip(edges[0], edges[-1]))
    return both[np.diff(both, prepend=-np.inf) > slack]
