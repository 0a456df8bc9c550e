"""Values that vary over space: rasters, and functions of location."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import FloatArray, IntArray, frozen
from ..errors import InputError
from .window import Box, Window

Covariate = Callable[[FloatArray], Any] | Any  # a function of n × d locations, a Raster or an xarray.DataArray


@dataclass(frozen=True, eq=False)
class Raster:
    """Values on equal cells that fill a box. `values[i, j]` is the i-th cell along x and the j-th along y.

    Called with n × d locations it gives each one's cell value, and NaN outside the box.
    """

    values: FloatArray
    box: Box

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", frozen(self.values))
        if self.values.ndim != self.box.dim or not self.values.size:
            raise InputError(f"A raster in {self.box.dim} dimensions cannot have values of shape {self.values.shape}.")

    @classmethod
    def of(cls, covariate: Covariate, window: Window, cells: int = 256**2, name: str = "covariate") -> Self:
        """A covariate's values on about `cells` cells over a window's bounding box, NaN outside the window."""
        shape = window.grid_shape(cells)
        centres = window.grid_centres(shape)
        inside = window.contains(centres)
        values = np.full(len(centres), np.nan)
        values[inside] = covariate_values(covariate, centres[inside], name, allow_missing=True)
        return cls(values.reshape(shape), Box(window.low, window.high))

    @classmethod
    def from_xarray(cls, array: Any) -> Self:
        """From a DataArray whose evenly spaced coordinates x, y and z are the cells' centres."""
        array = array.squeeze(drop=True)
        axes = [axis for axis in "xyz" if axis in array.dims and axis in array.coords]
        if not axes or len(axes) != array.ndim:
            raise InputError(f"A raster's dimensions must be coordinates named x, y and z, not {array.dims}.")
        array = array.transpose(*axes).sortby(axes)
        centres = [np.asarray(array[axis], float) for axis in axes]
        if not all(np.allclose(np.diff(c), c[1] - c[0], rtol=1e-2, atol=0) for c in centres):
            raise InputError("A raster's coordinates must be evenly spaced. Resample it with its interp method.")
        first, last = np.array([(c[0], c[-1]) for c in centres]).T
        half = (last - first) / (np.array(array.shape) - 1) / 2
        return cls(np.asarray(array, float), Box(first - half, last + half))

    def filled(self) -> "Raster":
        """This raster with each missing cell given the value of the nearest cell that has one."""
        missing = np.isnan(self.values)
        if not missing.any():
            return self
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
        return Raster(self.values[tuple(nearest)], self.box)

    def cells(self, points: FloatArray) -> IntArray:
        """The flat index of the cell nearest to each point."""
        shape = self.values.shape
        index = ((points - self.box.low) / self.box.sides * shape).astype(np.intp)
        return np.ravel_multi_index(tuple(index.T), shape, mode="clip")

    def __call__(self, points: FloatArray) -> FloatArray:
        if points.shape[1] != self.box.dim:
            raise InputError(f"The raster has {self.box.dim} dimensions and the points have {points.shape[1]}.")
        return np.where(self.box.contains(points), self.values.ravel()[self.cells(points)], np.nan)

    def __repr__(self) -> str:
        return f"Raster({' × '.join(map(str, self.values.shape))} cells on {self.box!r})"


def unmasked(values: Any) -> FloatArray:
    """An array of floats, with NaN where it was masked."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values, float)


def covariate_values(covariate: Covariate, points: FloatArray, name: str, allow_missing: bool = False) -> FloatArray:
    """A covariate at n × d points, checked to be one finite number for each."""
    if hasattr(covariate, "dims"):
        covariate = Raster.from_xarray(covariate)
    if not callable(covariate):
        raise InputError(f"Covariate {name!r} must be a function of an n × d array of locations, or a raster.")
    given = covariate(points)
    try:
        values = np.asarray(given, float).reshape(len(points))
    except (TypeError, ValueError):
        raise InputError(f"Covariate {name!r} must give one number for each of the {len(points)} locations.") from None
    missing = ~np.isfinite(values)
    if missing.any() and not allow_missing:
        place = ", ".join(f"{coordinate:.6g}" for coordinate in points[missing.argmax()])
        raise InputError(
            f"Covariate {name!r} has no value at {missing.mean():.1%} of the places needed, such as ({place}). "
            "It must cover the whole window: check its extent and units, or use a smaller window."
        )
    return values
