"""One summary curve for a fit's data, and the same curve for its simulations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from ..errors import InputError
from ..geometry import Label, Pattern
from ..geometry.pattern import find_label
from ..results.fit import Between
from ..statistics.summaries import summary_function

Samples = Mapping[Label, Pattern]


@dataclass(frozen=True)
class Summariser:
    """The mean of a summary function over samples, weighted by their observed counts."""

    name: str
    r: FloatArray
    between: Between
    weights: Mapping[Label, int]

    @classmethod
    def of(cls, samples: Samples, name: str, r: ArrayLike | None, between: Between) -> Self:
        """Samples with too few points to summarise are left out. The default distances suit every other sample."""
        if between is not None:
            if isinstance(between, str) or len(between) != 2:
                raise InputError(f"between takes two types, as in between=(a, b), not {between!r}.")
            known = dict.fromkeys(label for pattern in samples.values() for label in pattern.type_names)
            between = find_label(between[0], known, "type"), find_label(between[1], known, "type")
        weights = {sample: count for sample, pattern in samples.items() if (count := _origins(pattern, between))}
        if not weights:
            raise InputError("Too few points to check: no sample holds two points of the types asked for.")
        summaries = [summary_function(samples[sample], name, r, between=between) for sample in weights]
        shortest = min(summaries, key=lambda summary: summary.r[-1])
        return cls(shortest.name, shortest.r[1:] if r is None else shortest.r, between, weights)

    def __call__(self, samples: Samples) -> FloatArray:
        """NaN where no sample says anything."""
        total, weight = np.zeros(len(self.r)), np.zeros(len(self.r))
        for sample, count in self.weights.items():
            if _origins(samples[sample], self.between):
                values = summary_function(samples[sample], self.name, self.r, between=self.between).values
                total += count * np.nan_to_num(values, posinf=0)
                weight += count * np.isfinite(values)
        return total / np.where(weight > 0, weight, np.nan)


class Simulated(NamedTuple):
    """What one simulation of a fit gave. The patterns are kept only where they are wanted."""

    curve: FloatArray
    notes: tuple[str, ...]
    example: Pattern | None


def simulate_samples(fit: Any, rng: np.random.Generator) -> dict[Label, Pattern]:
    if len(fit.samples) == 1:
        return {sample: fit.simulate(rng) for sample in fit.samples}
    return {sample: fit.simulate(rng, sample=sample) for sample in fit.samples}


def simulate_curves(fit: Any, summariser: Summariser, draws: list[tuple[np.random.Generator, bool]]) -> list[Simulated]:
    """One simulation for each generator; the flag says whether to keep its pattern."""
    results = []
    for rng, keep in draws:
        samples = simulate_samples(fit, rng)
        notes = tuple(dict.fromkeys(note for pattern in samples.values() for note in pattern.notes))
        results.append(Simulated(summariser(samples), notes, next(iter(samples.values())) if keep else None))
    return results


def _origins(pattern: Pattern, between: Between) -> int:
    """The number of points that distances are measured from, or 0 if there is no pair to measure."""
    if between is None:
        return len(pattern) if len(pattern) > 1 else 0
    first, second = (0 if pattern.types is None else int((pattern.types == label).sum()) for label in between)
    return first if second > (between[0] == between[1]) else 0
