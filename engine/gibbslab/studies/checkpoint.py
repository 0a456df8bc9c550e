"""Finished runs on disk: a heading, then one line of JSON for each run, so that a kill can only tear the last line."""

import dataclasses
import functools
import hashlib
import json
import os
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import shapely

from ..errors import InputError
from ..geometry import Region
from ..settings import Settings

Key = tuple[str, str, int]  # model, window, run
Row = dict[str, Any]

_FORMAT = "gibbslab study checkpoint 1"


class Checkpoint:
    """The rows of each finished run. Without a path they are only kept in memory."""

    def __init__(self, path: str | os.PathLike[str] | None, seed: int, study: Callable[[], str]) -> None:
        self.rows: dict[Key, list[Row]] = {}
        self._file: BinaryIO | None = None
        if path is None:
            return
        heading = {"format": _FORMAT, "study": study(), "seed": seed}
        try:
            content = Path(path).read_bytes() if Path(path).exists() else b""
            whole = content[: content.rfind(b"\n") + 1]
            if not _line(heading).startswith(content):
                self._read(whole.splitlines(), heading, path)
            self._file = Path(path).open("ab")  # noqa: SIM115 (open until `close`)
            self._file.truncate(len(whole))
        except OSError as error:
            raise InputError(f"Cannot keep a checkpoint in {path}: {error.strerror}.") from None
        if not whole:
            self._write(heading)

    def _read(self, lines: list[bytes], expected: Row, path: object) -> None:
        try:
            heading = json.loads(lines[0])
            if heading["format"] != _FORMAT:
                raise ValueError
            self.rows = {tuple(record["run"]): record["rows"] for record in map(json.loads, lines[1:])}
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is not a study's checkpoint, or is damaged. Name another file.") from None
        if heading != expected:
            other = "a different study" if heading.get("study") != expected["study"] else "this study with another seed"
            raise InputError(f"{path} is the checkpoint of {other}. Name another file, or delete it to start again.")

    def add(self, key: Key, rows: list[Row]) -> None:
        self.rows[key] = rows
        self._write({"run": key, "rows": rows})

    def _write(self, record: Row) -> None:
        if self._file:
            self._file.write(_line(record))
            self._file.flush()
            os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._file:
            self._file.close()


def _line(record: Row) -> bytes:
    return json.dumps(record).encode() + b"\n"


def fingerprint(value: Any) -> str:
    """A digest that is the same in another process, and differs when a setting, an array or a function's code does."""
    return hashlib.sha256(_spelled(value, ()).encode()).hexdigest()


def _spelled(value: Any, within: tuple[int, ...]) -> str:
    if id(value) in within:  # a function that calls itself
        return "…"
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if (parts := _parts(value)) is None:
        return repr(value)
    return f"{type(value).__name__}({', '.join(_spelled(part, (*within, id(value))) for part in parts)})"


def _parts(value: Any) -> Any:
    """What a value is made of, where its repr is cut short or holds an address."""
    match value:
        case Settings():
            return [value.settings()]
        case Mapping():
            return value.items()
        case list() | tuple() | np.ndarray():
            return value
        case set() | frozenset():
            return sorted(map(repr, value))
        case Region():
            return [shapely.to_wkb(value.shape)]
        case functools.partial():
            return value.func, value.args, value.keywords
        case types.MethodType():
            return value.__func__, value.__self__
        case types.FunctionType():
            used = [value.__globals__.get(name) for name in value.__code__.co_names]
            constants = [item for item in used if isinstance(item, int | float | str | tuple | np.ndarray | Settings)]
            return value.__code__, value.__defaults__, constants, [c.cell_contents for c in value.__closure__ or ()]
        case types.CodeType():
            return value.co_code, value.co_consts, value.co_names
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if type(value).__repr__ is object.__repr__:
        return [getattr(value, "__dict__", None)]
    return [value.to_dict()] if hasattr(value, "to_dict") and not isinstance(value, type) else None
