"""Features of a fitted curve that are reasons to doubt it."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import FloatArray
from ..geometry import ball_volume
from ..inference.trend import SHAPES, surface_bias
from .fit import Between

if TYPE_CHECKING:
    from .curve_fit import CurveFit


def doubts(fit: "CurveFit") -> Iterator[str]:
    pairs = fit.pairs
    if fit.estimator.trend in SHAPES:
        lowered, level = np.exp(-surface_bias(fit.estimator.trend, fit.samples)), 1 - 0.05 / len(pairs)
        if any(lowered < stretch.high < 1 for pair in pairs for stretch in fit.stretches(pair, level)):
            yield (
                f"A fitted trend soaks up chance clusters, which here lowers φ by up to {1 - lowered:.0%}. That alone "
                "could make the faintest of the repulsion. A measured covariate hardly does so."
            )
    if any(_attracts_to_the_end(fit, pair) for pair in pairs):
        which = "that the trend does not follow " if fit.surfaces else ""
        yield (
            f"The attraction lasts up to the reach. Patches of good ground {which}look just the same, and also hide "
            "some of any repulsion."
        )
    if any(fit.phi(fit.distances(), pair).max() > 50 for pair in pairs):
        yield (
            "Somewhere φ is over 50, which the data can only roughly measure. If that is at the shortest distances, "
            "check for objects that were recorded twice."
        )
    if any(_around(fit, lambda phi: -np.log(phi.clip(1e-4)) * (phi > 0), pair) > 30 * len(pairs) for pair in pairs):
        yield (
            "The fit has each point strongly repelled by very many others. A pattern that is merely even at large "
            "scales can give that, so doubt the size of the effect, and try a smaller reach."
        )
    if may_explode(fit):
        yield (
            "On balance the fitted φ attracts. With a random count such a model can explode, so simulate it at a "
            "fixed count, with fit.simulate() or n=."
        )


def _attracts_to_the_end(fit: "CurveFit", pair: Between) -> bool:
    """Lennard-Jones does so by its form, whatever the data."""
    far = 0.85 * fit.reach
    if fit.basis.attracts_by_form or fit.phi(far, pair) <= 1:
        return False
    return bool(fit.interval(far, 0.999, between=pair)[0] > 1)


def may_explode(fit: "CurveFit") -> bool:
    """Whether, with a random count, points of some type would draw in ever more of their own."""
    alike = [pair for pair in fit.pairs if pair is None or pair[0] == pair[1]]
    drawn_in = (_around(fit, lambda phi: phi - 1, pair) for pair in alike)
    return fit.saturation is None and max(drawn_in) > fit._harmless_attraction


def _around(fit: "CurveFit", function: Callable[[FloatArray], FloatArray], pair: Between) -> float:
    """A function of φ, summed over a point's neighbours as if they were evenly spread, in the densest sample."""
    shells = np.diff(ball_volume(np.linspace(0, fit.reach, 201), fit.basis.dim))
    values = function(fit.phi((np.arange(200) + 0.5) * fit.reach / 200, pair))
    return float(values @ shells * max(pattern.intensity for pattern in fit.samples.values()))
