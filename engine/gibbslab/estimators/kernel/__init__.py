"""Morsli's kernel estimators, of φ by distance and by offset."""

from .directional import DirectionalKernel
from .radial import Kernel

__all__ = ["DirectionalKernel", "Kernel"]
