"""Which rows of a table belong to which image, plot or time, so that samples are never overlaid by accident."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...errors import InputError
from ...geometry import Label
from ...notes import Keyword, Message, Note
from . import columns
from .cells import is_missing, is_number, label_text, same_label, texts, to_labels
from .columns import listed
from .coordinates import PointRows
from .table import Table

# ImageJ labels each row with its image and then, after a colon, with its own outline or slice.
_IMAGE_FILE = re.compile(r"(?i)(.+\.(?:tiff?|png|jpe?g|im3|czi|nd2|lif|lsm|svs|ndpi|qptiff|ims|vsi|oib|mrxs))(:.*)?")
_OUTLINE_NAME = re.compile(r":\d{4,}(?:-\d{4,}){1,2}(?:-\d+)?(?=:|$)")
_BLOCK = 10  # rows, the fewest that look like a sample
_FALSE_ALARM = 1e-4  # the p-value below which groups count as avoiding themselves; several columns are tried
_MINGLED = 0.6  # groups overlap if nearest neighbours are of another group this often, relative to full mixing
_PATCH = 20_000  # points, enough to judge how groups lie


class By(Keyword):
    """Advice to split into samples, which in Python also takes another function."""

    def __str__(self) -> str:
        return f"read_samples({super().__str__()})"


def suspects(table: Table) -> list[str]:
    """The columns that may tell samples apart, by their names or because they list image files."""
    return [name for name in table.names if _names_samples(table, name) or columns.is_district(name)]


def splitting_columns(table: Table, rows: PointRows, candidates: Sequence[str]) -> list[str]:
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


def fill_down(rows: PointRows, names: Sequence[str]) -> None:
    """Repeat a sample's name that is written only in its first row, as merged cells in a spreadsheet leave it."""
    for name in names:
        if [label_text(cell) is None for cell in texts(rows.columns[name].iloc[:2])] != [False, True]:
            continue
        codes = _labels(rows, name).codes
        named = np.flatnonzero(codes >= 0)
        if 3 * len(named) <= len(codes) and (np.diff(codes[named]) != 0).all():
            source = np.repeat(named, np.diff(named, append=len(codes)))
            rows.columns = rows.columns.assign(**{name: rows.columns[name].iloc[source].array})
            rows.notes.append(Note(f"Blank cells in {name!r} were given the name above them.", code="filled_down"))


def block_suspects(table: Table) -> list[str]:
    """Columns of any name whose first rows come in a few long runs, as in files that were joined."""
    found = []
    for name in table.names:
        cells = texts(table.head[name])
        if len(cells) >= 2 * _BLOCK and len(set(cells[:_BLOCK])) == 1 and not columns.is_type(name):
            runs = [cell for cell, _ in itertools.groupby(cells)]
            measured = re.fullmatch(r"[-+\d]*[.,]\d*|0", runs[0])  # or a flag: both often start with a run of zeros
            if len(runs) == len(set(runs)) and not (measured or is_missing(runs[0])):
                found.append(name)
    return found[:5]


def block_doubts(rows: PointRows, candidates: Sequence[str], type: str | None) -> list[Note]:
    """A doubt if the rows come in blocks that lie on top of each other, though no name says that they are samples."""
    for name in candidates:
        labels = _labels(rows, name)
        if _are_overlaid_blocks(rows.points, labels.codes) and not determines(rows, [type], name):
            names = listed(labels.remove_unused_categories().categories, 4)
            return [_overlaid(f"The rows come in blocks by {name!r} ({names}), which lie on top of each other.", name)]
    return []


def mixed_suspects(table: Table, taken: Sequence[str]) -> list[str]:
    """Columns of any name whose first rows hold a few names or whole numbers in any order, those of names first."""
    found = {}
    for name in table.names:
        if name not in taken and not columns.is_type(name):
            labels = {cell for cell in set(texts(table.head[name])) if not is_missing(cell)}
            few = 1 < len(labels) <= len(table.head) / 5
            if few and not any(re.fullmatch(r"[-+\d]*[.,]\d*[1-9]\d*", label) for label in labels):
                found[name] = all(map(is_number, labels))
    return sorted(found, key=found.__getitem__)[:5]


def mixed_doubts(rows: PointRows, candidates: Sequence[str], type: str | None) -> list[Note]:
    """A doubt if points keep apart from their own group only, as those of overlaid samples that repel do.

    Samples that cluster, or do not interact, cannot be told from an attribute such as the species or the sex.
    """
    if not candidates:
        return []
    from scipy.special import bdtr

    pairs = np.unique(np.sort(_nearest_pairs(rows.points), axis=1), axis=0)
    pairs = pairs[(rows.points[pairs[:, 0]] != rows.points[pairs[:, 1]]).any(axis=1)]  # not the stems of one tree
    for name in candidates:
        labels = _labels(rows, name)
        named = pairs[(labels.codes[pairs] >= 0).all(axis=1)]
        if len(named) < _BLOCK:
            continue
        codes, points = labels.codes[named], pd.DataFrame(rows.points[named.ravel()])
        alike = np.count_nonzero(codes[:, 0] == codes[:, 1])
        by_chance = np.square(np.bincount(codes.ravel()) / codes.size).sum()
        if alike < 0.8 * by_chance * len(named) and bdtr(alike, len(named), by_chance) < _FALSE_ALARM:
            # The rows of a plantation avoid themselves too, but each keeps to its own strip.
            within = points - points.groupby(codes.ravel()).transform("mean")
            if (within.var() >= points.var() / 2).all() and not determines(rows, [type], name):
                sign = f"Points keep apart from those with the same {name!r} ({listed(labels.categories, 4)}) more than"
                return [_overlaid(f"{sign} from the others, as in patterns that lie on top of each other.", name)]
    return []


