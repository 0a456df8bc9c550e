"""Gaussian random fields on a grid, by circulant embedding."""

import functools
import math

import numpy as np

from ..arrays import FloatArray

_LARGEST_TORUS = 2**22  # cells; beyond it, what is left of the negative eigenvalues is dropped


def gaussian_field(shape: tuple[int, ...], steps: FloatArray, power: float, rng: np.random.Generator) -> FloatArray:
    """Values of mean 0 and covariance exp(−r^power), on a grid whose cells have sides `steps`."""
    from scipy import fft

    torus, amplitudes = _embedding(shape, tuple(steps.tolist()), power)
    field = fft.irfftn(amplitudes * fft.rfftn(rng.standard_normal(torus)), torus)
    return field[tuple(slice(size) for size in shape)]


@functools.lru_cache(8)
def _embedding(shape: tuple[int, ...], steps: tuple[float, ...], power: float) -> tuple[list[int], FloatArray]:
    """A torus around the grid on which the covariance is valid, and the square roots of its eigenvalues there."""
    from scipy import fft

    faded = 9 ** (1 / power)  # the covariance is then about 1e-4
    torus = [fft.next_fast_len(n + min(n, math.ceil(faded / step)), True) for n, step in zip(shape, steps, strict=True)]
    while True:
        lags = [np.minimum(np.arange(n), n - np.arange(n)) * step for n, step in zip(torus, steps, strict=True)]
        squares = functools.reduce(np.add.outer, [lag**2 for lag in lags])
        eigenvalues = fft.rfftn(np.exp(-(squares ** (power / 2)))).real
        if -eigenvalues.clip(max=0).mean() < 1e-4 or squares.size * 1.5 ** len(shape) > _LARGEST_TORUS:
            return torus, np.sqrt(eigenvalues.clip(0))
        torus = [fft.next_fast_len(math.ceil(1.5 * n), True) for n in torus]
