"""A study's table, and its means with their Monte Carlo errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..notes import Note

CELL = ["model", "window", "estimator"]


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """`table` has a row for each run of each estimator: model, window, volume, estimator, run, `failure` (why the
    run gave nothing, or empty), points, and a column for each measure."""

    table: pd.DataFrame
    title: str = "Study"
    by: tuple[str, ...] = ()
    summarise: Callable[["StudyResult"], pd.DataFrame] | None = None

    @property
    def measures(self) -> list[str]:
        """The columns of `table` that are averaged."""
        return [name for name in self.table.select_dtypes("number") if name not in ("volume", "run", *self.by)]

    def cells(self) -> pd.DataFrame:
        """For each model, window and estimator: the `runs` made, how many `failed`, and over the others each
        measure's mean and its Monte Carlo error (`loss`, `loss_se`, …)."""
        runs = self.table.drop_duplicates([*CELL, "run"]).assign(failed=lambda table: table.failure != "")
        counts = runs.groupby(CELL, sort=False).agg(
            volume=("volume", "first"), runs=("run", "size"), failed=("failed", "sum")
        )
        keys = [*CELL, *(name for name in self.by if name in self.table)]
        groups = self.table[self.table.failure == ""].groupby(keys, sort=False, dropna=False)
        columns = {}
        with np.errstate(invalid="ignore"):
            for name in self.measures:
                columns[name], columns[f"{name}_se"] = groups[name].mean(), groups[name].sem()
        cells = counts.reset_index().merge(pd.DataFrame(columns).reset_index(), how="left", on=CELL)
        return cells[[*keys, *cells.columns.drop(keys)]]

    def each_cell(self, reduce: Callable[[pd.DataFrame], pd.Series]) -> pd.DataFrame:
        """A row for each model, window and estimator: what `reduce` makes of its rows that did not fail."""
        cells = self.table[self.table.failure == ""].groupby(CELL, sort=False)
        rows = [dict(zip(CELL, cell, strict=True)) | dict(reduce(runs)) for cell, runs in cells]
        return pd.DataFrame(rows, columns=None if rows else CELL)

    def summary(self) -> pd.DataFrame:
        """The study's own summary if it has one, or else `cells()`."""
        return self.summarise(self) if self.summarise else self.cells()

    def to_frame(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    @property
    def notes(self) -> tuple[Note, ...]:
        """Every run that a mean leaves out, and why."""
        notes, failed = [], self.table.failure != ""
        for (model, window, estimator), rows in self.table[failed].groupby(CELL, sort=False):
            where = f"of {self.table.run.nunique()} runs of {estimator} on {model} in {window}"
            text = f"{len(rows)} {where} failed. The first: {rows.failure.iloc[0]}"
            notes.append(Note(text, code="runs_failed", severity="caution"))
        good = self.table[~failed]
        values, groups = good[self.measures], [good[name] for name in (*CELL, *self.by) if name in good]
        gaps = (values.isna() & values.notna().groupby(groups).transform("any")).sum()
        if len(gaps := gaps[gaps > 0]):
            named = ", ".join(f"{name} ({count})" for name, count in gaps.iloc[:5].items())
            more = f" and {len(gaps) - 5} more" if len(gaps) > 5 else ""
            text = f"Of {len(good):,} rows, some have no value for {named}{more}. The means leave them out."
            notes.append(Note(text, code="measures_missing", severity="caution"))
        return tuple(notes)

    def __repr__(self) -> str:
        return f"<{self.title}: {len(self.table):,} rows, {(self.table.failure != '').sum():,} failed>"
