"""Users' files in, and results out: tables, windows, rasters, saved fits and the example data."""

from . import datasets
from .points import read

__all__ = ["datasets", "read"]
