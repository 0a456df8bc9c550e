"""One table on its way to patterns: its columns chosen, its rows picked, and its points put on a plane."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import IntArray
from ..errors import InputError
from ..geometry import Box, Label, Pattern, Window
from ..geometry.pattern import WINDOW_NOTES
from ..notes import Keyword, Message, Note
from .formats import tables_of_points
from .spatial import dimensions, offsets, projection
from .tables import attributes, columns, dates, hidden_samples, splitting
from .tables.columns import DEGREES, METRES, find_column, listed
from .tables.coordinates import Column, Height, PointRows, choose_axes, load_rows, numbers_in
from .tables.footers import summary_doubts
from .tables.table import FileOptions, Table
from .windows import Outline, scaled

Columns = Column | Sequence[Column]


@dataclass(frozen=True)
class Request:
    """The arguments that `read` and `read_samples` share."""

    x: Column
    y: Column
    z: Height
    options: FileOptions
    type: Column = None
    where: Mapping[Any, Any] | None = None
    unit: str | None = None
    marks: Columns = None
    pixel_size: Any = None
    by: Columns = None
    windows: Sequence[Outline | str] = ("",)  # each an outline, the name of an estimate, or "" for no wish

    def __post_init__(self) -> None:
        if not isinstance(self.where, Mapping | None):
            raise InputError(Keyword("where"), " takes a dict of columns and their values, such as {'Frame': 0}.")
        sizes = np.atleast_1d(1 if self.pixel_size is None else self.pixel_size)
        if sizes.dtype.kind not in "fiu" or sizes.ndim > 1 or not ((sizes > 0) & np.isfinite(sizes)).all():
            raise InputError(Keyword("pixel_size"), f" takes a number above 0 or one an axis, not {self.pixel_size!r}.")

    def tables(self, source: Any) -> dict[str, Table]:
        named = tuple(name for name in (self.x, self.y) if isinstance(name, str))
        return tables_of_points(source, replace(self.options, wanted=named), self.x, self.y)


class TableReader:
    """A table's `rows`, the columns `by` which they split, and the positions of the rows in each of the `parts`.

    A row that is not `chosen`, such as a tree of another species, is no point, but still shows where the plot is.
    To `describe` the samples, the columns that may be constant within them are loaded too.
    """

    def __init__(self, table: Table, request: Request, describe: bool = False) -> None:
        self.table, self.request = table, request
        self.axes, guesses = choose_axes(table, request.x, request.y, request.z)
        self._load(describe)
        if any(request.windows):  # notes on the file's own window no longer apply
            self.rows.notes = [note for note in self.rows.notes if note.code not in WINDOW_NOTES]
        self._pick()
        self.rows.notes += guesses
        self._split()
        self._remark_on_attributes()
        if self.rows.points.shape[1] == 3 and request.z is None:
            samples = splitting.group_codes(self.rows, self.by) if self.by else None
            if dimensions.is_constant(self.rows.points[:, 2], samples):
                dimensions.drop_z(self.rows, f"Column {self.axes.names[2]!r} does not vary, so the points are in 2-D.")

    def _load(self, describe: bool) -> None:
        """Find the columns that were asked for and those that may matter, and load them all at once."""
        table, request, axes = self.table, self.request, self.axes
        censuses = {dates.census_name(name): name for name in table.names if columns.is_date(name)}
        names = [*table.names, *censuses]
        self.type = next(iter(_columns(request.type, names, "type", [table.type] if table.type else [])), None)
        self.marks = _columns(request.marks, table.names, "marks", table.marks)
        self.by = _columns(request.by, names, "by", ())
        self.where = {find_column(name, names, "where"): value for name, value in (request.where or {}).items()}
        taken = [*axes.names, *offsets.offset_columns(table, axes), *filter(None, [self.type]), *self.marks]
        self._statuses = [name for name in attributes.status_columns(table) if name not in taken]
        taken += self._statuses
        self._types = [name for name in attributes.type_columns(table) if name not in taken]
        self._suspects = list(table.by or ())
        self._unnamed, self._mixed = list[str](), list[str]()
        if table.by is None:
            self._suspects = [name for name in splitting.suspects(table) if name not in taken]
            self._suspects += [census for census, name in censuses.items() if name in self._suspects]
            taken += [*self.where, *self.by, *self._suspects]
            self._unnamed = hidden_samples.block_suspects(table, taken)
            self._mixed = hidden_samples.mixed_suspects(table, taken)
        constant = attributes.constant_at_first(table, self.by or self._suspects) if describe else []
        self._constant = [name for name in names if name in (*constant, *self.by) and name not in axes.names]
        unsure = [name for name in self._types if request.type is None and attributes.starts_constant(table, name)]
        wanted = [*taken, *self.where, *self.by, *self._suspects, *self._unnamed, *self._mixed, *constant, *unsure]

        self.unit = request.unit and (columns.unit_named(request.unit) or request.unit)
        unit = self.unit if request.pixel_size is None else None
        rows = load_rows(table, axes, [censuses.get(name, name) for name in wanted], request.options.decimal, unit)
        rows.notes += [] if table.exact else summary_doubts(rows.points, rows.columns)
        splitting.fill_down(rows, [name for name in (*self.by, *self._suspects) if name not in censuses])
        for census in censuses.keys() & wanted:
            rows.put(census, dates.censuses(rows.labels(censuses[census])))
        self.rows, self.crs = rows, None
        if rows.points.shape[1] > 1 and (rows.unit == DEGREES or (axes.degrees and rows.unit is None)):
            self.crs = projection.LONGITUDE_LATITUDE
        elif request.unit is None and table.axes and axes.names[:2] == table.axes.names[:2]:
            self.crs = table.crs
        offsets.place(table, rows, axes, request.options.decimal, projection.is_geographic(self.crs))

    def _pick(self) -> None:
        """Drop the samples and districts that were not asked for, and mark the other rows that were."""
        rows = self.rows
        kept, chosen = np.ones((2, len(rows.points)), bool)
        for name, value in self.where.items():
            chosen = splitting.matching(rows, name, value, chosen)
            attribute = name in (self.type, *self._statuses) or splitting.picks_points(self.table, rows, name)
            if name in (*self.by, *(self.table.by or ())) or not attribute:
                kept &= np.isin(rows.labels(name).codes, np.unique(rows.labels(name).codes[chosen]))
        self.rows, self.chosen = (rows, chosen) if kept.all() else (rows.take(kept), chosen[kept])

    def _split(self) -> None:
        table, rows, suspects = self.table, self.rows, self._suspects
        self._localisations = columns.is_localisation_table(table.names, rows.unit)
        if self._localisations:
            exposures = [n for n in table.names if columns.is_within_image(n) and n not in (*self.where, *self.by)]
            suspects = [name for name in suspects if name not in exposures]
            if exposures or rows.unit == "nm":
                rows.notes.append(Note("In this localisation table, frames and channels were pooled.", code="pooled"))
        if table.by is None:
            islands = all(window in ("", "box") for window in self.request.windows)
            found = splitting.splitting_columns(table, rows, self.by, suspects, islands)
        else:
            found = [name for name in suspects if not splitting.determines(rows, self.by, name)]
        if self.by and found:
            doubt = f"Rows that differ in {listed(found)} are overlaid, or share one window. To part them, give "
            rows.notes.append(Note(doubt, Keyword("by", self.by + found), ".", code="overlaid", severity="doubt"))
        self.by = self.by or found
        parts = splitting.split(rows, self.by) if self.by else {"": np.arange(len(rows.points))}
        self.parts: dict[Label, IntArray] = {name: at for name, at in parts.items() if self.chosen[at].any()}
        self._days = [n for n in suspects if columns.is_date(n) and len(rows.labels(n).categories) > 1]
        self._days = [name for name in self._days if not splitting.determines(rows, self.by, name)]

    def _remark_on_attributes(self) -> None:
        rows, picked = self.rows, self.picked()
        for name in self._statuses:
            rows.notes += [] if name in self.where else attributes.dead_stems(picked, name, self.where)
        if self.request.type is None and self.table.type_note:
            rows.notes.append(self.table.type_note)
        if self.type is not None:
            rows.notes += attributes.alike_types(picked.labels(self.type))
        offered = [name for name in self._types if name not in (*self.where, *self.by)]
        constant = [name for name in offered if name in rows.columns and len(rows.labels(name).categories) < 2]
        varying = [name for name in offered if name not in constant]
        lone = [name for name in constant if columns.is_type(name, surely=True)]
        self.type_columns = sorted(varying + lone, key=lambda name: (not columns.is_type(name), name in lone))
        likely = next(filter(columns.is_type, self.type_columns), None)
        if likely and self.request.type is None and self.type is None:
            aim = "To keep its name" if likely in lone else "To tell types apart"
            advice = Message(f"{aim}, give ", Keyword("type", likely), ".")
            rows.notes.append(Note("All points were read as one type. ", advice, code="types_unused"))

    def picked(self) -> PointRows:
        """The rows that become points."""
        return self.rows if self.chosen.all() else self.rows.take(self.chosen)

    def doubt_overlay(self) -> None:
        """Doubt rows that no column's name tells apart, but that still look like several samples."""
        if self._localisations or self.table.by is not None:
            return
        rows = self.picked()
        doubts = hidden_samples.block_doubts(rows, self._unnamed + self._days, self.type)
        if not (doubts or self.where or self.type):  # picking rows leaves gaps, and types are often set apart
            doubts = hidden_samples.section_doubts(rows)
        self.rows.notes += doubts or hidden_samples.mixed_doubts(rows, self._mixed, self.type)
        if self._days and not doubts:
            text = f"The days in {self._days[0]!r} were read as one survey. If each is a map of its own, use "
            self.rows.notes.append(Note(text, splitting.By("by", self._days[0]), ".", code="survey_days"))

    def project(self) -> None:
        """Bring the points into their unit and onto a plane, in as many dimensions as their windows have."""
        rows, outlines = self.rows, [one for one in self.request.windows if isinstance(one, Outline)]
        self._scale(outlines)
        if rows.points.shape[1] == 3 and self.request.z is None:
            if self.crs is None and not self.table.by and not any(self.table.windows.values()):
                before = len(rows.notes)
                if not any(one.window.dim == 3 for one in outlines) and not self.table.trajectory:
                    dimensions.settle(rows, self.axes.names, self.table.names, max(self.parts.values(), key=len))
                if outlines and rows.points.shape[1] == 3:
                    del rows.notes[before:]  # the window settles it
            if rows.points.shape[1] == 3 and (self.crs is not None or any(one.window.dim == 2 for one in outlines)):
                dimensions.drop_z(rows, f"The map is flat, so {self.axes.names[2]!r} was not used.")
        if self.crs is None and self.unit is None and self._factors is None and rows.points.shape[1] == 2:
            like_degrees = rows.unit is None and not self.table.windows and projection.look_like_degrees(rows.points)
            # Points with no coordinate system of their own are in their window's, if they fall inside it.
            mapped = (one for one in outlines if one.crs is not None and (like_degrees or not one.presumed))
            self.crs = next((one.crs for one in mapped if one.window.contains(rows.points).any()), None)
            if self.crs is None and like_degrees:
                doubt = "The coordinates look like longitude and latitude, but were treated as a plane."
                advice = Message(" If they are, give ", Keyword("unit", DEGREES), "; if not, give their unit.")
                rows.notes.append(Note(doubt, advice, code="like_degrees", severity="doubt"))
        self.plane = None if self.crs is None else projection.plane_for(rows.points, self.crs)
        if self.plane:
            if self.plane.notes:
                rows.points = projection.transform(rows.points, self.crs, self.plane.crs)
            rows.unit, rows.notes = self.plane.unit, rows.notes + self.plane.notes
        decimal = self.request.options.decimal
        self._marks = pd.DataFrame({name: numbers_in(self.table, rows, name, decimal) for name in self.marks})
        self._labels = None if self.type is None else self._type_labels(self.type)

    def _type_labels(self, name: str) -> pd.Categorical:
        """Types that are named alike in every sample: as text in all, if any point lacks one."""
        labels = self.rows.labels(name)
        return labels.rename_categories(str) if (labels.codes[self.chosen] < 0).any() else labels

    def _scale(self, outlines: Sequence[Outline]) -> None:
        """Turn pixels into lengths. Points that are in a length already leave the pixel size to their window."""
        rows, size, self._factors = self.rows, self.request.pixel_size, None
        if size is None:
            return
        if self.crs is not None or rows.unit in METRES:
            if not any(one.in_pixels for one in outlines):
                cause = f"The file's coordinates are in {rows.unit or 'a map projection'} and not in pixels."
                raise InputError(cause, " Leave out ", Keyword("pixel_size"), ".")
            rows.unit = self.unit or rows.unit
            return
        dim = rows.points.shape[1]
        if np.size(size) > 1 and np.size(size) < dim:
            raise InputError(Keyword("pixel_size"), f" needs one number or {dim}, as the points have {dim} axes.")
        self._factors = np.resize(np.asarray(size, float), 3)
        rows.points, rows.unit = rows.points * self._factors[:dim], self.unit or "µm"
        sides = " × ".join(f"{factor:g}" for factor in self._factors[:dim])
        rows.notes.append(Note(f"The coordinates were taken as pixels of {sides} {rows.unit}.", code="scaled"))

    def pattern(self, positions: IntArray, outline: Outline | str) -> Pattern:
        """The pattern of the chosen among some rows."""
        rows, chosen = self.rows, positions[self.chosen[positions]]
        whole = len(chosen) == len(rows.points)
        points = rows.points if whole else rows.points[chosen]
        window, notes = self._window(positions, outline)
        if isinstance(window, str) and len(chosen) < len(positions):
            plot = Pattern._cleaned(rows.points[positions], window)
            window, notes = plot.window, [note for note in plot.notes if note.code in WINDOW_NOTES]
        if not isinstance(window, str) and any(window.periodic) and window.dim == points.shape[1]:
            if moved := np.count_nonzero(~window.contains(points) & np.isfinite(points).all(axis=1)):
                text = f"{moved:,} of {len(points):,} points lay outside the periodic box, and were wrapped into it."
                notes.append(Note(f"{text} Check its size.", code="wrapped", severity="caution"))
            points = window.wrap(points)
        types = self._labels if whole or self._labels is None else self._labels[chosen]
        marks = self._marks.iloc[chosen] if self.marks else None
        crs = self.plane and projection.name_of(self.plane.crs)
        pattern = Pattern._cleaned(points, window, types, rows.unit, rows.notes + notes, marks, crs)
        if not self.by and (unfilled := [note for note in pattern.notes if note.code == "unfilled_window"]):
            better = hidden_samples.with_islands(unfilled[0], rows, self._unnamed + self._mixed)
            return pattern._with(notes=[better if note is unfilled[0] else note for note in pattern.notes])
        return pattern

    def _window(self, positions: IntArray, outline: Outline | str) -> tuple[Window | str, list[Note]]:
        """The window for some rows in the points' final coordinates, or the name of its estimate."""
        rows, dim = self.rows, self.rows.points.shape[1]
        if isinstance(outline, str):
            own_axes = self.table.axes is not None and self.axes.names == self.table.axes.names[: len(self.axes.names)]
            stored = self.table.window_of(rows.columns.index[positions]) if own_axes and not outline else None
            if stored is None:
                return outline or "box", []
            if stored.dim > dim:
                stored = Box(stored.low[:dim], stored.high[:dim], stored.periodic[:dim])
            return stored if self._factors is None else scaled(stored, self._factors), []
        notes, flat = list(outline.notes), outline.window.dim == dim
        if outline.presumed and self.crs is None and flat and outline.window.contains(rows.points).any():
            outline = outline._replace(crs=None)  # points on a plane fall inside it, so it is on that plane
        window = outline.on_plane(self.crs, self.plane.crs if self.plane else None)
        if outline.in_pixels and self.request.pixel_size is not None:
            return scaled(window, np.resize(np.asarray(self.request.pixel_size, float), 3)), notes
        if outline.in_pixels and rows.unit not in (None, "pixel"):
            doubt = f"The window is in pixels and the points are in {rows.unit}. If those differ, give "
            notes.append(Note(doubt, Keyword("pixel_size"), ".", code="window_in_pixels", severity="doubt"))
        if self._factors is not None and flat:
            # It may be in either unit. In the right one it holds the points, and has the least room to spare.
            both = {"pixels": scaled(window, self._factors), rows.unit: window}
            inside = {unit: one.contains(rows.points[positions]).mean() for unit, one in both.items()}
            unit = max(both, key=lambda unit: (inside[unit] > 0.9 * max(inside.values()), -both[unit].volume))
            return both[unit], [*notes, Note(f"The window was taken to be in {unit}.", code="window_unit")]
        return window, notes

    def sample_table(self, parts: Mapping[Label, IntArray]) -> pd.DataFrame:
        """A row for each of these samples, with the columns that are constant within each."""
        chosen = {name: positions[self.chosen[positions]] for name, positions in parts.items()}
        names = dict.fromkeys([*self._constant, *self.by])
        return attributes.sample_table(self.table, self.rows, list(names), chosen)


def _columns(asked: Any, names: Sequence[str], argument: str, default: Sequence[str]) -> list[str]:
    """The columns that an argument names: none for False, and for None those that the format marks out."""
    if asked is None or asked is False:
        return list(default) if asked is None else []
    return [find_column(name, names, argument) for name in (asked if pd.api.types.is_list_like(asked) else [asked])]
