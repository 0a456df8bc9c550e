"""Particles in a box, frame by frame: XYZ and extended XYZ, LAMMPS dumps, GSD, and ASE's atoms.

The text formats are split here, as ASE's readers take every type for a chemical element, and so refuse a type "A"
and call type 1 hydrogen.
"""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ...errors import InputError, import_extra
from ...geometry import Box
from ...notes import Keyword, Note
from ..files.sources import File, parsing
from ..tables.axis_names import Axes
from ..tables.cells import is_number
from ..tables.table import Table, check_rows, frame_table

_XYZ = re.compile(rb"\s*(\d{1,9})[ \t\r]*\n(.*)\n[ \t]*(\S+)(?:[ \t]+\S+){2,}")
_LAMMPS = re.compile(rb"\s*ITEM: (TIMESTEP|TIME|UNITS)\b")
_UPRIGHT = 1e-6  # a tilt below this share of the box's side is rounding
_Columns = dict[str, Any]  # arrays of one length; a DataFrame for each frame would cost more than its reading


class _Frame(NamedTuple):
    """`particles` has x, y and perhaps z and type. The rows of `cell` are the box's edges from its `origin`."""

    particles: _Columns
    cell: FloatArray | None = None
    periodic: Any = (True, True, True)
    origin: FloatArray | None = None
    unit: str | None = None
    step: int | None = None


class _CutShort(Exception):
    """The text ends within a frame, as that of a simulation which is still running does."""


def is_atoms(source: Any) -> bool:
    first = source[0] if isinstance(source, list | tuple) and source else source
    return hasattr(type(first), "get_chemical_symbols")


def from_atoms(source: Any) -> Table:
    frames = [source] if hasattr(source, "get_chemical_symbols") else source
    return _table(map(_atoms_frame, frames), "The atoms")


def from_ase(file: File) -> Table:
    trajectory = import_extra("ase.io.trajectory", "particles", "Reading ASE's trajectories")
    with parsing(file.name):
        return _table(map(_atoms_frame, trajectory.TrajectoryReader(io.BytesIO(file.data))), file.name)


def from_gsd(file: File) -> Table:
    hoomd, pygsd = (import_extra(f"gsd.{name}", "particles", "Reading GSD") for name in ("hoomd", "pygsd"))
    with parsing(file.name):
        stored = pygsd.GSDFile(io.BytesIO(file.data))
        stated = (at for at in range(stored.nframes) if stored.chunk_exists(at, "particles/N"))
        check_rows(stored.nframes * max((int(stored.read_chunk(at, "particles/N")[0]) for at in stated), default=0))
        return _table(map(_gsd_frame, hoomd.HOOMDTrajectory(stored)), file.name)


def from_text(text: bytes, name: str) -> Table | None:
    """The trajectory in a LAMMPS dump or an XYZ file, or None for any other text."""
    if _LAMMPS.match(text):
        return _table(_lammps_frames(text), name)
    if not (start := _XYZ.match(text)):
        return None
    lines = text.strip().split(b"\n")
    first, comment = lines[2].decode().split(), start[2]
    repeated = any(line.strip().isdigit() for line in lines[3:])
    named = not is_number(first[0]) and len(first) > 3 and all(map(is_number, first[1:4]))
    # One frame of bare numbers, or of another length than it says, is a table with a title.
    whole = (named or name.lower().endswith(".xyz") or b"Timestep" in comment) and len(lines) == int(start[1]) + 2
    regular = len({len(line.split()) for line in lines[2 : 2 + min(int(start[1]), 20)]}) == 1
    if re.search(rb"(?i)\b(Lattice|Properties) ?=", comment) or whole or (repeated and (named or regular)):
        return _table(_xyz_frames(lines), name)
    return None


def _table(frames: Iterable[_Frame], name: str) -> Table:
    parts, windows, notes, count, unit = list[_Columns](), dict[int, Any](), dict[str, Note](), 0, None
    with parsing(name):
        try:
            for number, frame in enumerate(frames):
                if size := len(frame.particles.get("x", ())):
                    particles, windows[count + 1] = _boxed(frame, notes)
                    times = {"frame": number} | ({} if frame.step is None else {"step": frame.step})
                    parts.append(particles | {column: np.full(size, time) for column, time in times.items()})
                    check_rows(count := count + size)
                    unit = frame.unit or unit
        except _CutShort:
            if not parts:
                raise InputError(f"{name} is cut short: it ends within its first frame.") from None
            notes["cut"] = Note("The last frame is cut short, and was left out.", code="cut_short", severity="caution")
    if not parts:
        raise InputError(f"There are no points: {name} holds no particles.")
    shared = (column for column in parts[0] if all(column in part for part in parts))
    rows = pd.DataFrame({column: np.concatenate([part[column] for part in parts]) for column in shared})
    axes, by = tuple(axis for axis in "xyz" if axis in rows), ("frame",) if parts[1:] else ()
    table = frame_table(rows, axes=Axes(axes), windows=windows, by=by, exact=True, trajectory=True)
    table.notes, table.units = list(notes.values()), dict.fromkeys(axes, unit) if unit else {}
    table.type = next((name for name in ("element", "type") if name in rows and rows[name].nunique() > 1), None)
    return table


