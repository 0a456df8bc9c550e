"""Tables in text. Arrow splits the regular rows, and the few others are looked at one by one."""

import csv
import io
import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..geometry import Box
from .cells import is_number
from .columns import Axes, unit_named
from .layout import COMMENT, Layout, find_layout, split
from .sources import parsing
from .table import HEAD_ROWS, Format, Table, check_rows, column_names, frame_table

_QUOTED_LINE = re.compile(rb'^"((?:[^"\n]++|"")*+)"[ \t;,]*$', re.M)
_OPEN_CELL = re.compile(rb'(?:^|[\t;|,])"(?:[^"]|"")*+$')
_REST_OF_CELL = re.compile(rb'(?:[^"]|""){0,500}+"(?:[\t;|,].*)?(?:\n|$)')
_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PPDATA = re.compile(rb"\s*(\d{1,9})[ \t]*\n(.*)\n[ \t]*((?:%b[ \t]+){4}%b)[ \t]*\n" % (_NUMBER, _NUMBER))


def text_table(text: bytes, form: Format) -> Table:
    """The table in UTF-8 text with plain newlines."""
    if len(text) > limits.POINTS:
        check_rows(text.count(b"\n") - 1)
    if match := _PPDATA.match(text):
        return _ppdata(match, text)
    lines = _first_lines(text)
    if any(_is_wrapped_header(line) for line in lines[:20]):
        text = _QUOTED_LINE.sub(lambda match: match[1].replace(b'""', b'"'), text)
        lines = _first_lines(text)
    layout = find_layout(lines, form.separator, form.wanted)
    names = column_names(layout.names or [""] * layout.width)
    rows = [(row + [""] * layout.width)[: layout.width] for row in layout.rows[:HEAD_ROWS]]
    notes, units = [], dict[str, str]()
    for row in layout.below:
        units |= {name: unit for name, cell in zip(names, row, strict=False) if (unit := unit_named(cell))}
    if layout.skipped:
        shown = ", ".join(filter(None, layout.skipped[0]))[:40]
        notes.append(f"{len(layout.skipped)} row(s) of titles or units, from {shown!r} on, were not read as points.")
    if any("\n" in line for line in lines[: layout.start]):
        _check_quotes("\n".join(lines[: layout.start]), layout._replace(start=0))
    offset = sum(len(line.encode()) + 1 for line in lines[: layout.start])
    load = partial(_load, text, offset, layout, names)
    return Table(pd.DataFrame(rows, columns=names, dtype=object), load, notes, units, layout.separator)


def _first_lines(text: bytes) -> list[str]:
    """Enough lines to get past any preamble: at least 30, and more while they are short."""
    lines: list[str] = []
    stream, numbers = io.BytesIO(text), 0
    while len(lines) < 2000 and (numbers < 30 or (numbers < HEAD_ROWS and stream.tell() < 2**15)):
        if not (line := stream.readline(2**20)):
            break
        if len(line) == 2**20:
            raise InputError("The file has a line of over a million characters, so it is no table of points.")
        while _ends_in_quotes(line) and (rest := _REST_OF_CELL.match(text, stream.tell())):
            line += stream.read(len(rest[0]))
        lines.append(line.decode().removesuffix("\n"))
        numbers += bool(re.search(rb"\d.*[ \t;,|].*\d|^\W*\d", line[:300])) and not re.match(COMMENT, lines[-1])
        if stream.tell() > 2**22:
            break
    return lines


def _ends_in_quotes(line: bytes) -> bool:
    return len(line) < 2**14 and line.count(b'"') % 2 == 1 and _OPEN_CELL.search(line) is not None


def _is_wrapped_header(line: str) -> bool:
    """A spreadsheet that opens a CSV as a single column saves each line again as one quoted field."""
    match = _QUOTED_LINE.fullmatch(line.encode())
    return bool(match and re.search(rb"[^\W\d]\S*[,;\t]|[,;\t]\W*[^\W\d]", match[1][:500]))


