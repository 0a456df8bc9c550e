"""Finished runs on disk: a heading, then one line of JSON for each run, so that a kill can only tear the last line."""

import json
import os
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from .fingerprints import fingerprint, format_1_fingerprint

Key = tuple[str, str, int]  # model, window, run
Row = dict[str, Any]

_FORMAT = "gibbslab study checkpoint 2"
_FINGERPRINTS = {"gibbslab study checkpoint 1": format_1_fingerprint, _FORMAT: fingerprint}


class Checkpoint:
    """The rows of each finished run. Without a path they are only kept in memory.

    `study` is whatever decides the rows. A file that was written for anything else is refused.
    """

    def __init__(self, path: str | os.PathLike[str] | None, seed: int, study: Any) -> None:
        self.rows: dict[Key, list[Row]] = {}
        self._file: BinaryIO | None = None
        if path is None:
            return
        heading = {"format": _FORMAT, "study": fingerprint(study), "seed": seed}
        try:
            content = Path(path).read_bytes() if Path(path).exists() else b""
            whole = content[: content.rfind(b"\n") + 1]
            if not _line(heading).startswith(content):
                self._read(whole.splitlines(), study, seed, path)
            self._file = Path(path).open("ab")  # noqa: SIM115 (open until `close`)
            self._file.truncate(len(whole))
        except OSError as error:
            raise InputError(f"Cannot keep a checkpoint in {path}: {error.strerror}.") from None
        if not whole:
            self._write(heading)

    def _read(self, lines: list[bytes], study: Any, seed: int, path: object) -> None:
        try:
            heading = json.loads(lines[0])
            fingerprint_of = _FINGERPRINTS[heading["format"]]
            self.rows = {tuple(record["run"]): record["rows"] for record in map(json.loads, lines[1:])}
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is not a study's checkpoint, or is damaged. Name another file.") from None
        same = heading.get("study") == fingerprint_of(study)
        if not same or heading.get("seed") != seed:
            other = "this study with another seed" if same else "a different study"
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