def _boxed(frame: _Frame, notes: dict[str, Note]) -> tuple[_Columns, Box | None]:
    """The particles wrapped into an upright box, which is periodic along each axis where that is exact."""
    axes = [axis for axis in "xyz" if axis in frame.particles]
    points, dim = np.column_stack([frame.particles[axis] for axis in axes]).astype(float), len(axes)
    periodic = np.array(frame.periodic, bool)[:dim]
    if frame.cell is None or not (frame.cell.any() and (periodic.any() or frame.origin is not None)):
        advice = " If it is periodic, give it as ", Keyword("window"), ", so that no particle is lost to its edges."
        notes["box"] = Note("The file does not give the simulation's box.", *advice, code="estimated_window")
        return frame.particles, None
    cell, origin = frame.cell[:dim, :dim], frame.origin
    if np.triu(cell, 1).any() or (np.diag(cell) < 0).any():  # turned so that the first edge lies along x, and so on
        turn, triangle = np.linalg.qr(cell.T)
        turn = turn * np.where(np.diag(triangle) < 0, -1, 1)
        points, cell, origin = points @ turn, cell @ turn, None if origin is None else origin[:dim] @ turn
    sides, lowest, highest = np.diag(cell), np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    tilted = (np.abs(np.tril(cell, -1)) > _UPRIGHT * sides.max()).any(axis=1)
    if tilted.any() and not periodic[: np.flatnonzero(tilted)[-1] + 1].all():
        raise InputError("The box is tilted and has walls. Cut an upright part out of it, and save that.")
    if origin is None:  # such a box is as often centred on 0 as it starts there
        origin = np.where(np.abs(lowest + highest) < sides / 2, -sides / 2, 0)
    low = origin[:dim]
    # An upright box with the same sides tiles space as the tilted one does, though it meets its copies askew.
    for axis in np.flatnonzero(periodic)[::-1]:
        points -= np.nan_to_num(np.floor((points[:, [axis]] - low[axis]) / sides[axis])) * cell[axis]
    if tilted.any():
        text = "The box is tilted, so it was rearranged as an upright one that is periodic only along untilted edges."
        notes["tilt"] = Note(text, code="window_source")
    # Along an axis with no walls around the particles, the box is as long as their spread.
    unbounded = ~periodic & ((lowest < low) | (highest > low + sides) | (sides <= 0))
    margin = np.where(highest > lowest, (highest - lowest) / max(len(points) - 1, 1), 0.5)
    low, high = np.where(unbounded, [lowest - margin, highest + margin], [low, low + sides])
    box = Box(low, high, (periodic & ~tilted).tolist())
    return frame.particles | dict(zip(axes, points.T, strict=True)), box


def _particles(lines: bytes, names: list[str], count: int, last: bool) -> _Columns:
    """The rows of one frame. Only the `last` may have fewer than it says."""
    cells = lines.decode().split()
    if len(cells) != count * len(names):
        if last and len(cells) < count * len(names):
            raise _CutShort
        raise InputError(f"A frame says that it has {count:,} particles of {len(names)} fields each, but it has not.")
    return {name: _column(name, cells[at :: len(names)]) for at, name in enumerate(names)}


def _column(name: str, cells: list[str]) -> Any:
    try:
        return np.array(cells, object if name in ("type", "element") else float)
    except ValueError:
        if wrong := name in ("x", "y", "z") and next(cell for cell in cells if not re.fullmatch(r"[-+.\deE]+", cell)):
            raise InputError(f"A particle has {wrong[:60]!r} as {name}, which is not a number.") from None
        return np.array(cells, object)


def _xyz_frames(lines: list[bytes]) -> Iterator[_Frame]:
    at = 0
    while at < len(lines):
        if not lines[at].strip():
            at += 1
            continue
        if not lines[at].strip().isdigit():
            raise InputError(
                f"Line {at + 1} should give the next frame's count of particles. Check the count above it."
            )
        count, body = int(lines[at]), lines[at + 2 : at + 2 + int(lines[at])]
        if len(body) < count:
            raise _CutShort
        comment, at = b"".join(lines[at + 1 : at + 2]).decode(), at + 2 + count
        fields = body[0].decode().split() if body else []
        named = len(fields) > 3 and not re.fullmatch(r"[-+]?\d*\.\d*(e.*)?", fields[0], re.I)
        names = (["type"] if named or not body or not is_number(fields[0]) else []) + ["x", "y", "z"]
        names = [*names, *(f"column {n + 1}" for n in range(len(names), len(fields)))][: len(fields)]
        box: dict[str, Any] = {}
        if re.search(r"(?i)\b(Lattice|Properties) ?=", comment):
            names, box = _extended(comment, names)
        elif sides := re.search(r"\bcell:([\d.eE+,]+)", comment):  # as atooms writes it
            box = {"cell": np.diag([*map(float, sides[1].split(",")), 0][:3])}
        yield _Frame(_particles(b"\n".join(body), names, count, at >= len(lines)), **box)


