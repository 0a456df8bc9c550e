"""The tables in a source, whatever its format."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..notes import Keyword, Note
from .files.encodings import plain_text
from .files.sources import File, check_unpacked, is_file, open_zip, parsing, read_member, unpack
from .spatial import features
from .tables.columns import coordinate_columns, listed
from .tables.coordinates import Column, choose_axes
from .tables.delimited import text_table
from .tables.table import HEAD_ROWS, FileOptions, Table, array_table, column_names, frame_table

Opener = Callable[[], Table]


def tables_of_points(source: Any, options: FileOptions, x: Column = None, y: Column = None) -> dict[str, Table]:
    """The sheet asked for, or every one with coordinates, or failing that the first that holds a table."""
    openers = open_tables(source, options)
    if options.sheet is not None:
        name = _pick_sheet(list(openers), options.sheet)
        return {name: openers[name]()}
    tables, usable, errors = {}, {}, []
    for name, opener in openers.items():
        try:
            tables[name] = opener()
            choose_axes(tables[name], x, y)
            usable[name] = tables[name]
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    # Beside a sheet with named coordinates, a bare column of numbers is no rival.
    usable = {n: t for n, t in usable.items() if t.axes or coordinate_columns(t.names)} or usable
    if usable and len(usable) < len(openers):
        others = listed(name for name in openers if name not in usable)
        for table in usable.values():
            table.notes.append(Note(f"No coordinates were found in {others}.", code="other_sheets"))
    return usable or dict([next(iter(tables.items()))])


def open_tables(source: Any, options: FileOptions) -> dict[str, Opener]:
    """A way to open each table by name: the sheets of a workbook, the files in a zip, or just the one."""
    if features.is_geo_frame(source):
        return {"table": lambda: features.point_table(features.from_geo_frame(source))}
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        return {"table": lambda: _records_table(source)}
    if not is_file(source):
        return {"table": lambda: array_table(source)}
    files = unpack(source)
    if len(files) > 1 and files[0].name == "fit.json":
        raise InputError("This is a saved fit, not a table of points. Open it with load.")
    tables = {
        f"{file.name}/{name}" if len(files) > 1 and name != file.name else name: opener
        for file in files
        for name, opener in _tables_in(file, options)
    }
    if not tables:
        raise InputError(f"{files[0].name} holds no table.")
    return tables


def _pick_sheet(names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, int) and str(sheet) not in names and 0 <= sheet < len(names):
        return names[sheet]
    for name in sorted(names, key=lambda name: name != str(sheet)):
        if name.casefold() == str(sheet).casefold():
            return name
    raise InputError(f"There is no sheet {sheet!r}. ", Keyword("sheet"), f" takes one of {listed(names)}.")


def read_npy(data: bytes, name: str) -> Any:
    """An array, read without pickle, and only if its header asks for no more memory than the file holds."""
    stream = io.BytesIO(data)
    with parsing(name):
        old = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled objects, which are not safe to load. Save plain numbers instead.")
        if math.prod(shape) * max(dtype.itemsize, 1) > len(data):
            raise ValueError(f"it is too short for an array of shape {shape}")
        return np.load(io.BytesIO(data), allow_pickle=False)


def parse_json(text: bytes, name: str) -> Any:
    """What a JSON text holds, or None for other text."""
    if not re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
        return None
    with parsing(name):
        return json.loads(text)


def _tables_in(file: File, options: FileOptions) -> Iterator[tuple[str, Opener]]:
    if file.format == "workbook":
        yield from _sheets(file, options)
    elif file.format in features.GIS_FORMATS:
        for name, layer in features.layers(file).items():
            yield name, partial(lambda layer: features.point_table(layer()), layer)
    else:
        yield file.name, partial(_single_table, file, options)


def _single_table(file: File, options: FileOptions) -> Table:
    if file.format == "parquet":
        return _parquet_table(file)
    if file.format == "npy":
        return array_table(read_npy(file.data, file.name))
    if file.format != "text":
        raise InputError(f"{file.name} is an image, not a table of points. A mask goes in ", Keyword("window"), ".")
    text, notes = plain_text(file, options.encoding)
    if re.match(rb"(?i)\s*<(\?xml|!doctype|html|table|kml|gpx)\b", text):
        raise InputError(f"{file.name} is XML or HTML, which gibbslab does not read. Export it as CSV or GeoJSON.")
    content = parse_json(text, file.name)
    if content is None:
        table = text_table(text, options)
    elif features.is_geojson(content):
        table = features.point_table(features.from_geojson(content, file.name))
    else:
        table = _records_table(content)
    table = features.with_wkt_points(table)
    table.notes[:0] = notes
    return table


def _records_table(records: Any) -> Table:
    with parsing("The table"):
        frame = pd.DataFrame(records)
    return frame_table(frame)


def _parquet_table(file: File) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    if found := features.from_geoparquet(file):  # which also checks the limits
        return features.point_table(found)
    with parsing(file.name):
        stored = parquet.ParquetFile(pa.BufferReader(file.data))
        fields = stored.schema_arrow.names
        names = column_names(fields)
        first = next(stored.iter_batches(HEAD_ROWS), stored.schema_arrow.empty_table())
        head = first.to_pandas(ignore_metadata=True).set_axis(names, axis=1)

    def load(wanted: list[str]) -> pd.DataFrame:
        with parsing(file.name):
            frame = stored.read([fields[names.index(name)] for name in wanted]).to_pandas(ignore_metadata=True)
            return frame.set_axis(wanted, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))

    return Table(head, load)


def _sheets(file: File, options: FileOptions) -> Iterator[tuple[str, Opener]]:
    from python_calamine import CalamineWorkbook

    if file.data.startswith(b"PK"):
        _check_sheet_sizes(file)
    with parsing(file.name):
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))

    def sheet_table(name: str) -> Table:
        """A sheet has titles, units and totals just as text does, so it is read as text."""
        with parsing(f"Sheet {name!r}"):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_row_text, rows))
        plain, _ = plain_text(File(f"Sheet {name!r}", text.getvalue().encode(), "text"), "utf-8")
        if all(not any(row[1:]) for row in rows):  # a CSV pasted into one column still has its own separator
            return text_table(plain, options)
        return text_table(plain, FileOptions(separator=",", wanted=options.wanted))

    return ((name, partial(sheet_table, name)) for name in book.sheet_names)


def _row_text(row: list[Any]) -> list[str]:
    cells = [repr(c).removesuffix(".0") if isinstance(c, float) else " ".join(str(c).splitlines()) for c in row]
    return cells if any(cells) else []


def _check_sheet_sizes(file: File) -> None:
    """A sheet takes memory for the whole rectangle out to its farthest cell, however few cells are filled."""
    archive = open_zip(file)
    for name in archive.namelist():
        if re.search(r"worksheets/[^/]*\.xml$", name):
            sheet = read_member(archive, name)
            letters = max(set(re.findall(rb""" r=["']([A-Z]+)\d""", sheet)), key=lambda c: (len(c), c), default=b"A")
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters[:8])))
            rows = max(map(int, set(re.findall(rb""" r=["'][A-Z]*(\d{1,12})""", sheet))), default=0)
            check_unpacked(48 * rows * columns, 48 * len(sheet))