def section_doubts(rows: PointRows) -> list[Note]:
    """The same for blocks that are parted by blank rows, comments, or headings such as "Plot B"."""
    numbers, first = rows.columns.index, rows.columns.iloc[:, 0]
    starts = np.zeros(len(numbers), bool)
    if numbers[-1] - numbers[0] >= len(numbers):
        starts[1:] = np.diff(numbers) > 1
    if first.dtype.kind not in "fiu" and len(unplaced := np.flatnonzero(np.isnan(rows.points[:-1, 0]))[:1000]):
        for at, cell, below in zip(unplaced, texts(first.iloc[unplaced]), texts(first.iloc[unplaced + 1]), strict=True):
            word = re.split(r"[\W\d_]", cell)[0]
            starts[at] |= len(word) > 1 and columns.is_sample(word) and not below.startswith(word)
    if not (starts.any() and _are_overlaid_blocks(rows.points, np.cumsum(starts))):
        return []
    sign = f"The table breaks at row {numbers[starts.argmax()]}, and its parts lie on top of each other."
    return [Note(f"{sign} If they are samples, name them in a column.", code="overlaid", severity="doubt")]


def overlay_error(rows: PointRows, by: list[str]) -> InputError:
    names = [list(_labels(rows, column).categories) for column in by]
    pick = {column: values[0] for column, values in zip(by, names, strict=True)}
    return InputError(
        f"The table holds several samples, which must not be overlaid: column {by[0]!r} has {listed(names[0], 4)}"
        f"{f', and they differ in {listed(by[1:])} too' if by[1:] else ''}. ",
        Message("Pick one with ", Keyword("where", pick), ", or pool them in one fit with "),
        Message(By("by", by if by[1:] else by[0]), ". If they are one map, give ", Keyword("overlay", True), "."),
    )


def select(rows: PointRows, where: Mapping[str, Any]) -> PointRows:
    """The rows in which each column has the value given, or one of a list of them."""
    for column, wanted in where.items():
        labels = _labels(rows, column)
        names, codes = list(labels.categories), []
        for value in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
            matches = [at for at, name in enumerate(names) if str(name) == str(value)]
            matches = matches or [at for at, name in enumerate(names) if same_label(name, value)]
            if not matches:
                raise InputError(f"No row has {value!r} in column {column!r}. It has {listed(names)}.")
            codes += matches
        rows = rows.take(np.isin(labels.codes, codes))
        kept = listed(names[at] for at in codes)
        rows.notes.append(Note(f"Only the rows with {kept} in {column!r} were read.", code="where"))
    return rows


def split(rows: PointRows, by: Sequence[str]) -> dict[Label, IntArray]:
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


def _labels(rows: PointRows, column: str) -> pd.Categorical:
    cells = rows.columns[column]
    if any(_OUTLINE_NAME.search(cell) for cell in texts(cells.iloc[:1])):
        cells = cells.astype(str).str.replace(_OUTLINE_NAME, "", regex=True)
    return to_labels(cells)


def _names_samples(table: Table, name: str) -> bool:
    first = "".join(texts(table.head[name].iloc[:1]))[:500]
    return bool(columns.is_sample(name) or _IMAGE_FILE.fullmatch(first) or _OUTLINE_NAME.search(first))


def determines(rows: PointRows, known: Sequence[str | None], name: str) -> bool:
    """Whether the known columns settle another, as species settle families. That one then names no samples."""
    given = [column for column in known if column]
    return bool(given) and len(split(rows, [*given, name])) == len(split(rows, given))


def _overlaid(sign: str, name: str) -> Note:
    samples, types = Message(" If they are separate samples, use ", By("by", name)), Keyword("type", name)
    return Note(sign, samples, "; if they are types, give ", types, ".", code="overlaid", severity="doubt")


def _are_overlaid_blocks(points: FloatArray, codes: IntArray) -> bool:
    starts = np.r_[0, np.flatnonzero(np.diff(codes)) + 1]
    if len(starts) < 2 or len(pd.unique(codes[starts])) < len(starts):
        return False
    sizes = np.diff(starts, append=len(codes))
    return bool(2 * np.count_nonzero(sizes >= _BLOCK) > len(sizes) and _overlap(points, codes))


def _overlap(points: FloatArray, codes: IntArray) -> bool:
    """Whether the groups lie on top of each other: then a point's nearest neighbour is often of another group."""
    pairs = codes[_nearest_pairs(points)].astype(np.int64) + 1
    if not len(pairs):
        return False
    by_chance = 1 - np.square(np.bincount(pairs[:, 0]) / len(pairs)).sum()
    return bool((pairs[:, 0] != pairs[:, 1]).mean() > _MINGLED * by_chance)


def _nearest_pairs(points: FloatArray) -> IntArray:
    """The positions of each point and of its nearest neighbour, as n × 2."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(placed) < 2:
        return np.empty((0, 2), np.int64)
    if len(placed) > _PATCH:  # a patch, as thinning would put every point near the edge of a small district
        offset = np.abs(points[placed] - points[placed[len(placed) // 2]]).max(axis=1)
        placed = placed[np.argpartition(offset, _PATCH)[:_PATCH]]
    nearest = KDTree(points[placed]).query(points[placed], 2)[1].clip(max=len(placed) - 1)
    own = np.arange(len(placed))  # of coincident points, the tree may give any first
    return placed[np.column_stack([own, np.where(nearest[:, 0] == own, nearest[:, 1], nearest[:, 0])])]
