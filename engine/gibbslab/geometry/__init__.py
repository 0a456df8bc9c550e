"""Windows, patterns, samples, rasters and the neighbour search."""

from .neighbours import TIE, Neighbours, Pairs, close_pairs, nearest_distances
from .pattern import Label, Pattern
from .raster import Covariate, Raster, covariate_values
from .samples import Samples
from .window import Box, Region, Window, WindowLike, as_window, ball_radius, ball_volume

__all__ = [
    "TIE",
    "Box",
    "Covariate",
    "Label",
    "Neighbours",
    "Pairs",
    "Pattern",
    "Raster",
    "Region",
    "Samples",
    "Window",
    "WindowLike",
    "as_window",
    "ball_radius",
    "ball_volume",
    "close_pairs",
    "covariate_values",
    "nearest_distances",
]
