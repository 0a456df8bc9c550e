"""Where a table lies in a text: its separator, its header, and the first row of its data."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from .cells import is_missing, is_number
from .columns import coordinate_columns, key, unit_named

SEPARATORS = ("\t", ";", "|", ",", " ")
COMMENT = r"[ \t]*(?:#(?!N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)|//|%|```)"
Row = list[str]


class Layout(NamedTuple):
    """`start` counts the lines before the data. `names` is empty if there is no header."""

    separator: str
    start: int
    width: int
    names: Row
    below: list[Row]  # rows between the header and the data, such as units
    rows: list[Row]  # the first of the data
    fault: str | None
    merit: tuple[float, ...]


def split(line: str, separator: str) -> Row:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def find_layout(lines: list[str], separator: str | None, wanted: Sequence[str]) -> Layout:
    """The layout that makes most sense of the first lines. `wanted` are columns that the user has named."""
    if separator is None and (stated := re.fullmatch(r'(?i)"?sep=([\t -~])"?\s*', lines[0])):
        separator = stated[1]
    present = [separator] if separator else [s for s in SEPARATORS if any(s in line for line in lines)]
    # The last candidate occurs in no table, and stands for a single column.
    layouts = [_layout(lines, s, wanted) for s in (present if separator else [*present, "\x1f"])]
    best = max(layouts, key=lambda layout: layout.merit)
    if best.fault:
        raise InputError(best.fault)
    return best


def _layout(lines: list[str], separator: str, wanted: Sequence[str]) -> Layout:
    rows = [split(line, separator) for line in lines]
    marked = [bool(re.match(COMMENT, line)) for line in lines]
    numeric = [{at for at, cell in enumerate(row) if is_number(cell)} for row in rows]
    if not any(found and not comment for found, comment in zip(numeric, marked, strict=True)):
        marked = [bool(re.match(r"\s*#\s", line)) for line in lines]  # no data otherwise, so #1 and #2 are names
    enough = min(2, max((len(found) for found, comment in zip(numeric, marked, strict=True) if not comment), default=0))
    data = [at for at, found in enumerate(numeric) if len(found) >= max(enough, 1) and not marked[at]]
    for at, line in enumerate(lines):
        if marked[at]:  # numpy and others write the header as a comment
            rows[at] = _header_cells(re.sub(COMMENT + "+", "", line, count=1), separator)
        elif separator == " " and not numeric[at]:
            rows[at] = _header_cells(line, separator)

    header = _named_header(rows, numeric, data, marked, wanted)
    named = header is not None
    data = [at for at in data if header is None or at > header]
    width = Counter(len(rows[at]) for at in data).most_common(1)[0][0] if data else 0
    if header is None and data:
        header, data = _unnamed_header(rows, numeric, data, marked, width)
    if header is None and not data:
        header = next((at for at, row in enumerate(rows) if any(row) and not marked[at]), None)

    start = data[0] if data else len(rows)
    if header is not None:
        # Rows of words right below the header belong to it. Rows with a number or a missing value are data.
        filled = [at for at in range(header + 1, start) if any(rows[at]) and not marked[at]]
        start = next((at for n, at in enumerate(filled) if n > 3 or numeric[at] or _has_gap(rows[at])), start)
        start = filled[0] if filled and not data else start
    else:
        while start and len(rows[start - 1]) == width and not marked[start - 1] and _is_bare_row(rows[start - 1]):
            start -= 1
    names = [] if header is None else rows[header]
    below = [] if header is None else [rows[at] for at in range(header + 1, start) if any(rows[at]) and not marked[at]]
    body = [rows[at] for at in range(start, len(rows)) if any(rows[at]) and not marked[at]]
    width = width or len(names)
    names, fault = _fit_header(names, [rows[at] for at in data], width, separator, lines[data[0]] if data else "")
    regular = sum(len(rows[at]) == width for at in data) / len(rows)
    covered = sum(len(rows[at][column]) for at in data for column in numeric[at]) / sum(map(len, lines), 1)
    paired = enough == 2 and regular > 0
    merit = (named, bool(names) and not fault and bool(data), paired, round(regular, 1), covered * (separator != " "))
    if separator == " " and covered > 0.75 and paired:  # 1,5 2,5 is two numbers, though commas split it too
        merit = (*merit[:-1], covered)
    if enough < 2 and not named:
        merit = (False, merit[1] and not any(s in "".join(names) for s in ",;\t"), *merit[2:])
    return Layout(separator, start, max(width, len(names), 1), names, below, body, fault, merit)


def _header_cells(line: str, separator: str) -> Row:
    cells = split(line, separator)
    for at in range(len(cells) - 1, 0, -1) if separator == " " else ():
        if cells[at][:1] in ("(", "[") and unit_named(cells[at]):  # "x (m)" is one name
            cells[at - 1 : at + 1] = [f"{cells[at - 1]} {cells[at]}"]
    return cells


def _named_header(
    rows: list[Row], numeric: list[set[int]], data: list[int], marked: list[bool], wanted: Sequence[str]
) -> int | None:
    """The first row that names coordinates and is about as wide as the data after it; failing that, the last."""
    found = None
    for at, row in enumerate(rows):
        if 2 * len(numeric[at]) > len(row) or (numeric[at] and at - 1 in data and at + 1 in data):
            continue
        if (wanted and set(map(key, wanted)) <= set(map(key, row))) or coordinate_columns(row):
            after = next((rows[later] for later in data if later > at), row)
            if abs(_filled_width(row) - _filled_width(after)) <= 1 or len(row) == len(after):
                if not marked[at]:
                    return at
                found = at
            elif not marked[at] and found is None and len(row) > 1 and not any(" " in cell for cell in row[:2]):
                found = at if at + 1 in data else None
    return found


def _unnamed_header(
    rows: list[Row], numeric: list[set[int]], data: list[int], marked: list[bool], width: int
) -> tuple[int | None, list[int]]:
    """The row of words above the first typical row of data, and the data from there on."""
    typical = Counter(frozenset(numeric[at]) for at in data).most_common(1)[0][0]
    first = next(at for at in data if numeric[at] == typical)
    above = [at for at in range(first) if any(rows[at]) and not marked[at]]
    labels = [cell for cell in rows[first] if cell] if not above else rows[above[-1]][-width + 1 :]
    if labels[:2] == ["0", "1"] and labels == [str(n) for n in range(len(labels))]:  # as pandas numbers columns
        if above and not rows[above[-1]][0]:
            return above[-1], [at for at in data if at > above[-1]]
        if not above and all(not "".join(rows[at][:2]).isdecimal() for at in data[1:]) and data[1:]:
            return first, data[1:]
    for at in reversed(above):
        row = rows[at]
        if numeric[at] & typical or _is_bare_row(row):
            continue
        if len(row) in (width - 1, width) and sum(map(bool, row)) >= max(width - 1, min(width, 2) - (not row[0])):
            if len(row) == 1 < width and key(row[0]) != "x":
                break  # a title
            units = all(not cell or unit_named(cell) for cell in row) and above.index(at) > 0
            return above[above.index(at) - units], [later for later in data if later > at]
        break
    return None, [at for at in data if at >= first or len(rows[at]) == width]


def _fit_header(names: Row, data: list[Row], width: int, separator: str, line: str) -> tuple[Row, str | None]:
    """A name for each field of the data, or why the header doesn't fit it."""
    if not names or len(names) == width or (len(names) > width and separator != " "):
        return names, None
    if len(names) < width and not any(any(row[len(names) :]) for row in data):
        return names + [""] * (width - len(names)), None
    first = [row[0] for row in data]
    counted = all(re.fullmatch("[0-9]{1,15}", cell) for cell in first) and first == sorted(set(first), key=int)
    if len(names) == width - 1 and (counted or line.lstrip().startswith('"') or not any(map(is_number, first))):
        return ["", *names], None  # R's row names
    return names, (
        f"The header has {len(names)} names but the rows have {width} fields, as in {line[:80]!r}. Give each column "
        "one name, put quotes around names and decimal commas that hold the separator, or give separator=."
    )


def _filled_width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _has_gap(row: Row) -> bool:
    return any(len(cell) > 1 and is_missing(cell) for cell in row)


def _is_bare_row(row: Row) -> bool:
    return any(row) and all(is_number(cell) or is_missing(cell) for cell in row)
