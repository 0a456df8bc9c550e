"""The outcome of a global envelope test."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..geometry import Pattern
from ..results.fit import Between

_MEANINGS = {  # of a curve above the envelope, and below it
    "K": ("more pairs within that distance", "fewer pairs within that distance"),
    "L": ("more pairs within that distance", "fewer pairs within that distance"),
    "pcf": ("more pairs at that distance", "fewer pairs at that distance"),
    "G": ("nearer nearest neighbours", "more distant nearest neighbours"),
    "F": ("less empty space", "more empty space"),
    "J": ("more regular spacing", "more clustering"),
}


class Failure(NamedTuple):
    """A range of distances over which the data's curve is outside the envelope."""

    start: float
    end: float
    side: str  # "above" or "below"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check:
    """The data's summary curve (`observed`) beside the simulations' mean (`central`) and global envelope (`low`,
    `high`). The curve leaves the envelope only if `p_value` is at most 1 − `level`."""

    name: str
    envelope: str
    composite: bool
    simulations: int
    level: float
    p_value: float
    r: FloatArray
    observed: FloatArray
    central: FloatArray
    low: FloatArray
    high: FloatArray
    between: Between
    unit: str | None
    examples: tuple[Pattern, ...]  # a few simulations of the first sample
    notes: tuple[str, ...]

    @property
    def rejected(self) -> bool:
        return self.p_value <= 1 - self.level + 1e-12

    @property
    def failures(self) -> list[Failure]:
        """The distances at which the model fails."""
        side = (self.observed > self.high).astype(int) - (self.observed < self.low)
        runs = ((sign, list(run)) for sign, run in itertools.groupby(range(len(side)), side.__getitem__))
        return [
            Failure(float(self.r[run[0]]), float(self.r[run[-1]]), "above" if sign > 0 else "below")
            for sign, run in runs
            if sign
        ]

    def finding(self) -> str:
        """The verdict in plain words."""
        unit = f" {self.unit}" if self.unit else ""
        if not self.rejected:
            return (
                f"The model is not rejected (p = {self.p_value:.3g}): up to {self.r[-1]:.3g}{unit}, the data's "
                f"{self.name} function is like those of its simulations."
            )
        sentences = [f"The model is rejected (p = {self.p_value:.3g})."]
        for side, meaning in zip(("above", "below"), _MEANINGS[self.name], strict=True):
            spans = [dict.fromkeys((f"{f.start:.3g}", f"{f.end:.3g}")) for f in self.failures if f.side == side]
            if spans:
                where = ", ".join(" to ".join(span) for span in spans)
                sentences.append(f"At {where}{unit}, {self.name} is {side} the envelope: the data have {meaning}.")
        return " ".join(sentences)

    def summary(self) -> str:
        """What was tested, the verdict, and the notes."""
        return "\n".join([self._heading(), "", self.finding(), *(f"\nNote: {note}" for note in self.notes)])

    def to_frame(self) -> pd.DataFrame:
        """One row for each distance."""
        frame = pd.DataFrame({name: getattr(self, name) for name in ("r", "observed", "central", "low", "high")})
        return frame.assign(outside=np.logical_or(self.observed < self.low, self.observed > self.high))

    def _heading(self) -> str:
        pair = " from {} to {}".format(*self.between) if self.between else ""
        kind = "extreme rank length" if self.envelope == "erl" else self.envelope
        test = "Composite global" if self.composite else "Global"
        return f"{test} envelope test of {self.name}{pair} ({kind}, {self.simulations:,} simulations)"

    def __repr__(self) -> str:
        return f"<{self._heading()}: p = {self.p_value:.3g}>"
