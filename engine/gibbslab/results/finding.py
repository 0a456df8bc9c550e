"""From a band to plain words."""

import itertools
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray


class Stretch(NamedTuple):
    """A range of distances over which a band stays on one side of 1, with its most certain point."""

    kind: str  # "repulsion" or "attraction"
    start: float
    end: float
    r: float
    phi: float
    low: float
    high: float


def stretches(r: FloatArray, phi: FloatArray, low: FloatArray, high: FloatArray) -> list[Stretch]:
    side = (low > 1).astype(int) - (high < 1)
    found = []
    for sign, run in itertools.groupby(range(len(r)), side.__getitem__):
        at = np.array(list(run))
        if sign:
            inner = at[len(at) // 10 : len(at) - len(at) // 10]  # the very ends make poor examples
            margin = (low if sign > 0 else -high)[inner]
            surest = inner[np.isclose(margin, margin.max(), rtol=1e-9, atol=1e-3)]
            best = surest[len(surest) // 2]
            values = r[at[0]], r[at[-1]], r[best], phi[best], low[best], high[best]
            found.append(Stretch("attraction" if sign > 0 else "repulsion", *map(float, values)))
    return found


def describe(found: list[Stretch], unit: str | None) -> str:
    """A sentence for each run of stretches of one kind, with the strongest as its example."""
    unit, sentences = f" {unit}" if unit else "", []
    for kind, group in itertools.groupby(found, lambda stretch: stretch.kind):
        run = list(group)
        longest = max(s.end - s.start for s in run)
        run = [s for s in run if s.end - s.start >= longest / 20]  # the band flickers beside a jump
        spans = " and ".join(f"from {s.start:.3g} to {s.end:.3g}{unit}" for s in run)
        s = max(run, key=lambda stretch: stretch.low if stretch.phi > 1 else -stretch.high)
        limits = f"at most {_rounded(s.high)}" if s.low < 0.001 else f"{_rounded(s.low)} to {_rounded(s.high)}"
        sentences.append(
            f"Points {'attract' if kind == 'attraction' else 'repel'} each other {spans}: a neighbour at "
            f"{s.r:.3g}{unit} makes a spot {_rounded(s.phi)} times as likely to hold a point ({limits})."
        )
    return " ".join(sentences)


def _rounded(factor: float) -> str:
    if 0.1 <= factor < 100:
        return f"{factor:.2f}"
    return np.format_float_positional(max(factor, 1e-6), 2, fractional=False, trim="-")
