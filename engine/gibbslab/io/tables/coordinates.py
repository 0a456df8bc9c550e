"""From a table's columns to coordinates: which columns, which rows, and in what unit."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import InputError
from ...notes import Keyword, Message, Note
from . import columns
from .cells import Numbers, decimal_mark, is_missing, is_number, texts, to_labels, to_numbers
from .columns import X_AND_Y, X_Y_AND_Z, Axes, find_column, listed
from .footers import check_subtotals, end_of_data
from .table import Table

Column = str | int | None
Height = Column | Literal[False]

NAME_THEM = Message(" Name them with ", X_AND_Y, ".")
# ImageJ labels each row with its image and then, after a colon, with its own outline or slice.
OUTLINE_NAME = re.compile(r":\d{4,}(?:-\d{4,}){1,2}(?:-\d+)?(?=:|$)")
Z_OFF = Keyword("z", False)
FILL_VALUES = (-999, -9999, -99999)
_PAIRED_FILL_VALUES = (-1, -9, -99)  # these could be real, so they count only if every coordinate has them


@dataclass
class PointRows:
    """The rows of a table that stand for points, with the other `columns` that were asked for."""

    points: FloatArray
    columns: pd.DataFrame
    unit: str | None
    notes: list[Note] = field(default_factory=list)
    _labels: dict[str, pd.Categorical] = field(default_factory=dict, init=False)

    def take(self, chosen: BoolArray | IntArray) -> Self:
        return replace(self, points=self.points[chosen], columns=self.columns.iloc[chosen], notes=list(self.notes))

    def labels(self, name: str) -> pd.Categorical:
        """A column as names."""
        if name not in self._labels:
            cells = self.columns[name]
            if any(OUTLINE_NAME.search(cell) for cell in texts(cells.iloc[:1])):
                cells = cells.astype(str).str.replace(OUTLINE_NAME, "", regex=True)
            self._labels[name] = to_labels(cells)
        return self._labels[name]

    def put(self, name: str, values: Any) -> None:
        self.columns = self.columns.assign(**{name: values})
        self._labels.pop(name, None)


def choose_axes(table: Table, x: Column = None, y: Column = None, z: Height = None) -> tuple[Axes, list[Note]]:
    """The columns of coordinates, and notes on any guess that was made."""
    names, notes = table.names, []
    asked = zip("xyz", (x, y, z), strict=True)
    given = {axis: find_column(name, names, axis) for axis, name in asked if name is not None and name is not False}
    known = [table.axes] if table.axes else columns.coordinate_columns(names)
    if "x" in given and "y" in given:
        pair = given["x"], given["y"]
        degree_axes = [columns.degree_axis(name) for name in pair]
        axes = Axes(pair[::-1] if degree_axes == [1, 0] else pair, degree_axes in ([0, 1], [1, 0]))
        for unused in (found.names[2] for found in known if found.names[:2] == pair and found.names[2:] and z is None):
            notes.append(_choice("Only x and y were named. For 3-D, give ", Keyword("z", unused), " too."))
    else:
        known = [a for a in known if all(a.names[at] == given.get(axis, a.names[at]) for at, axis in enumerate("xy"))]
        # A program may write the heading of a measurement that it never made.
        known = [a for a in known if all(any(map(is_number, texts(table.head[n]))) for n in a.names[:2])] or known
        if known:
            axes = known[0]
            if rivals := [" and ".join(other.names[:2]) for other in known[1:]]:
                taken = f"from {' and '.join(map(repr, axes.names[:2]))}, not from {listed(rivals, 4)}"
                notes.append(_choice(f"The coordinates were taken {taken}. Choose others with ", X_AND_Y, "."))
        elif "x" in given:
            axes = Axes((given["x"],))
            notes.append(_choice("Only x was named, so the points lie on a line. For 2-D, give ", X_AND_Y, "."))
        elif "y" in given:
            raise InputError("Give both ", X_AND_Y, f". The columns are {listed(names, 40)}.")
        elif polar := columns.polar_columns(names):
            axes = Axes(polar, polar=True)
        else:
            axes = _unnamed_axes(table, notes)
    if z is not None:
        axes = axes._replace(names=axes.names[:2] + ((given["z"],) if "z" in given else ()))
    if len(set(axes.names)) < len(axes.names):
        raise InputError(X_Y_AND_Z, f" must be different columns, not {listed(axes.names)}.")
    twins = [name for name in names if re.sub(r" \(\d+\)$", "", name) in axes.names]
    if len(twins) > len(axes.names) and "x" not in given and table.axes is None:
        cause = "The coordinates' names occur twice, so there may be tables side by side."
        raise InputError(f"{cause} Choose among {listed(twins)} with ", X_AND_Y, ".")
    return axes, notes


def load_rows(table: Table, axes: Axes, others: Sequence[str], decimal: str | None, unit: str | None) -> PointRows:
    """The coordinates as numbers, without blank rows, footers and totals. Any other text among them is an error."""
    names = list(axes.names)
    wanted = list(dict.fromkeys([*table.names[:2], *names, *others]))  # the first two may say "Total"
    frame = _load_clean(table, wanted, names, decimal)
    frame = table.load(wanted) if frame is None else frame
    if table.exact and all(frame[name].dtype.kind in "fiu" for name in names) and len(frame):
        points = np.stack([frame[name].to_numpy(float, na_value=np.nan) for name in names]).T
        return PointRows(points, frame, unit or stated_units(table, axes)[0], list(table.notes))
    mark = decimal or decimal_mark(frame[names], table.head, table.separator)
    numbers = [to_numbers(frame[name], mark, decimal is not None) for name in names]
    # Each coordinate lies in one piece of memory, as most of the work goes column by column.
    rows = PointRows(np.stack([n.values for n in numbers]).T, frame, unit, list(table.notes))
    wrong = np.stack([n.wrong for n in numbers]).T
    end = end_of_data(rows.points, rows.columns, names, wrong)
    if end < len(rows.points):
        first = next(filter(None, texts(rows.columns.iloc[end])), "")[:40]
        note = f"The last {len(rows.points) - end} row(s), from {first!r} on, are a footer or totals and were left out."
        numeric = np.isfinite(rows.points[end:]).all(axis=1).any()
        rows.notes.append(Note(note, code="footer", severity="caution" if numeric else "info"))
        rows, wrong = rows.take(np.arange(end)), wrong[:end]
    elif table.cut_doubt and not wrong.any():
        rows.notes.append(table.cut_doubt)
    if wrong.any():
        raise _text_error(rows.columns[names], wrong, mark)
    if not len(rows.points):
        raise InputError("There are no points: the table has no rows of numbers.")
    check_subtotals(rows.points, rows.columns[[name for name in table.names[:2] if name not in names]])
    _blank_fill_values(rows)
    for name, axis in zip(names, rows.points.T, strict=True):
        if len(names) > 1 and not axes.polar and len(axis) > 8 and axis[0] in (0, 1) and (np.diff(axis) == 1).all():
            doubt = f"Column {name!r} only counts the rows, but was taken as a coordinate. Choose others with "
            rows.notes.append(Note(doubt, X_AND_Y, ".", code="row_numbers", severity="doubt"))
    rows.unit = unit or _stated_unit(table, axes, numbers, rows)
    return rows


def stated_units(table: Table, axes: Axes) -> list[str | None]:
    """Each coordinate's unit, from its name, a row of units, or a column called Unit."""
    column = next((name for name in table.names if columns.key(name) in ("unit", "units")), None)
    shared = columns.unit_named(texts(table.head[column])[0]) if column and len(table.head) else None
    units = [columns.unit_of(name) or table.units.get(name) or shared for name in axes.names]
    return [units[0]] * len(units) if axes.polar else units