def _extended(comment: str, names: list[str]) -> tuple[list[str], dict[str, Any]]:
    """The columns and the box in the second line of extended XYZ."""
    extxyz = import_extra("ase.io.extxyz", "particles", "Reading extended XYZ")
    keys = {name.lower(): value for name, value in extxyz.key_val_str_to_dict(comment).items()}
    if "properties" in keys:
        fields, names = keys["properties"].split(":"), []
        for name, width in zip(fields[::3], map(int, fields[2::3]), strict=True):
            several = (
                list("xyz"[:width]) if name.lower() == "pos" else [f"{name} {n + 1}" for n in range(min(width, 999))]
            )
            names += several if width > 1 else [name]
        names = [("element" if "type" in names else "type") if name == "species" else name for name in names]
    if "lattice" not in keys:
        return names, {}
    # ASE gives the nine numbers as columns, but only under the key "Lattice".
    cell = np.asarray(keys["lattice"], float).ravel(order="F").reshape(3, 3)
    origin = np.asarray(keys["origin"], float) if "origin" in keys else None
    return names, {"cell": cell, "periodic": np.resize(keys.get("pbc", True), 3), "origin": origin}


def _lammps_frames(text: bytes) -> Iterator[_Frame]:
    items = text.split(b"ITEM: ")[1:]
    unit, step, count, box = None, 0, 0, None
    for number, item in enumerate(items, 1):
        title, _, body = item.partition(b"\n")
        words = title.decode().split()
        if number == len(items) and words[:1] != ["ATOMS"]:
            raise _CutShort
        match words:
            case ["UNITS"]:
                unit = {b"real": "Å", b"metal": "Å", b"nano": "nm", b"micro": "µm", b"si": "m"}.get(body.strip())
            case ["TIMESTEP"]:
                step = int(body.split()[0])
            case ["NUMBER", "OF", "ATOMS"]:
                count = int(body)
            case ["BOX", "BOUNDS", *flags]:
                walls = [flag for flag in flags if re.fullmatch("[pfsm]{2}", flag)] or ["pp"] * 3
                box = *_lammps_box(np.array(body.split(), float).reshape(3, -1)), [flag == "pp" for flag in walls]
            case ["ATOMS", *names] if box:
                (cell, origin, periodic), particles = box, _particles(body, names, count, number == len(items))
                suffix = next((s for s in ("", "u", "s", "su") if f"x{s}" in names and f"y{s}" in names), None)
                if suffix is None:
                    raise InputError("The dump has no positions. Add x, y and z to the dump command.")
                axes = [axis for axis in "xyz" if axis + suffix in names]
                points, dim = np.column_stack([particles[axis + suffix] for axis in axes]), len(axes)
                points = origin[:dim] + points @ cell[:dim, :dim] if "s" in suffix else points
                yield _Frame(particles | dict(zip(axes, points.T, strict=True)), cell, periodic, origin, unit, step)


def _lammps_box(bounds: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The edges and the origin. A tilted box is given by its tilts and the upright box around it."""
    if bounds.shape[1] == 4:
        return bounds[:, :3], bounds[:, 3]
    xy, xz, yz = bounds[:, 2] if bounds.shape[1] == 3 else (0, 0, 0)
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]), low


def _gsd_frame(frame: Any) -> _Frame:
    lx, ly, lz, xy, xz, yz = map(float, frame.configuration.box)
    cell, stored = np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]]), frame.particles
    dim = 2 if frame.configuration.dimensions == 2 or not lz else 3
    particles = dict(zip("xyz"[:dim], stored.position.T, strict=False))
    particles |= {"type": np.array(stored.types, object)[stored.typeid], "diameter": stored.diameter}
    return _Frame(particles, cell, origin=-np.diag(cell) / 2, step=int(frame.configuration.step))


def _atoms_frame(atoms: Any) -> _Frame:
    particles = dict(zip("xyz", atoms.positions.T, strict=True), type=np.array(atoms.get_chemical_symbols(), object))
    return _Frame(particles, np.array(atoms.cell), atoms.pbc, unit="Å")
