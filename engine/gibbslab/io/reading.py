"""One table on its way to patterns: its columns chosen, its rows picked, and its points put on a plane."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import InputError, warned
from ..geometry import Box, Pattern, Window, outline
from ..geometry.pattern import _coordinates
from . import columns, projection, samples
from .cells import is_missing, is_number, texts, to_labels
from .columns import DEGREES, find_column, listed
from .coordinates import Column, Height, Rows, choose_axes, load_rows, tables_of_points
from .footers import summary_doubts
from .table import Format, Table
from .windows import Outline


@dataclass(frozen=True)
class Request:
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


class Reading:
    """The `rows` of a table that were asked for, and the columns `by` which they split."""

    def __init__(self, table: Table, request: Request, by: Column | Sequence[Column]) -> None:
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
        self._unnamed = [name for name in samples.block_suspects(table) if name not in (*self.axes.names, *others)]
        self._mixed = samples.mixed_suspects(table, taken=[*self.axes.names, *others])
        unit = request.unit and (columns.unit_named(request.unit) or request.unit)
        rows = load_rows(table, self.axes, [*others, *self._unnamed, *self._mixed], request.form.decimal, unit)
        rows.notes += map(warned, summary_doubts(rows.points, rows.columns))
        samples.fill_down(rows, [*self.by, *suspects])
        self._picked = bool(where)
        self.rows = rows = samples.select(rows, where)
        rows.notes += guesses
        self.crs = self._given_crs()
        self._drop_flat_z()
        self._localisations = columns.is_localisation_table(names, rows.unit)
        if self._localisations:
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
        likely = [name for name in type_columns(table) if columns.is_type(name) and name not in (*where, *self.by)]
        if likely and request.type is None:
            rows.notes.append(f"All points were read as one type. To tell types apart, give type={likely[0]!r}.")

    def doubt_overlay(self) -> None:
        """Warn if rows that no column's name tells apart still look like several samples."""
        if self._localisations:
            return
        doubts = samples.block_doubts(self.rows, self._unnamed, self.type)
        if not (doubts or self._picked or self.type):  # picking rows leaves gaps, and types are often set apart
            doubts = samples.section_doubts(self.rows)
        self.rows.notes += map(warned, doubts or samples.mixed_doubts(self.rows, self._mixed, self.type))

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
            elif _lie_on_a_surface(rows.points):
                doubt = f"The points were read in 3-D, but lie on a surface, as if {self.axes.names[2]!r} were"
                rows.notes.append(warned(f"{doubt} the ground's height. For a map, give z=False."))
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
            types = to_labels(rows.columns[self.type])
            spellings = pd.Series(types.categories.astype(str))
            alike = spellings[spellings.str.normalize("NFKC").str.casefold().str.rstrip(".").duplicated(keep=False)]
            if len(alike):
                notes.append(warned(f"The types {listed(alike)} are spelled nearly alike, but were kept apart."))
        if isinstance(frame, Outline):
            window = frame.on_plane(self.crs, self.plane.crs if self.plane else None)
            if frame.in_pixels and rows.unit not in (None, "pixel"):
                scale = "If a pixel is not one of those, give window=read_window(file, pixel_size=...)."
                notes.append(warned(f"The window is in pixels and the points are in {rows.unit}. {scale}"))
            return Pattern(rows.points, window, types, rows.unit, [*notes, *frame.notes])
        if self.table.window is not None and not frame:
            return Pattern(rows.points, self.table.window, types, rows.unit, notes)
        if frame in ("", "box"):
            return Pattern(rows.points, None, types, rows.unit, notes)
        pattern = unframed(rows.points, types, rows.unit, notes)
        window, guesses = outline.estimate_window(pattern.points, frame)
        return reframed(pattern, window, [*pattern.notes, *guesses])


def unframed(points: Any, *details: Any) -> Pattern:
    """A pattern cleaned of missing and coincident points, in a window that leaves none out."""
    xyz = _coordinates(points, None)
    everywhere = Box(*np.outer([-1e100, 1e100], np.ones(xyz.shape[1])))
    return Pattern(xyz, everywhere, *details)


def reframed(pattern: Pattern, window: Window, notes: list[str]) -> Pattern:
    return Pattern._checked(pattern.points, window, pattern.types, pattern.unit, notes)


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
    """Whether a quadratic in x and y accounts for three quarters of the variance of z."""
    some = _some_of(points)
    with np.errstate(all="ignore"):
        if len(some) < 20 or not np.isfinite(scaled := (some - some.mean(axis=0)) / some.std(axis=0)).all():
            return False
    x, y, z = scaled.T
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    return bool(np.var(z - terms @ np.linalg.lstsq(terms, z, rcond=None)[0]) < 0.25)


def _look_like_degrees(points: FloatArray) -> bool:
    """A patch of a degree or two at most, and far from 0°, 0°."""
    some = _some_of(points)
    if len(some) < 2 or not projection.in_degree_range(some):
        return False
    return bool(np.ptp(some, axis=0).max() < min(2, np.abs(some[0]).max() / 20) and np.abs(some[0]).max() > 5)