def numbers_in(table: Table, rows: PointRows, name: str, decimal: str | None) -> FloatArray:
    """Another column as numbers, with NaN where it is missing. Any other text is an error."""
    cells = rows.columns[name]
    cells = cells.astype(float) if cells.dtype.kind == "b" and not cells.hasnans else cells
    mark = decimal or decimal_mark(cells.to_frame(), table.head, table.separator)
    values, wrong, _ = to_numbers(cells, mark, decimal is not None)
    if wrong.any():
        place = f"Row {cells.index[wrong.argmax()]} has {str(cells.iloc[wrong.argmax()])[:60]!r} in column {name!r}"
        raise InputError(f"{place}, which is not a number. Correct or empty the cell, or choose another column.")
    return np.where(np.isin(values, FILL_VALUES), np.nan, values)


def _blank_fill_values(rows: PointRows) -> None:
    """Mark as missing a number such as -9999 that is the only negative one in its column."""
    for axis in rows.points.T:
        lowest = np.fmin.reduce(axis)
        if lowest not in (*FILL_VALUES, *_PAIRED_FILL_VALUES) or not ((axis < 0) == (filled := axis == lowest)).all():
            continue
        if lowest in FILL_VALUES:
            axis[filled] = np.nan
        elif rows.points.shape[1] > 1 and (rows.points[filled, :2] == lowest).all():
            rows.points[filled] = np.nan
        else:
            continue
        if (note := f"The coordinate {lowest:g} was taken to mean a missing value.") not in rows.notes:
            rows.notes.append(Note(note, code="fill_value"))


def _stated_unit(table: Table, axes: Axes, numbers: list[Numbers], rows: PointRows) -> str | None:
    units = [n.unit or unit for n, unit in zip(numbers, stated_units(table, axes), strict=True)]
    units = units[:1] if axes.polar else units
    if len(units) == 3 and (columns.DEGREES in units or not np.fmax.reduce(z := rows.points[:, 2]) > np.fmin.reduce(z)):
        units.pop()
    if len(stated := set(filter(None, units))) > 1:
        raise InputError(
            f"The columns {listed(axes.names)} are in different units ({listed(units)}). Convert them to one, leave "
            "out the third with ",
            Message(Z_OFF, ", or say what they are all in with ", Keyword("unit"), "."),
        )
    if stated and None in units:
        silent = [name for name, unit in zip(axes.names, units, strict=False) if unit is None]
        rows.notes.append(Note(f"No unit is stated for {listed(silent)}, so the others' was assumed.", code="unit"))
    return next(iter(stated), None)


