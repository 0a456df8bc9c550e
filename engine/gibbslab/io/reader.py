"""One table on its way to patterns: its columns chosen, its rows picked, and its points put on a plane."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import InputError
from ..geometry import Pattern
from ..notes import Keyword, Message, Note
from .formats import tables_of_points
from .spatial import projection
from .tables import columns, splitting
from .tables.cells import is_missing, is_number, texts, to_labels
from .tables.columns import DEGREES, find_column, listed
from .tables.coordinates import Z_OFF, Column, Height, PointRows, choose_axes, load_rows
from .tables.footers import summary_doubts
from .tables.table import FileOptions, Table
from .windows import Outline

_SURFACE_SHARE = 0.25  # of the variance of z that a smooth surface may leave, if z is the height of the ground


@dataclass(frozen=True)
class Request:
    """The arguments that `read` and `read_samples` share."""

    x: Column
    y: Column
    z: Height
    type: Column
    where: Mapping[Any, Any] | None
    unit: str | None
    options: FileOptions

    def tables(self, source: Any) -> dict[str, Table]:
        named = tuple(name for name in (self.x, self.y) if isinstance(name, str))
        return tables_of_points(source, replace(self.options, wanted=named), self.x, self.y)


class TableReader:
    """The `rows` of a table that were asked for, and the columns `by` which they split."""

    def __init__(self, table: Table, request: Request, by: Column | Sequence[Column]) -> None:
        if not isinstance(request.where, Mapping | None):
            raise InputError(Keyword("where"), " takes a dict of columns and their values, such as {'Frame': 0}.")
        self.table, self.request, names = table, request, table.names
        self.axes, guesses = choose_axes(table, request.x, request.y, request.z)
        self.type = None if request.type is None or request.type is False else find_column(request.type, names, "type")
        where = {find_column(name, names, "where"): value for name, value in (request.where or {}).items()}
        asked = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        self.by = [find_column(name, names, "by") for name in asked]
        suspects = [name for name in splitting.suspects(table) if name not in (*self.axes.names, self.type)]
        others = [*filter(None, [self.type]), *where, *self.by, *suspects]
        self._unnamed = [name for name in splitting.block_suspects(table) if name not in (*self.axes.names, *others)]
        self._mixed = splitting.mixed_suspects(table, taken=[*self.axes.names, *others])
        unit = request.unit and (columns.unit_named(request.unit) or request.unit)
        rows = load_rows(table, self.axes, [*others, *self._unnamed, *self._mixed], request.options.decimal, unit)
        rows.notes += summary_doubts(rows.points, rows.columns)
        splitting.fill_down(rows, [*self.by, *suspects])
        self._picked = bool(where)
        self.rows = rows = splitting.select(rows, where)
        rows.notes += guesses
        self.crs = self._given_crs()
        self._drop_flat_z()
        self._localisations = columns.is_localisation_table(names, rows.unit)
        if self._localisations:
            exposures = [name for name in names if columns.is_within_image(name) and name not in (*where, *self.by)]
            suspects = [name for name in suspects if name not in exposures]
            if exposures or rows.unit == "nm":
                rows.notes.append(Note("In this localisation table, frames and channels were pooled.", code="pooled"))
        found = splitting.splitting_columns(table, rows, list(dict.fromkeys(self.by + suspects)))
        if not self.by:
            self.by = found
        elif finer := [name for name in found if not splitting.determines(rows, self.by, name)]:
            doubt = f"Rows that differ in {listed(finer)} are overlaid. To part them, give "
            rows.notes.append(Note(doubt, Keyword("by", self.by + finer), ".", code="overlaid", severity="doubt"))
        likely = [name for name in type_columns(table) if columns.is_type(name) and name not in (*where, *self.by)]
        if likely and request.type is None:
            advice = Message("To tell types apart, give ", Keyword("type", likely[0]), ".")
            rows.notes.append(Note("All points were read as one type. ", advice, code="types_unused"))

    def doubt_overlay(self) -> None:
        """Warn if rows that no column's name tells apart still look like several samples."""
        if self._localisations:
            return
        doubts = splitting.block_doubts(self.rows, self._unnamed, self.type)
        if not (doubts or self._picked or self.type):  # picking rows leaves gaps, and types are often set apart
            doubts = splitting.section_doubts(self.rows)
        self.rows.notes += doubts or splitting.mixed_doubts(self.rows, self._mixed, self.type)

    def _given_crs(self) -> Any:
        rows, axes = self.rows, self.axes
        if rows.points.shape[1] > 1 and (rows.unit == DEGREES or (axes.degrees and rows.unit is None)):
            return projection.LONGITUDE_LATITUDE
        return (
            self.table.crs if self.request.unit is None and self.table.axes and axes.names[:2] == ("x", "y") else None
        )

    def _drop_flat_z(self) -> None:
        rows = self.rows
        if rows.points.shape[1] == 3 and self.request.z is None:
            z, name = rows.points[:, 2], self.axes.names[2]
            if not np.fmax.reduce(z) > np.fmin.reduce(z):
                rows.points = rows.points[:, :2]
                rows.notes.append(Note(f"Column {name!r} does not vary, so the points are in 2-D.", code="dimensions"))

    def project(self, windows: Sequence[Outline | str]) -> None:
        """Bring the points onto a plane, in as many dimensions as their windows have."""
        rows, outlines = self.rows, [one for one in windows if isinstance(one, Outline)]
        if rows.points.shape[1] == 3 and self.request.z is None:
            if self.crs is not None or any(one.window.dim == 2 for one in outlines):
                rows.points = rows.points[:, :2]
                rows.notes.append(Note(f"The map is flat, so {self.axes.names[2]!r} was not used.", code="dimensions"))
            elif _lie_on_a_surface(rows.points):
                doubt = f"The points were read in 3-D, but lie on a surface, as if {self.axes.names[2]!r} were"
                doubt += " the ground's height. For a map, give "
                rows.notes.append(Note(doubt, Z_OFF, ".", code="heights", severity="doubt"))
            else:
                rows.notes.append(Note("The points are in 3-D. For 2-D, give ", Z_OFF, ".", code="dimensions"))
        if self.crs is None and self.request.unit is None and rows.points.shape[1] == 2:
            # Points with no coordinate system of their own are in their window's, if they fall inside it.
            self.crs = next(
                (f.crs for f in outlines if f.crs is not None and f.window.contains(rows.points).any()), None
            )
            if self.crs is None and rows.unit is None and _look_like_degrees(rows.points):
                doubt = "The coordinates look like longitude and latitude, but were treated as a plane."
                advice = Message(" If they are, give ", Keyword("unit", DEGREES), "; if not, give their unit.")
                rows.notes.append(Note(doubt, advice, code="like_degrees", severity="doubt"))
        self.plane = None if self.crs is None else projection.plane_for(rows.points, self.crs)
        if self.plane:
            if self.plane.notes:
                rows.points = projection.transform(rows.points, self.crs, self.plane.crs)
            rows.unit, rows.notes = self.plane.unit, rows.notes + self.plane.notes

    def pattern(self, rows: PointRows, outline: Outline | str) -> Pattern:
        notes, types = list(rows.notes), None
        if self.type is not None:
            types = to_labels(rows.columns[self.type])
            spellings = pd.Series(types.categories.astype(str))
            alike = spellings[spellings.str.normalize("NFKC").str.casefold().str.rstrip(".").duplicated(keep=False)]
            if len(alike):
                text = f"The types {listed(alike)} are spelled nearly alike, but were kept apart."
                notes.append(Note(text, code="alike_types", severity="caution"))
        if isinstance(outline, Outline):
            window = outline.on_plane(self.crs, self.plane.crs if self.plane else None)
            if outline.in_pixels and rows.unit not in (None, "pixel"):
                doubt = f"The window is in pixels and the points are in {rows.unit}. If those differ, give "
                notes.append(Note(doubt, Keyword("pixel_size"), ".", code="window_in_pixels", severity="doubt"))
            return Pattern._cleaned(rows.points, window, types, rows.unit, [*notes, *outline.notes])
        return Pattern._cleaned(rows.points, outline or self.table.window or "box", types, rows.unit, notes)


