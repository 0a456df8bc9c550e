"""The functions that read users' points."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..geometry import Label, Pattern, Window, outline
from ..geometry.pattern import find_label, warn_of
from ..notes import Keyword, Message, Note
from .files.sources import is_file
from .formats import open_tables
from .reader import Request, TableReader, type_columns
from .tables import splitting
from .tables.columns import listed
from .tables.coordinates import Column, Height, choose_axes, stated_units
from .tables.table import FileOptions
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
    notes: list[Note]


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
    request = Request(x, y, z, type, where, unit, FileOptions(sheet, separator, decimal, encoding))
    tables = request.tables(source)
    if len(tables) > 1:
        ways = Message("Pick one with ", Keyword("sheet"), ", or take each as a sample with read_samples")
        raise InputError(f"The file holds several tables of points: {listed(tables)}. ", ways, ".")
    reader = TableReader(next(iter(tables.values())), request, by=None)
    if reader.by and not overlay:
        raise splitting.overlay_error(reader.rows, reader.by)
    if reader.by:
        reader.rows.notes.append(Note(f"Rows that differ in {listed(reader.by)} were read as one.", code="pooled"))
    elif not overlay:
        reader.doubt_overlay()
    reader.project([given := _window_argument(window)])
    pattern = reader.pattern(reader.rows, given)
    warn_of(pattern.notes)
    return pattern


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
    request = Request(x, y, z, type, where, unit, FileOptions(sheet, separator, decimal, encoding))
    several = isinstance(source, list | tuple) and source and all(map(is_file, source))
    tables = [table for each in (source if several else [source]) for table in request.tables(each).items()]
    own_windows = isinstance(window, Mapping) and "type" not in window  # GeoJSON is a dict too
    windows = {name: _window_argument(each) for name, each in (window if own_windows else {"": window}).items()}
    patterns: dict[Label, Pattern] = {}
    failures: dict[Label, InputError] = {}
    for title, table in tables:
        reader = TableReader(table, request, by)
        if not reader.by:
            reader.doubt_overlay()
        reader.project(list(windows.values()))
        title = PurePath(title).stem if "." in title[-8:] and title[-1].isalpha() else title
        parts = splitting.split(reader.rows, reader.by) if reader.by else {title: np.arange(len(reader.rows.points))}
        for name, positions in parts.items():
            name = f"{title} / {name}" if reader.by and len(tables) > 1 else name
            while name in patterns:
                name = f"{name} (another)"
            given = windows[find_label(name, windows, "window's sample") if own_windows else ""]
            try:
                patterns[name] = reader.pattern(reader.rows.take(positions), given)
            except InputError as error:
                failures[name] = InputError(f"Sample {name!r}: ", error.message)
                if np.isfinite(reader.rows.points[positions]).all(axis=1).sum() > 3 or isinstance(given, Outline):
                    raise failures[name] from None
    if not patterns:
        raise next(iter(failures.values()))
    if failures:
        text = f"{len(failures)} sample(s) had too few points for a window and were left out: {listed(failures)}."
        note = Note(text, code="samples_left_out", severity="caution")
        patterns = {
            n: Pattern._checked(p.points, p.window, p.types, p.unit, [*p.notes, note]) for n, p in patterns.items()
        }
    warn_of(dict.fromkeys(note for pattern in patterns.values() for note in pattern.notes))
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
    request = Request(x, y, z, None, None, None, FileOptions(sheet, separator, decimal, encoding))
    table = next(iter(request.tables(source).values()))
    sheets = list(open_tables(source, request.options))
    axes, unit, by, notes = [], None, [], []
    try:
        found = choose_axes(table, x, y, z)[0]
        axes, unit = list(found.names), stated_units(table, found)[0]
        reader = TableReader(table, request, by=None)
        axes, unit, by, notes = axes[: reader.rows.points.shape[1]], reader.rows.unit, reader.by, reader.rows.notes
    except InputError as error:
        notes.append(Note(error.message, code="unreadable", severity="doubt"))
    x, y, z = (*axes, None, None, None)[:3]
    types = [name for name in type_columns(table) if name not in (*axes, *by)]
    return Inspection(table.head, x, y, z, unit, types, by, sheets if len(sheets) > 1 else [], notes)


def estimate_window(points: Any, kind: str = "box") -> Window:
    """A window around points or a pattern: a "box", or their "convex" or "concave" hull, slightly widened."""
    pattern = Pattern._cleaned(points.points if isinstance(points, Pattern) else points, kind)
    warn_of(pattern.notes)
    return pattern.window


def _window_argument(window: Any) -> Outline | str:
    """The outline given, or the kind of estimate asked for: "" for no wish."""
    if window is None or (isinstance(window, str) and window in outline.ESTIMATES):
        return window or ""
    return read_outline(window)
