"""The penalised pseudolikelihood: the start, the preview, and the estimate for very large patterns."""

import dataclasses

import numpy as np

from ...execution import Executor
from ...inference.pseudolikelihood import Pseudolikelihood, added
from ...inference.quadrature import nodes_per_point
from ...progress import Report
from .local import Analysis, Estimate, Frame, Reading
from .posterior import rough_mode
from .priors import BINS


class PseudoReader:
    def __init__(self, frame: Frame, seed: int, executor: Executor, report: Report) -> None:
        self.frame = frame
        broad = dataclasses.replace(frame.basis, terms=frame.broad.shape[1])
        table = frame.table(frame.broad)
        self._likelihood = Pseudolikelihood(frame.layout, broad, seed, None, executor, report, table, rough=True)

    def read(self, at: Estimate, subsample: bool = False) -> Analysis:
        layout = self.frame.layout
        coef, curves = np.append(at.fixed, np.zeros(self.frame.columns.size)), np.pad(at.curves, ((0, 0), (1, 0)))
        shares = self._likelihood.shares(coef, curves)
        observed, expected = np.zeros((2, len(layout.samples), layout.pair_count, BINS + 1))
        scores = np.zeros((len(layout.samples), len(coef)))
        for share in shares:
            observed[share.sample] += share.observed
            expected[share.sample] += share.expected
            scores[share.sample, share.columns] += share.score
        reading = Reading(
            observed[..., 1:],
            expected[..., 1:],
            scores[:, : layout.fixed],
            added(shares, len(coef)).information,
            draws=nodes_per_point(int(layout.counts.sum()), rough=True),
            repeats=2.0,
            variance=self._likelihood.subsampled_variance(coef, curves) if subsample else None,
        )
        return Analysis(self.frame, at, reading)

    def approach(self, start: Estimate | None = None) -> Analysis:
        """Go from a `start`, or the Poisson fit, to near the answer under one broad prior."""
        layout = self.frame.layout
        analysis = self.read(start or Estimate(layout.start(0), np.zeros((layout.pair_count, BINS))))
        for attempt in range(25):
            modes = np.array([rough_mode(local) for local in analysis.locals])
            distance = analysis.distance(analysis.towards(modes))
            if attempt and distance < 0.5:
                break
            # The quadratic holds while log λ changes by about 1 from place to place.
            share = min(1.0 if attempt < 10 else 0.5, (layout.counts.sum() / max(distance, 1)) ** 0.5)
            analysis = self.read(analysis.towards(modes, share, 1.5))
        return analysis
