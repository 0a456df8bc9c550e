"""The result of comparing groups."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..arguments import checked_level
from ..arrays import FloatArray
from ..execution import Executor, Seed
from ..notes import Note
from ..progress import Progress
from ..results.curve_fit import CurveFit
from ..results.finding import STRONG, TOO_WIDE, factor, length, summary
from ..results.fit import Verdict
from ..results.methods import methods
from ..results.overview import q_values, strongest, typical_bound
from ..results.significance import VERDICT_SIZE
from .types.evidence import LIU_AND_XIE
from .types.subject_effects import subject_effects


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """How log φ differs between groups, with a 95% simultaneous band for each difference, and one p-value for all.

    Arrays have a row for each pair of types: for the first group less the second, then for each other two groups.
    """

    fits: tuple[CurveFit, ...]  # one for each group
    r: FloatArray
    difference: FloatArray  # row × distance
    half_width: FloatArray
    overall: FloatArray  # for each row, the difference in effect and the half width of its 95% interval
    p_value: float
    groups: tuple[Any, ...] = ("the first group", "the second group")
    group: str | None = None  # the column that holds them
    pooled: Any = None  # the fit of all the samples together
    _units: dict[str, list[Any]] = field(default_factory=dict)  # each sample's subject and group
    _dof: Any = np.inf  # of each row
    _p_values: Any = None  # of each pair of types

    @property
    def verdict(self) -> Verdict:
        """The answer: "found" if the groups differ, "none seen", or "cannot tell" if a note voids a group's fit."""
        if any(note.voids for note in self.notes):
            return "cannot tell"
        return "found" if self.p_value <= VERDICT_SIZE else "none seen"

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of the fit of all samples together, and any other doubt about one group's fit."""
        found = {note.code if note.code != "other" else str(note): note for note in self.pooled.notes}
        for label, fit in zip(self.groups, self.fits, strict=True):
            for note in fit.notes:
                if note.severity == "doubt" or note.code == "few_samples":
                    found.setdefault(note.code, note.prefixed(f"In {self._name(label)}: "))
        return tuple(found.values())

    def overview(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each pair of types: whether the groups differ, and the `effect` in `group` less that in `versus`.

        Of three groups or more, those two differ most clearly, and the interval allows for that choice.

        Parameters
        ----------
        level : float
            The intervals' confidence level. A pair differs if its q-value is at most 1 − `level`.
        """
        count, q = len(self._p_values), q_values(self._p_values)
        rows, tail = self._clearest(), (1 - checked_level(level)) / 2 / (len(self.overall) // count)
        effect, half = self.overall[rows].T
        half = half * stdtrit(self._dof[rows], 1 - tail) / stdtrit(self._dof[rows], 0.975)
        table = self._labels().iloc[rows].reset_index(drop=True).assign(differs=q <= 1 - level)
        return table.assign(effect=effect, low=effect - half, high=effect + half, p_value=self._p_values, q_value=q)

    def to_frame(self) -> pd.DataFrame:
        """The `difference` of log φ at each distance `r`, with its band from `low` to `high`."""
        unneeded = ["first", "second"] * (not self.fits[0].types) + ["group", "versus"] * (len(self.groups) == 2)
        table = self._labels().drop(columns=unneeded).merge(pd.DataFrame({"r": self.r}), how="cross")
        middle, half = self.difference.ravel(), self.half_width.ravel()
        return table.assign(difference=middle, low=middle - half, high=middle + half)

    def subject_effects(
        self, level: float = 0.95, rng: Seed = 0, progress: Progress = None, executor: Executor = None
    ) -> pd.DataFrame:
        """Each subject's own effect for each pair of types, beside its group, as a fit's `subject_effects` gives it.

        Parameters
        ----------
        level : float
            The intervals' confidence level.
        rng : int or numpy.random.Generator, optional
            The seed.
        progress : bool or callable, optional
            Whether to show a bar, or a function of the fraction done and a label.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Fits the subjects side by side.
        """
        return subject_effects(self.pooled, level, rng, progress, executor, self._units)

    def finding(self) -> str:
        """Whether the groups differ and how, in plain words."""
        table, p = self.overview(), f"p = {self.p_value:.2g}" if self.p_value >= 1e-4 else "p < 0.0001"
        if self.verdict == "cannot tell":
            return "The data cannot tell whether the groups differ: see the notes."
        if self.verdict == "none seen":
            bound = typical_bound(table)
            many = "No pair of types is clear once their number is allowed for. For a typical pair, a"
            limit = (
                f"{many if len(table) > 1 else 'A'} mean φ more than {factor(bound)} times as high in one group as in "
                "another is ruled out."
            )
            return f"No difference between the groups can be seen ({p}).\n{TOO_WIDE if bound > STRONG else limit}"
        among = f", in {table.differs.sum():,} of the {len(table):,} pairs of types" if len(table) > 1 else ""
        lines = [self._in_words(row) for row in strongest(table).itertuples()]
        return "\n".join([f"The groups differ ({p}){among}.", *lines])

    def methods(self) -> str:
        """A paragraph for a paper on the data, model, test and software; and then one reference on each line."""
        units = "subjects" if len(set(self._units["subject"])) < len(self.pooled.samples) else "samples"
        sentences = [
            f"The samples formed {len(self.groups)} groups, whose log φ were broken lines fitted by composite "
            "likelihood.",
            "Their means and four shapes were compared by Welch's tests, with variances from how the "
            f"{units} differ within each group, and the p-values were joined by the Cauchy combination.",
        ]
        return methods(self.pooled, sentences, [LIU_AND_XIE])

    def summary(self) -> str:
        """What was compared, the finding in plain words, and the notes."""
        return summary(repr(self)[1:-1], self.finding(), self.notes)

    def __repr__(self) -> str:
        if self.group is None:
            return f"<Comparison of {' samples with '.join(str(len(fit.samples)) for fit in self.fits)}>"
        sizes = (f"{label} ({len(fit.samples)} samples)" for label, fit in zip(self.groups, self.fits, strict=True))
        return f"<Comparison by {self.group}: {', '.join(sizes)}>"

    def _labels(self) -> pd.DataFrame:
        pairs = [pair or ("all", "all") for pair in self.fits[0].pairs]
        rows = [(*pair, *two) for two in itertools.combinations(self.groups, 2) for pair in pairs]
        return pd.DataFrame(rows, columns=["first", "second", "group", "versus"])

    def _clearest(self) -> np.ndarray:
        """For each pair of types, the row whose effect is furthest from 0 for its interval."""
        count = len(self._p_values)
        return np.abs(self.overall[:, 0] / self.overall[:, 1]).reshape(-1, count).argmax(axis=0) * count + range(count)

    def _name(self, label: Any) -> str:
        return label if isinstance(label, str) and len(label) > 1 else f"{self.group or 'group'} {label}"

    def _in_words(self, row: Any) -> str:
        own = self._clearest()[row.Index]
        at = np.abs(self.difference[own] / self.half_width[own]).argmax()
        on_balance = not row.low <= 0 <= row.high
        side = "higher" if (row.effect if on_balance else self.difference[own, at]) > 0 else "lower"
        types = f"{row.first} with {row.second}: " if self.fits[0].types else ""
        claim = f"{types}φ is {side} in {self._name(row.group)} than in {self._name(row.versus)}"
        if not on_balance:
            return f"{claim} at about {length(self.r[at], self.pooled.unit)}, though not over all distances."
        ratio, low, high = map(factor, np.exp([row.effect, row.low, row.high]))
        return f"{claim}, on average {ratio} times as high (95%: {low} to {high})."