def _load(text: bytes, offset: int, layout: Layout, names: list[str], wanted: list[str]) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    body = _tidied(text, offset, layout)
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number] = row.text
        return "skip"

    strings = pd.ArrowDtype(pa.string())
    if not len(body):
        return pd.DataFrame(columns=wanted, dtype=strings)
    quoted = text.find(b'"', offset) >= 0
    with parsing("The table"):
        frame = arrow_csv.read_csv(
            pa.py_buffer(body),
            # Rows are numbered only when read in one thread.
            arrow_csv.ReadOptions(use_threads=False, block_size=2**22, column_names=names),
            arrow_csv.ParseOptions(
                delimiter=layout.separator,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        ).to_pandas(types_mapper=pd.ArrowDtype)
    count = len(frame) + len(odd)
    if quoted and count < np.count_nonzero(np.frombuffer(body, np.uint8)[:-1] == 10) + 1:
        _check_quotes(bytes(body).decode(), layout)
    frame.index = pd.RangeIndex(1, count + 1).delete([n - 1 for n in odd]) if odd else pd.RangeIndex(1, count + 1)
    if odd:
        cells = [_odd_row(line, layout.start + number, layout) for number, line in odd.items()]
        others = pd.DataFrame(cells, list(odd), names, dtype=object)[wanted].astype(strings)
        frame = pd.concat([frame, others]).sort_index(kind="stable")
    return frame.set_axis(frame.index + layout.start)


def _tidied(text: bytes, offset: int, layout: Layout) -> bytes | memoryview:
    """The rows of data without comments or padding, copied only if they have any."""
    separator = layout.separator.encode()
    named_by_mark = any(re.match(COMMENT, row[0]) for row in layout.rows)
    commented = not named_by_mark and any(text.find(mark, offset) >= 0 for mark in (b"#", b"/", b"%", b"`"))
    padded = separator != b" " and text.find(b'"', offset) >= 0 and text.find(separator + b' "', offset) >= 0
    if not (commented or padded or separator == b" "):
        return memoryview(text)[offset:]
    body = b"\n" + text[offset:]
    if commented:
        body = re.sub(b"\n" + COMMENT.encode() + b".*", b"\n", body)
    if padded:
        body = body.replace(separator + b' "', separator + b'"')
    if separator == b" ":
        codes = np.frombuffer(body.replace(b"\t", b" ") + b"\n", np.uint8)
        for side in (1, -1):  # drop each space that follows a gap, then each that comes before one
            spare = (codes == 32) & np.roll(codes <= 32, side)
            codes = codes[~spare] if spare.any() else codes
        return codes.data[1:-1]
    return memoryview(body)[1:]


def _odd_row(line: str, number: int, layout: Layout) -> list[str]:
    """The cells of a row with too many or too few fields, if it is clear which column each belongs to."""
    cells, width = split(line.replace("\n", " "), layout.separator), layout.width
    numbers = sum(map(is_number, cells))
    usual = sum(map(is_number, layout.rows[0])) if layout.rows else 0
    if numbers < min(2, usual) and not (cells and is_number(cells[0])):
        return [line.strip()] + [""] * (width - 1)  # prose, such as a footer
    if any(cells[width:]) or (layout.separator == " " and len(cells) > 1):
        if layout.separator == " " and not is_number(cells[0]) and layout.rows and is_number(layout.rows[0][0]):
            return [line.strip()] + [""] * (width - 1)
        raise InputError(
            f"Row {number} has {len(cells)} fields where the table has {width}: {line[:80]!r}. Put quotes around names "
            "and decimal commas that hold the separator, remove the row, or give separator=."
        )
    return (cells + [""] * width)[:width]


def _check_quotes(body: str, layout: Layout) -> None:
    """A cell may hold a line break, but a quote that is never closed swallows whole rows."""
    rows, number = csv.reader(io.StringIO(body), delimiter=layout.separator), 0
    try:
        for row in rows:
            inner = (split(line, layout.separator) for cell in row if "\n" in cell for line in cell.split("\n")[1:])
            if any(sum(map(is_number, cells)) >= min(2, layout.width) for cells in inner):
                break
            number = rows.line_num
        else:
            return
    except csv.Error:
        pass
    raise InputError(f"Row {layout.start + number + 1} opens a quote that is not closed. Close or remove it.")


def _ppdata(header: re.Match[bytes], text: bytes) -> Table:
    """The format of R's spatial package: count, name, `xl xu yl yu scale`, then the coordinates."""
    words = re.split(rb"-EOR-", text[header.end() :])[0].split()
    with parsing("This file in the format of R's spatial package"):
        *sides, scale = map(float, header[3].split())
        points = np.array(words, float).reshape(-1, 2)
    if not scale > 0:
        raise InputError(f"The scale on the file's third line must be above 0, not {scale:g}.")
    notes = ["The window is the one in the file's header."]
    if scale != 1:
        notes.append(f"Coordinates were divided by the file's scale, {scale:g}.")
    if len(points) != int(header[1]):
        notes.append(f"The file's header says {int(header[1])} points, but it holds {len(points)}.")
    window = Box(*np.sort(np.reshape(sides, (2, 2))).T / scale)
    return frame_table(
        pd.DataFrame(points / scale, columns=["x", "y"]), notes=notes, axes=Axes(("x", "y")), window=window
    )
