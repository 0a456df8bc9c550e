"""The Gaussian determinantal process, by the spectral method of Lavancier, Møller and Rubak."""

import functools
import math

import numpy as np

from .. import limits
from ..arrays import FloatArray
from ..errors import InputError
from ..execution import serial_blas
from ..progress import Report

MOST_POINTS = 10_000  # the time grows as their cube, and the memory as their square


def gaussian_determinantal(
    sides: FloatArray, intensity: float, scale: float, rng: np.random.Generator, report: Report
) -> FloatArray:
    """Points with kernel `intensity` × exp(−r² / scale²), on a torus that holds a box of these `sides` with room."""
    period: FloatArray = np.maximum(sides, 3 * scale) + 3 * scale
    if not (expected := intensity * period.prod()) <= MOST_POINTS:
        raise InputError(
            f"This determinantal process needs about {expected:,.0f} points before thinning, and the spectral method "
            f"can place {MOST_POINTS:,}. Use a smaller window or a lower intensity."
        )
    highest = np.ceil(3.5 * period / (math.pi * scale))
    limits.enforce("GRID_NODES", (2 * highest + 1).prod(), "frequencies", "Use a larger scale.")
    axes = [np.arange(-top, top + 1) / length for top, length in zip(highest, period, strict=True)]
    spectrum = functools.reduce(np.multiply.outer, [np.exp(-((math.pi * scale * axis) ** 2)) for axis in axes])
    kept = rng.random(spectrum.shape) < intensity * (math.sqrt(math.pi) * scale) ** len(sides) * spectrum
    with serial_blas():  # numpy's and scipy's threads would fight, at many times the cost
        return _projection(np.subtract(np.argwhere(kept), highest, dtype=np.float64), rng, report) * period


def _projection(frequencies: FloatArray, rng: np.random.Generator, report: Report) -> FloatArray:
    """One point in the unit torus for each frequency k, from the kernel Σ cas(2π k·u) cas(2π k·v), cas = cos + sin.

    That real basis gives the same process as the complex one. Each next point has a density proportional to the
    squared part of its feature vector that those before it do not span. Points are proposed in batches, so that
    the work is in products of matrices, for which single precision is ample.
    """
    from scipy.linalg import lapack

    count, dim = frequencies.shape
    # A squared feature vector is the count plus a sum of sines of random sign, which never reaches this bound.
    bound = count + min(count, 5 * math.sqrt(count))
    waves, unspanned = (2 * np.pi * frequencies.T).astype(np.float32), np.eye(count, dtype=np.float32, order="F")
    found = [np.empty((0, dim))]
    while left := unspanned.shape[1]:
        places = rng.random((math.ceil(min(128, left / 3) * bound / left), dim))
        features = np.cos(places.astype(np.float32) @ waves - np.float32(np.pi / 4)) @ unspanned
        needed = rng.random(len(places)) * bound / 2
        hopeful = np.flatnonzero(np.einsum("ij,ij->i", features, features) > needed)
        gram = (features[hopeful] @ features[hopeful].T).astype(float)
        factor = np.zeros_like(gram)
        accepted: list[int] = []
        for i, candidate in enumerate(hopeful.tolist()):
            column = gram[i] - factor[:i, i] @ factor[:i]
            if column[i] > needed[candidate] and len(accepted) < left:
                factor[i] = column / math.sqrt(column[i])
                accepted.append(candidate)
        if accepted:
            reflectors, scales, *_ = lapack.sgeqrf(features[accepted].T)
            turned = lapack.sormqr("R", "N", reflectors, scales, unspanned, 64 * count + 8192, overwrite_c=True)[0]
            unspanned = turned[:, len(accepted) :]
            found.append(places[accepted])
        report(1 - (left / count) ** 1.5)
    return np.concatenate(found)