def _unnamed_axes(table: Table, notes: list[Note]) -> Axes:
    """Bare columns are x, y and z, once a running number and a column of class codes are set aside."""
    numeric = {}
    for name in table.names:
        cells = [cell for cell in texts(table.head[name]) if not is_missing(cell)]
        if 2 * sum(map(is_number, cells)) > len(cells):
            numeric[name] = cells
    if not len(table.head) and table.names:
        raise InputError(f"There are no points: the table has no rows of numbers below {listed(table.names)}.")
    first = next(iter(numeric), None)
    if len(numeric) > 1 and first == table.names[0] and len(counts := numeric[first]) > 2:
        whole = [int(cell) for cell in _whole_numbers(counts)]
        rising = len(whole) == len(counts) and all(a < b for a, b in itertools.pairwise(whole))
        row_names = first == "column 1" and table.names[1] != "column 2"
        if row_names or (rising and (len(numeric) > 2 or whole[-1] - whole[0] == len(whole) - 1 > 8)):
            del numeric[first]
            notes.append(_choice(f"The first column, {first!r}, was taken for a running number."))
    if len(numeric) in (3, 4) and all(map(columns.is_bare, numeric)):
        if _are_codes(numeric[name := next(iter(numeric))]):
            raise InputError(
                f"The columns have no names, and {name!r} may be a coordinate, a type or an image's number. Say which "
                f"of {listed(numeric)} are coordinates with ",
                Message(X_Y_AND_Z, ", and give the other as ", Keyword("by"), " or ", Keyword("type"), "."),
            )
        if _are_codes(numeric[name := list(numeric)[-1]]):
            del numeric[name]
            ways = Message("If it is, give ", Keyword("type", name), " or ", Keyword("z", name), ".")
            notes.append(_choice(f"Column {name!r} has a few whole numbers and seems not to be needed. ", ways))
    alone = len(numeric) == 1 and columns.is_lone_x(*numeric)
    alone = alone and all(name in numeric or columns.is_type(name) or columns.is_bare(name) for name in table.names)
    if not (alone or (1 <= len(numeric) <= 3 and all(map(columns.is_bare, numeric)))):
        cause = f"No coordinates were recognised among the columns {listed(table.names, 40) or '(none)'}."
        raise InputError(cause, table.axes_hint, NAME_THEM)
    if len(numeric) == 1 and len(table.names) > 1 and first in numeric and not alone:
        raise InputError(f"Only {first!r} holds numbers. For points on a line, give ", Keyword("x", first), ".")
    roles = ", ".join(f"{name!r} as {axis}" for name, axis in zip(numeric, "xyz", strict=False))
    line = "There is one column of numbers, so the points lie on a line" if len(numeric) == 1 else None
    notes.append(_choice(f"{line or 'The columns have no names'}: took {roles}. Choose others with ", X_Y_AND_Z, "."))
    return Axes(tuple(numeric))


def _choice(*parts: str | Keyword) -> Note:
    return Note(*parts, code="coordinate_columns")


def _are_codes(cells: list[str]) -> bool:
    return len(_whole_numbers(cells)) == len(cells) and len(set(cells)) <= min(10, len(cells) / 3)


def _whole_numbers(cells: list[str]) -> list[float]:
    values = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float)
    return values[np.isfinite(values) & (values == values.round())].tolist()


def _load_clean(table: Table, wanted: list[str], names: list[str], decimal: str | None) -> pd.DataFrame | None:
    """The columns with the coordinates parsed at once, if the first rows settle how and the others bear them out."""
    if table.load_clean is None:
        return None
    try:
        frame = table.load_clean(wanted, names, decimal or decimal_mark(table.head[names], table.head, table.separator))
    except InputError:
        return None
    if frame is not None and decimal is None:
        # After whole numbers only, a later 1.234 may be a thousand and more.
        unmarked = not any("." in cell or "," in cell for name in names for cell in table.head[name])
        if unmarked and not all(frame[name].equals(frame[name].round()) for name in names):
            return None
    return frame


def _text_error(frame: pd.DataFrame, wrong: BoolArray, mark: str) -> InputError:
    at, axis = np.argwhere(wrong)[0]
    name, cell = frame.columns[axis], str(frame.iat[at, axis]).strip()
    place = f"Row {frame.index[at]} has {cell[:60]!r} in column {name!r}"
    if columns.key(cell) == columns.key(name):
        return InputError(f"{place}: the header comes again, as when files are joined. Read each as its own sample.")
    more = f" ({wrong.sum() - 1:,} more cells are like it)" if wrong.sum() > 1 else ""
    advice = Message("Correct or empty the cell, or give ", Z_OFF if axis == 2 else X_AND_Y)
    if is_number(cell):
        advice = Message(f"The decimal mark was taken to be {mark!r}: write all alike, or give ", Keyword("decimal"))
    return InputError(f"{place}, which is not a number{more}. ", advice, ".")
