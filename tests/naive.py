"""Slow, obvious versions of what the engine computes quickly."""

import numpy as np


def distances(first, second, window):
    gaps = np.abs(first[:, None] - second)
    return np.linalg.norm(np.where(window.periodic, np.minimum(gaps, window.sides - gaps), gaps), axis=2)


def counted(points, codes, window, reach, saturation=None):
    """Every (distance, own type, neighbour's type) that a point counts. Each has a weight of a half."""
    apart = distances(points, points, window) + np.diag(np.full(len(points), np.inf))
    for row, own in zip(apart, codes, strict=True):
        for other in np.unique(codes):
            for r in np.sort(row[(codes == other) & (row <= reach)])[:saturation]:
                yield r, own, other


def log_density(points, codes, window, log_phi, reach, saturation=None):
    return sum(log_phi(*term) for term in counted(points, codes, window, reach, saturation)) / 2
