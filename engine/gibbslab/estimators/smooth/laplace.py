"""The compiled Laplace approximation, for many priors at once."""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...compiling import summing_kernel


def modes(
    images: FloatArray, pulls: FloatArray, expected: FloatArray, offset: FloatArray, rows: IntArray, scales: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each prior, the log evidence and the most probable weights w of its rows, under the log likelihood
    w · pulls − Σ expected × exp(w · images − offset)."""
    count, most = rows.shape
    evidence, weights = np.empty(count), np.zeros((count, most))
    scratch = np.empty((most, most)), np.empty(most), *np.empty((4, len(expected)))
    _find_modes(images, pulls, expected, offset, rows, scales, evidence, weights, scratch)
    return evidence, weights


@summing_kernel
def _find_modes(
    images: FloatArray,
    pulls: FloatArray,
    expected: FloatArray,
    offset: FloatArray,
    rows: IntArray,
    scales: FloatArray,
    evidence: FloatArray,
    weights: FloatArray,
    scratch: tuple[FloatArray, ...],
) -> None:
    (count, most), bins = rows.shape, len(expected)
    factor, step, scaled, eta, mean, change = scratch
    for prior in range(count):
        own, w, size = rows[prior], weights[prior], 0
        while size < most and own[size] >= 0:
            size += 1
        for j in range(bins):
            eta[j] = -offset[j]
        for attempt in range(60):
            # The first pass solves the quadratic approximation about the anchor, where every η is 0.
            value = 0.0
            for j in range(bins):
                mean[j] = expected[j] * np.exp(min(eta[j], 50.0)) if attempt else expected[j]
                change[j] = mean[j] if attempt else expected[j] * (1 + eta[j])
                value -= mean[j]
            gain = 0.0
            for a in range(size):  # the Cholesky factor of the curvature, and the forward solve, row by row
                image, precision = images[own[a]], 1 / scales[prior, a] ** 2
                slope = pulls[own[a]] - w[a] * precision
                for j in range(bins):
                    scaled[j] = image[j] * mean[j]
                    slope -= image[j] * change[j]
                for b in range(a + 1):
                    other, total = images[own[b]], precision * (a == b)
                    for j in range(bins):
                        total += scaled[j] * other[j]
                    for c in range(b):
                        total -= factor[a, c] * factor[b, c]
                    factor[a, b] = total / factor[b, b] if b < a else np.sqrt(max(total, precision))
                for b in range(a):
                    slope -= factor[a, b] * step[b]
                step[a] = slope / factor[a, a]
                gain += step[a] ** 2
                value += w[a] * (pulls[own[a]] - w[a] * precision / 2) - np.log(factor[a, a] * scales[prior, a])
            for j in range(bins):
                change[j] = 0.0
            for a in range(size - 1, -1, -1):
                for b in range(a + 1, size):
                    step[a] -= factor[b, a] * step[b]
                step[a] /= factor[a, a]
                image, amount = images[own[a]], step[a]
                for j in range(bins):
                    change[j] += amount * image[j]
            largest = 2.0
            for j in range(bins):
                largest = max(largest, min(change[j], eta[j] + change[j]))  # only a rise can overshoot
            for a in range(size):
                w[a] += step[a] * 2 / largest
            for j in range(bins):
                eta[j] += change[j] * 2 / largest
            settled = gain < 0.05 and largest == 2.0
            evidence[prior] = value + gain / 2 * settled
            if attempt and settled:
                break
