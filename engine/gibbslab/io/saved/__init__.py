"""Fits on disk. docs/saved-fits.md describes the format."""

from .archive import load, save

__all__ = ["load", "save"]
