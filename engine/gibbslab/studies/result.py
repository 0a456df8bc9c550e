"""A study's table, and its means with their Monte Carlo errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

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

    def summary(self) -> pd.DataFrame:
        """The study's own summary if it has one, or else `cells()`."""
        return self.summarise(self) if self.summarise else self.cells()

    def to_frame(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """Every run that a mean leaves out, and why."""
        notes = []
        for (model, window, estimator), rows in self.table.groupby(CELL, sort=False):
            where = f"of {rows.run.nunique()} runs of {estimator} on {model} in {window}"
            failed, good = rows[rows.failure != ""], rows[rows.failure == ""]
            if len(failed):
                notes.append(f"{len(failed)} {where} failed. The first: {failed.failure.iloc[0]}")
            groups = [good[name] for name in self.by if name in good] or good.model
            gaps = good[self.measures].isna() & good[self.measures].notna().groupby(groups).transform("any")
            if gaps.any(axis=None):
                count, names = good.run[gaps.any(axis=1)].nunique(), ", ".join(gaps.columns[gaps.any()])
                notes.append(f"{count} {where} gave no value for {names}; the means leave them out.")
        return tuple(notes)

    def __repr__(self) -> str:
        return f"<{self.title}: {len(self.table):,} rows, {(self.table.failure != '').sum():,} failed>"
