"""Which rows of a table belong to which image, plot or time, so that samples are never overlaid by accident."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..geometry import Label
from . import columns
from .cells import same_label, texts, to_labels
from .columns import listed
from .coordinates import Rows
from .table import Table

# ImageJ labels each row with its image and then, after a colon, with its own outline or slice.
_IMAGE_FILE = re.compile(r"(?i)(.+\.(?:tiff?|png|jpe?g|im3|czi|nd2|lif|lsm|svs|ndpi|qptiff|ims|vsi|oib|mrxs))(:.*)?")
_OUTLINE_NAME = re.compile(r":\d{4,}(?:-\d{4,}){1,2}(?:-\d+)?(?=:|$)")


def suspects(table: Table) -> list[str]:
    """The columns that may tell samples apart, by their names or because they list image files."""
    return [name for name in table.names if _names_samples(table, name) or columns.is_district(name)]


def splitting_columns(table: Table, rows: Rows, candidates: Sequence[str]) -> list[str]:
    """The fewest of the candidates that tell all the samples apart: none if there is one sample."""
    found = {}
    for name in candidates:
        codes = _labels(rows, name).codes
        named = codes[codes >= 0]
        # A value to nearly every row is an identifier or a measurement, whatever the column is called.
        sure = _names_samples(table, name)
        repeats = 1 < np.count_nonzero(np.bincount(named)) <= len(named) / (1.5 if sure else 5)
        if repeats and (sure or _overlap(rows.points, codes)):
            found[name] = codes.astype(np.int64) + 1
    chosen, groups, count = list[str](), np.zeros(len(rows.points), np.int64), 1
    for name in sorted(found, key=lambda name: (-len(pd.unique(found[name])), "position" in columns.key(name))):
        finer, distinct = pd.factorize(groups * (found[name].max() + 1) + found[name])
        if len(distinct) > count:
            chosen, groups, count = [*chosen, name], finer, len(distinct)
    return sorted(chosen, key=candidates.index)


def overlay_error(rows: Rows, by: list[str]) -> InputError:
    names = [list(_labels(rows, column).categories) for column in by]
    pick = {column: values[0] for column, values in zip(by, names, strict=True)}
    return InputError(
        f"The table holds several samples, which must not be overlaid: column {by[0]!r} has {listed(names[0], 4)}"
        f"{f', and they differ in {listed(by[1:])} too' if by[1:] else ''}. Pick one with where={pick!r}, or pool them "
        f"in one fit with read_samples(by={by if by[1:] else by[0]!r}). If they are one map, give overlay=True."
    )


def select(rows: Rows, where: Mapping[str, Any]) -> Rows:
    """The rows in which each column has the value given, or one of a list of them."""
    for column, wanted in where.items():
        labels = _labels(rows, column)
        names, codes = list(labels.categories), []
        for value in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
            matches = [at for at, name in enumerate(names) if str(name) == str(value)]
            matches = matches or [at for at, name in enumerate(names) if same_label(name, value)]
            if not matches:
                raise InputError(f"No row has {value!r} in column {column!r}. For where= it has {listed(names)}.")
            codes += matches
        rows = rows.take(np.isin(labels.codes, codes))
        rows.notes.append(f"Only the rows with {listed(names[at] for at in codes)} in {column!r} were read.")
    return rows


def split(rows: Rows, by: Sequence[str]) -> dict[Label, IntArray]:
    """The positions of each sample's rows, in the order in which the samples first appear."""
    labels = [_labels(rows, column) for column in by]
    groups = pd.DataFrame({at: label.codes for at, label in enumerate(labels)}).groupby(list(range(len(by)))).indices
    samples: dict[Label, IntArray] = {}
    for positions in sorted(groups.values(), key=lambda positions: positions[0]):
        parts = ["unknown" if pd.isna(label[positions[0]]) else label[positions[0]] for label in labels]
        name = parts[0] if len(by) == 1 else " / ".join(map(str, parts))
        while name in samples:
            name = f"{name} (another)"
        samples[name] = positions
    return samples


def _labels(rows: Rows, column: str) -> pd.Categorical:
    cells = rows.columns[column]
    if any(_OUTLINE_NAME.search(cell) for cell in texts(cells.iloc[:1])):
        cells = cells.astype(str).str.replace(_OUTLINE_NAME, "", regex=True)
    return to_labels(cells)


def _names_samples(table: Table, name: str) -> bool:
    first = "".join(texts(table.head[name].iloc[:1]))[:500]
    return bool(columns.is_sample(name) or _IMAGE_FILE.fullmatch(first) or _OUTLINE_NAME.search(first))


def _overlap(points: FloatArray, codes: IntArray) -> bool:
    """Whether the groups lie on top of each other: then a point's nearest neighbour is often of another group."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(placed) < 2:
        return False
    if len(placed) > 20_000:  # a patch, as thinning would put every point near the edge of a small district
        offset = np.abs(points[placed] - points[placed[len(placed) // 2]]).max(axis=1)
        placed = placed[np.argpartition(offset, 20_000)[:20_000]]
    nearest = KDTree(points[placed]).query(points[placed], 2)[1].clip(max=len(placed) - 1)
    by_chance = 1 - np.square(np.bincount(codes[placed].astype(np.int64) + 1) / len(placed)).sum()
    return bool((codes[placed][nearest[:, 0]] != codes[placed][nearest[:, 1]]).mean() > 0.6 * by_chance)