def type_columns(table: Table) -> list[str]:
    """Columns named as types are, and then any others with a few names that repeat."""
    named, others = [], []
    for name in table.names:
        if not columns.is_type(name) and is_number(str(table.head[name].iloc[0]) if len(table.head) else ""):
            continue
        cells = [cell for cell in texts(table.head[name]) if not is_missing(cell)]
        if columns.is_type(name) and cells and len(set(cells)) <= max(0.8 * len(cells), 3):
            named.append(name)
        elif 1 < len(set(cells)) <= min(30, len(cells) / 2) and not any(map(is_number, cells)):
            others.append(name)
    return sorted(named, key=lambda name: table.head[name].astype(str).nunique() == 1) + others


def _some_of(points: FloatArray) -> FloatArray:
    some = points[:: len(points) // 1000 + 1]
    return some[np.isfinite(some).all(axis=1)]


def _lie_on_a_surface(points: FloatArray) -> bool:
    """Whether a quadratic in x and y accounts for most of the variance of z."""
    some = _some_of(points)
    with np.errstate(all="ignore"):
        if len(some) < 20 or not np.isfinite(scaled := (some - some.mean(axis=0)) / some.std(axis=0)).all():
            return False
    x, y, z = scaled.T
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    return bool(np.var(z - terms @ np.linalg.lstsq(terms, z, rcond=None)[0]) < _SURFACE_SHARE)


def _look_like_degrees(points: FloatArray) -> bool:
    """A patch of a degree or two at most, and far from 0°, 0°."""
    some = _some_of(points)
    if len(some) < 2 or not projection.in_degree_range(some):
        return False
    return bool(np.ptp(some, axis=0).max() < min(2, np.abs(some[0]).max() / 20) and np.abs(some[0]).max() > 5)
