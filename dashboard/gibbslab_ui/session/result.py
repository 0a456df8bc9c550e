"""A fit with everything that the pages show of it, worked out beforehand so that drawing is quick."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import gibbslab as gl

from ..code import Code, made
from ..loading import Data
from ..plots import curves

_MOST_PAIRS = 2e6


class Result:
    """Make one off the event loop: a fit's notes and bands may be computed on first use."""

    def __init__(self, fit: Any, data: Data, preview: bool = False) -> None:
        self.fit, self.data, self.preview = fit, data, preview
        self.notes, self.finding, self.table = fit.notes, fit.finding(), fit.to_frame()
        self.directions = curves.direction_raster(fit, fit.pattern.dim) if curves.has_directions(fit) else None
        self.has_curve = isinstance(fit, gl.InteractionFit) and self.directions is None
        self.types = fit.types if self.has_curve else ()
        self.overview = fit.overview() if self.types else None
        self.trend = getattr(fit.estimator, "trend", None)
        self.effects = fit.trend if self.trend and self.trend != "smooth" else None
        self.tests = _tests(fit)
        self._pairs: dict[Any, Any] = {}
        if self.has_curve:
            self.close_pairs(None, None)

    @property
    def label(self) -> str:
        """The estimator and its settings, for a legend."""
        text = self.estimator_code.removeprefix("gl.").replace("()", "").replace("'", "")
        return " ".join(text.split()).replace("( ", "(").replace(", )", ")")

    @property
    def estimator_code(self) -> str:
        estimator = self.fit.estimator
        if isinstance(trend := getattr(estimator, "trend", None), Mapping):
            return made(estimator, trend={name: Code(f"covariates[{name!r}]") for name in trend})
        return made(estimator)

    @property
    def code(self) -> str:
        """An expression for the fit, after the lines of `data.code`."""
        return "saved" if self.fit is self.data.fit else f"{self.estimator_code}.fit(data, rng=0)"

    @property
    def uneven(self) -> str:
        """The fit's note that the ground looks uneven, if it has one and no trend."""
        return "" if self.trend else next((note for note in self.notes if "trend" in gl.Note.of(note).remedy), "")

    @property
    def trend_finding(self) -> str:
        if not self.trend:
            return (
                self.uneven or "This fit assumes even ground. If you know of something that varies, add it as a trend."
            )
        if not self.has_curve:
            return self.finding
        clear = [] if self.effects is None else self.effects[self.effects.low * self.effects.high > 0].itertuples()
        effects = [f"{'rises' if row.estimate > 0 else 'falls'} with {curves.row_name(row.Index)}" for row in clear]
        if not isinstance(self.trend, Mapping):
            ground = f"The density is allowed to follow a {self.trend} surface."
        else:
            ground = f"The density {', and '.join(effects)}." if effects else "No covariate has a clear effect."
        return f"{ground} With that allowed for:\n{self.finding}"

    def finding_for(self, pair: Any) -> str:
        """The whole finding or, where that would be a long list, a count and this pair's part."""
        if self.overview is None or len(self.overview) <= 3:
            return self.finding
        table = self.overview
        own = table.finding[self.fit.pairs.index(pair)] or "No interaction can be seen."
        count = f"An interaction can be seen in {table.interacts.sum()} of the {len(table)} pairs of types."
        return f"{count}\n{pair[0]} with {pair[1]}: {own}"

    def pair(self, wanted: Any) -> Any:
        """The pair of types to show: the one wanted if there is such a pair, or else the first that interacts."""
        if self.overview is None:
            return None
        return wanted if wanted in self.fit.pairs else self.fit.pairs[self.overview.interacts.argmax()]

    def close_pairs(self, sample: Any, between: Any) -> tuple[Any, Any, bool]:
        """A sample's pairs of rows within the reach, their distances, and whether these are all of them."""
        name = self.data.sample_name(sample)
        pattern = self.data.samples[name]
        if name not in self._pairs:
            reach, rows = 1.08 * self.fit.reach, np.arange(len(pattern))
            most = int(_MOST_PAIRS / (1 + pattern.intensity * (2 * reach) ** pattern.dim / 2))
            if len(rows) > most:  # those nearest the middle
                rows = np.argsort(np.abs(pattern.points - np.median(pattern.points, axis=0)).max(axis=1))[:most]
            first, second, distances = gl.close_pairs(pattern.points[rows], reach)
            self._pairs = {name: (np.column_stack([rows[first], rows[second]]), distances, len(rows) == len(pattern))}
        pairs, distances, whole = self._pairs[name]
        if between is not None and pattern.types is not None:
            codes = np.sort(pattern.type_codes(self.types)[pairs], axis=1)
            wanted = (codes == [self.types.index(one) for one in between]).all(axis=1)
            pairs, distances = pairs[wanted], distances[wanted]
        return pairs, distances, whole


def _tests(fit: Any) -> list[str]:
    """The tests that come with a fit."""
    lines = []
    for method, statement in (
        ("test_no_interaction", "There is no interaction"),
        ("test_isotropy", "φ is the same in all directions"),
    ):
        if hasattr(fit, method):
            with contextlib.suppress(gl.InputError):  # as when the fit has nothing to test
                lines.append(verdict(statement, getattr(fit, method)().p_value))
    return lines


def verdict(statement: str, p_value: float) -> str:
    p = "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"
    return f"“{statement}” is {'rejected' if p_value <= 0.05 else 'not rejected'} ({p})."


@dataclass(frozen=True, eq=False)
class Extra:
    """A check, comparison, simulation or study, for the report and the code. It holds while its `basis` is on show."""

    title: str
    value: Any  # something that can be plotted
    code: str
    basis: Result | None = None
    finding: str = ""
    notes: tuple[str, ...] = ()
    table: pd.DataFrame | None = field(default=None, repr=False)
    asked: bool = True  # or else a page worked it out by itself, and the report leaves it out
