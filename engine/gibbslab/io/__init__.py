"""Users' files in, and results out.

Points take one road. `files` gives bytes, and `formats` a table from them, by way of `tables`, `spatial` or `objects`.
`reader` picks its columns and rows and splits them into samples, `placement` makes each a pattern, and `gathering`
makes those a study.
"""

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
