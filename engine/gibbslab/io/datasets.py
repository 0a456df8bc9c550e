"""Example data. The `data` folder holds it, with its credits and its licence."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..geometry import Box, Pattern, Raster, Samples
from ..notes import Note
from .rasters import read_raster

__all__ = ["Info", "covariates", "info", "load", "names"]

_PACKAGED = Path(__file__).with_name("examples")  # where a wheel puts the checkout's data folder
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "data"


class Info(NamedTuple):
    """What an example is and who collected it. `groups` lists the samples in each group of a replicated study."""

    title: str
    description: str
    credit: str
    groups: dict[str, list[str]] | None


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_catalogue())


def load(name: str) -> Any:
    """An example: a Pattern or, for a replicated study, Samples whose table has their `group`.

    Parameters
    ----------
    name : str
        One of `names()`.
    """
    entry, boxes, table = _entry(name), _boxes(name), _table(name)
    unit = entry.get("unit")

    def pattern(rows: pd.DataFrame, sample: str = "") -> Pattern:
        if boxes.empty:
            window = shapely.Polygon(_table(f"{name}.window"))
        else:
            low, high = (np.array(boxes.at[sample, corner].split(), float) for corner in ("low", "high"))
            window = Box(low, high)
        # A note, but no warning: there is nothing for the user to mend.
        distinct = rows.drop_duplicates()
        twins = len(rows) - len(distinct)
        text = f"{twins} of the {len(rows)} published points are coincident with another, and are fitted as one."
        notes = [Note(text, code="coincident")] if twins else []
        marks = distinct[entry["marks"]] if "marks" in entry else None
        return Pattern(distinct.filter(["x", "y", "z"]), window, distinct.get("type"), unit, notes, marks=marks)

    if "sample" in table:
        patterns = {sample: pattern(rows, sample) for sample, rows in table.groupby("sample")}
        return Samples(patterns, boxes.drop(columns=["dataset", "low", "high"]))
    return pattern(table)


def info(name: str) -> Info:
    """An example's title, description, credit and groups.

    Parameters
    ----------
    name : str
        One of `names()`.
    """
    entry = _entry(name)
    groups = {group: list(rows.index) for group, rows in _boxes(name).groupby("group") if group}
    return Info(entry["title"], entry["description"], entry["credit"], groups or None)


def covariates(name: str) -> dict[str, Raster]:
    """An example's covariates, ready for `trend=`. Most examples have none.

    Parameters
    ----------
    name : str
        One of `names()`.
    """
    return {key: read_raster(_FOLDER / f"{name}.{key}.asc.gz") for key in _entry(name).get("covariates", ())}


def _catalogue() -> dict[str, Any]:
    return tomllib.loads((_FOLDER / "catalogue.toml").read_text("utf-8"))


def _entry(name: str) -> dict[str, Any]:
    if name not in names():
        raise InputError(f"There is no example called {name!r}. The examples are: {', '.join(names())}.")
    return _catalogue()[name]


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(next(_FOLDER.glob(f"{name}.csv*")))


def _boxes(name: str) -> pd.DataFrame:
    own = _FOLDER / f"{name}.boxes.csv"
    boxes = pd.read_csv(own if own.exists() else _FOLDER / "boxes.csv", keep_default_na=False, index_col="sample")
    return boxes[boxes.dataset == name]
