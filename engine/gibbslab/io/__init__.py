"""Users' files in, and results out: tables, windows, rasters, saved fits and the example data."""

from . import datasets
from .export import write_csv
from .points import estimate_window, inspect, read, read_samples
from .rasters import read_raster
from .saved import load, save
from .windows import read_window

__all__ = [
    "datasets",
    "estimate_window",
    "inspect",
    "load",
    "read",
    "read_raster",
    "read_samples",
    "read_window",
    "save",
    "write_csv",
]
