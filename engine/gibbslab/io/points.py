"""From a user's file to patterns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, warned
from ..geometry import Box, Label, Pattern, Window, outline
from ..geometry.pattern import _coordinates, find_label
from . import columns, projection, samples
from .cells import is_missing, is_number, texts, to_labels
from .columns import DEGREES, find_column, listed
from .coordinates import Column, Height, Rows, choose_axes, load_rows, stated_units, tables_of_points
from .formats import open_tables
from .sources import is_file
from .table import Format, Table
from .windows import Outline, read_outline


class Inspection(NamedTuple):
    """What `read` would make of a file: its first rows, the columns it would take, and those it could."""

    table: pd.DataFrame
    x: str | None
    y: str | None
    z: str | None
    unit: str | None
    types: list[str]  # columns that may hold types, the likeliest first
    samples: list[str]  # the columns by which `read_samples` would split it; empty for a single sample
    sheets: list[str]
    notes: list[str]


@dataclass(frozen=True)
class _Request:
    """The arguments that `read` and `read_samples` share."""

    x: Column
    y: Column
    z: Height
    type: Column
    where: Mapping[Any, Any] | None
    unit: str | None
    form: Format

    def tables(self, source: Any) -> dict[str, Table]:
        named = tuple(name for name in (self.x, self.y) if isinstance(name, str))
        return tables_of_points(source, replace(self.form, wanted=named), self.x, self.y)


def read(
    source: Any,
    window: Any = None,
    x: Column = None,
    y: Column = None,
    z: Height = None,
    type: Column = None,
    where: Mapping[Any, Any] | None = None,
    *,
    unit: str | None = None,
    overlay: bool = False,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Pattern:
    """One pattern from a path, bytes, an open file, a DataFrame or an array. Its `notes` say what was assumed.

    window: a Box, a shapely polygon, anything that `read_window` opens, or "box", "convex" or "concave" to estimate it.
    x, y, z: the columns of coordinates, by name or position, where they are not found. `z=False` reads a map in 2-D.
    type: the column of the points' types. Without it, the pattern has none.
    where: the rows to keep, as `{column: value}` or `{column: [values]}`.
    unit: the coordinates' unit, whatever the file says. "degrees" means longitude and latitude.
    overlay: read as one pattern a table that seems to hold several images, plots or times.
    sheet: which sheet of a workbook, layer of a GeoPackage or file in a zip.
    separator, decimal, encoding: how a text is written, where that cannot be found out.
    """
    request = _Request(x, y, z, type, where, unit, Format(sheet, separator, decimal, encoding))
    tables = request.tables(source)
    if len(tables) > 1:
        raise InputError(
            f"The file holds several tables of points: {listed(tables)}. Pick one with sheet=, or take each as a "
            "sample with read_samples."
        )
    reading = _Reading(next(iter(tables.values())), request, by=None)
    if reading.by and not overlay:
        raise samples.overlay_error(reading.rows, reading.by)
    if reading.by:
        reading.rows.notes.append(f"The rows were read as one pattern, although they differ in {listed(reading.by)}.")
    frame = _window_argument(window)
    reading.project([frame])
    return reading.pattern(reading.rows, frame)


def read_samples(
    source: Any,
    by: Column | Sequence[Column] = None,
    window: Any = None,
    x: Column = None,
    y: Column = None,
    z: Height = None,
    type: Column = None,
    where: Mapping[Any, Any] | None = None,
    *,
    unit: str | None = None,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[Label, Pattern]:
    """A pattern for each image, plot or time in a table, or for each sheet, or for each of a list of files.

    by: the column or columns that name the samples, where they are not found.
    window: one for all samples, or a dict with one for each. An estimated window is each sample's own.
    The other arguments are those of `read`.
    """
    request = _Request(x, y, z, type, where, unit, Format(sheet, separator, decimal, encoding))
    several = isinstance(source, list | tuple) and source and all(map(is_file, source))
    tables = [table for each in (source if several else [source]) for table in request.tables(each).items()]
    own_windows = isinstance(window, Mapping) and "type" not in window  # GeoJSON is a dict too
    frames = {name: _window_argument(each) for name, each in (window if own_windows else {"": window}).items()}
    patterns: dict[Label, Pattern] = {}
    failures: dict[Label, InputError] = {}
    for title, table in tables:
        reading = _Reading(table, request, by)
        reading.project(list(frames.values()))
        title = PurePath(title).stem if "." in title[-8:] and title[-1].isalpha() else title
        parts = samples.split(reading.rows, reading.by) if reading.by else {title: np.arange(len(reading.rows.points))}
        for name, positions in parts.items():
            name = f"{title} / {name}" if reading.by and len(tables) > 1 else name
            while name in patterns:
                name = f"{name} (another)"
            frame = frames[find_label(name, frames, "window's sample") if own_windows else ""]
            try:
                patterns[name] = reading.pattern(reading.rows.take(positions), frame)
            except InputError as error:
                failures[name] = InputError(f"Sample {name!r}: {error}")
                if np.isfinite(reading.rows.points[positions]).all(axis=1).sum() > 3 or isinstance(frame, Outline):
                    raise failures[name] from None
    if not patterns:
        raise next(iter(failures.values()))
    if failures:
        note = warned(
            f"{len(failures)} sample(s) had too few points for a window and were left out: {listed(failures)}."
        )
        return {name: _with(pattern, pattern.window, [*pattern.notes, note]) for name, pattern in patterns.items()}
    return patterns


def inspect(
    source: Any,
    x: Column = None,
    y: Column = None,
    z: Height = None,
    *,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Inspection:
    """Look into a file before reading it. Only a file with no table in it is an error; other trouble is a note."""
    request = _Request(x, y, z, None, None, None, Format(sheet, separator, decimal, encoding))
    table = next(iter(request.tables(source).values()))
    sheets = list(open_tables(source, request.form))
    axes, unit, by, notes = [], None, [], []
    try:
        found = choose_axes(table, x, y, z)[0]
        axes, unit = list(found.names), stated_units(table, found)[0]
        reading = _Reading(table, request, by=None)
        axes, unit, by, notes = axes[: reading.rows.points.shape[1]], reading.rows.unit, reading.by, reading.rows.notes
    except InputError as error:
        notes.append(str(error))
    x, y, z = (*axes, None, None, None)[:3]
    types = [name for name in _type_columns(table) if name not in (*axes, *by)]
    return Inspection(table.head, x, y, z, unit, types, by, sheets if len(sheets) > 1 else [], notes)


class _Reading:
    """One table on its way to patterns: the `rows` that were asked for, and the columns `by` which they split."""

    def __init__(self, table: Table, request: _Request, by: Column | Sequence[Column]) -> None:
        if not isinstance(request.where, Mapping | None):
            raise InputError("where= takes a dict of columns and their values, such as {'Frame': 0}.")
        self.table, self.request, names = table, request, table.names
        self.axes, guesses = choose_axes(table, request.x, request.y, request.z)
        self.type = None if request.type is None or request.type is False else find_column(request.type, names, "type")
        where = {find_column(name, names, "where"): value for name, value in (request.where or {}).items()}
        asked = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        self.by = [find_column(name, names, "by") for name in asked]
        suspects = [name for name in samples.suspects(table) if name not in (*self.axes.names, self.type)]
        others = [*filter(None, [self.type]), *where, *self.by, *suspects]
        unit = request.unit and (columns.unit_named(request.unit) or request.unit)
        self.rows = rows = samples.select(load_rows(table, self.axes, others, request.form.decimal, unit), where)
        rows.notes += guesses
        self.crs = self._given_crs()
        self._drop_flat_z()
        if columns.is_localisation_table(names, rows.unit):
            exposures = [name for name in names if columns.is_within_image(name) and name not in (*where, *self.by)]
            suspects = [name for name in suspects if name not in exposures]
            if exposures or rows.unit == "nm":
                rows.notes.append("This is a localisation table, so its frames and channels were pooled as one image.")
        found = samples.splitting_columns(table, rows, [*self.by, *(name for name in suspects if name not in self.by)])
        if not self.by:
            self.by = found
        elif others := [
            n for n in found if len(samples.split(rows, [*self.by, n])) > len(samples.split(rows, self.by))
        ]:
            rows.notes.append(
                warned(f"Rows that differ in {listed(others)} are overlaid. To part them, add it to by=.")
            )
        likely = [name for name in _type_columns(table) if columns.is_type(name) and name not in (*where, *self.by)]
        if likely and request.type is None:
            rows.notes.append(f"All points were read as one type. To tell types apart, give type={likely[0]!r}.")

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
                rows.notes.append(f"Column {name!r} does not vary, so the points were read in 2-D.")

    def project(self, frames: Sequence[Outline | str]) -> None:
        """Bring the points onto a plane, in as many dimensions as their windows have."""
        rows, outlines = self.rows, [frame for frame in frames if isinstance(frame, Outline)]
        if rows.points.shape[1] == 3 and self.request.z is None:
            if self.crs is not None or any(frame.window.dim == 2 for frame in outlines):
                rows.points = rows.points[:, :2]
                rows.notes.append(f"The map is flat, so {self.axes.names[2]!r} was not used.")
            else:
                rows.notes.append(f"The points are in 3-D, with {self.axes.names[2]!r} as z. For 2-D, give z=False.")
        if self.crs is None and self.request.unit is None and rows.points.shape[1] == 2:
            # Points with no coordinate system of their own are in their window's, if they fall inside it.
            self.crs = next(
                (f.crs for f in outlines if f.crs is not None and f.window.contains(rows.points).any()), None
            )
            if self.crs is None and rows.unit is None and _look_like_degrees(rows.points):
                doubt = "The coordinates look like longitude and latitude, but were treated as a plane."
                rows.notes.append(warned(f"{doubt} If they are, give unit='degrees'; if not, give their unit."))
        self.plane = None if self.crs is None else projection.plane_for(rows.points, self.crs)
        if self.plane:
            if self.plane.notes:
                rows.points = projection.transform(rows.points, self.crs, self.plane.crs)
            rows.unit, rows.notes = self.plane.unit, rows.notes + self.plane.notes

    def pattern(self, rows: Rows, frame: Outline | str) -> Pattern:
        notes, types = list(rows.notes), None
        if self.type is not None:
            labels = to_labels(rows.columns[self.type]).remove_unused_categories()
            types = np.asarray(labels)
            spellings = pd.Series(labels.categories.astype(str))
            alike = spellings[spellings.str.normalize("NFKC").str.casefold().str.rstrip(".").duplicated(keep=False)]
            if len(alike):
                notes.append(warned(f"The types {listed(alike)} are spelled nearly alike, but were kept apart."))
        if isinstance(frame, Outline):
            window = frame.on_plane(self.crs, self.plane.crs if self.plane else None)
            return Pattern(rows.points, window, types, rows.unit, [*notes, *frame.notes])
        if self.table.window is not None and not frame:
            return Pattern(rows.points, self.table.window, types, rows.unit, notes)
        if frame in ("", "box"):
            return Pattern(rows.points, None, types, rows.unit, notes)
        pattern = _unframed(rows.points, types, rows.unit, notes)
        window, guesses = outline.estimate_window(pattern.points, frame)
        return _with(pattern, window, [*pattern.notes, *guesses])


def estimate_window(points: Any, kind: str = "box") -> Window:
    """A window around points or a pattern: a "box", or their "convex" or "concave" hull, slightly widened."""
    return outline.estimate_window(points.points if isinstance(points, Pattern) else _unframed(points).points, kind)[0]


def _unframed(points: Any, *details: Any) -> Pattern:
    """A pattern cleaned of missing and coincident points, in a window that leaves none out."""
    xyz = _coordinates(points, None)
    everywhere = Box(*np.outer([-1e100, 1e100], np.ones(xyz.shape[1])))
    return Pattern(xyz, everywhere, *details)


def _with(pattern: Pattern, window: Window, notes: list[str]) -> Pattern:
    return Pattern._checked(pattern.points, window, pattern.types, pattern.unit, notes)


def _window_argument(window: Any) -> Outline | str:
    """The outline given, or the kind of estimate asked for: "" for no wish."""
    if window is None or (isinstance(window, str) and window in outline.KINDS):
        return window or ""
    return read_outline(window)


def _type_columns(table: Table) -> list[str]:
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


def _look_like_degrees(points: Any) -> bool:
    """A patch far smaller than a degree, and far from 0°, 0°."""
    some = points[:: len(points) // 1000 + 1]
    some = some[np.isfinite(some).all(axis=1)]
    if len(some) < 2 or not projection.in_degree_range(some):
        return False
    return bool((np.ptp(some, axis=0) < 0.5).all() and np.abs(some[0]).max() > 5)
