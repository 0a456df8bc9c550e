"""Tables that are not text: Parquet, NumPy's arrays and workbooks. Each is measured before it is unpacked."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..files.encodings import plain_text
from ..files.sources import File, check_unpacked, open_zip, parsing, read_member
from .delimited import text_table
from .table import HEAD_ROWS, FileOptions, Table, check_rows, column_names

_CELL_BYTES = 48  # that a workbook's cell takes in memory, filled or not
_LONG = 1000  # bytes; a column with so long a text in its first rows is measured even if it is not needed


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


class Parquet:
    """A Parquet file within the limits. Texts that it stores once for many rows are read that way, and counted."""

    def __init__(self, file: File) -> None:
        import pyarrow as pa
        import pyarrow.compute as pc
        from pyarrow import parquet

        self.file = file
        with parsing(file.name):
            about = parquet.read_metadata(pa.BufferReader(file.data))
            check_rows(about.num_rows)
            groups = [about.row_group(at) for at in range(about.num_row_groups)]
            check_unpacked(sum(group.total_byte_size for group in groups))
            chunks = [group.column(at) for group in groups for at in range(about.num_columns)]
            # A list in a cell may be one value over and over, which takes no room until it is read.
            check_unpacked(8 * (sum(chunk.num_values for chunk in chunks) - about.num_rows * about.num_columns))
            self.coded = {c.path_in_schema for c in chunks if c.has_dictionary_page and c.physical_type == "BYTE_ARRAY"}
            self.stored = parquet.ParquetFile(pa.BufferReader(file.data), read_dictionary=list(self.coded))
            self.first = next(self.stored.iter_batches(HEAD_ROWS), self.stored.schema_arrow.empty_table())
            for field, cells in zip(self.first.schema.names, self.first.columns, strict=True):
                texts = getattr(cells, "dictionary", ()) if field in self.coded else ()
                if len(texts) and (self.is_geo or pc.max(pc.binary_length(texts)).as_py() > _LONG):
                    self._read([field])

    @property
    def is_geo(self) -> bool:
        return b"geo" in (self.stored.schema_arrow.metadata or {})

    def table(self) -> Table:
        fields = self.first.schema.names
        names = column_names(fields)

        def load(wanted: list[str]) -> pd.DataFrame:
            with parsing(self.file.name):
                frame = self._read([fields[names.index(name)] for name in wanted]).to_pandas(ignore_metadata=True)
                return frame.set_axis(wanted, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))

        with parsing(self.file.name):
            return Table(pd.DataFrame(self.first.to_pydict()).set_axis(names, axis=1), load)

    def _read(self, fields: list[str]) -> Any:
        import pyarrow.compute as pc

        columns = self.stored.read(fields)
        chunks = [chunk for name in self.coded.intersection(fields) for chunk in columns[name].chunks]
        sizes = (pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in chunks)
        check_unpacked(sum(sizes), len(self.file.data))
        return columns


def sheets(file: File, options: FileOptions) -> Iterator[tuple[str, Callable[[], Table]]]:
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
    extents = {r"worksheets/[^/]*\.xml$": _xlsx_extent, r"worksheets/[^/]*\.bin$": _xlsb_extent}
    for name in archive.namelist():
        for member, extent in {**extents, r"^content\.xml$": _ods_extent}.items():
            if re.search(member, name):
                sheet = read_member(archive, name)
                check_unpacked(_CELL_BYTES * extent(sheet), _CELL_BYTES * len(sheet))


def _xlsx_extent(sheet: bytes) -> int:
    letters = max(set(re.findall(rb""" r=["']([A-Z]+)\d""", sheet)), key=lambda c: (len(c), c), default=b"A")
    columns = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters[:8])))
    return columns * max(map(int, set(re.findall(rb""" r=["'][A-Z]*(\d{1,12})""", sheet))), default=0)


def _xlsb_extent(sheet: bytes) -> int:
    """Each record has a type and a length, in 7 bits a byte. Type 0 starts with a row, and 2 to 11 with a column."""
    at, row, rows, columns, header = 0, 0, 0, 0, re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")
    while record := header.match(sheet, at):
        number = int.from_bytes(sheet[record.end() : record.end() + 4], "little") + 1
        row = number if record[1] == b"\0" else row
        if 2 <= record[1][0] <= 11:
            rows, columns = max(rows, row), max(columns, number)
        at = record.end() + sum((byte & 127) << 7 * place for place, byte in enumerate(record[2]))
    return rows * columns


def _ods_extent(content: bytes) -> int:
    """Of all sheets, as they are unpacked together. A row or a cell may say that it is repeated."""
    total = row = column = rows = columns = 0
    for element, details in re.findall(rb"<\w+:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*|/?)>", content):
        repeated = re.search(rb"""number-(?:rows|columns)-repeated\s*=\s*["']\+?(\d{1,30})""", details)
        count = int(repeated[1]) if repeated else 1
        if element == b"table":
            total, row, rows, columns = total + rows * columns, 0, 0, 0
        elif element == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in details or b"formula" in details:
                rows, columns = row, max(columns, column)
    return total + rows * columns
