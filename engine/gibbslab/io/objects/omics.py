"""AnnData, in memory or as .h5ad. Only the cells' table and positions are read, and never the expression matrix."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, import_extra
from ...notes import Keyword, Note
from ..files.sources import File, check_unpacked, parsing
from ..tables import attributes
from ..tables.columns import Axes, coordinate_columns, key, listed
from ..tables.table import Table, check_rows, frame_table

_POSITIONS = ("spatial", "xspatial", "spatial3d", "xspatial3d")  # keys of obsm, the usual first
# Words in the names of the columns of obs that hold types. Named cell types come before numbered clusters.
_TYPES = ("celltype", "phenotype", "cellclass", "annotation", "cluster", "leiden", "louvain")
_NO_TYPES = ("score", "prob", "conf", "ontology", "color", "size")
# Other formats built on HDF5, by a group that each has.
_OTHERS = {
    "mod": "a MuData file. Save the modality that has the positions as .h5ad",
    "col_attrs": "a Loom file. Convert it to .h5ad with anndata",
    "matrix": "a 10x Genomics expression matrix, with no positions. Give the table of cells",
    "DataSetInfo": "an Imaris file. Export the positions from its statistics",
    "assays": "an h5Seurat file. Convert it to .h5ad",
}


def is_anndata(source: Any) -> bool:
    return hasattr(type(source), "obs") and hasattr(type(source), "obsm")


def from_anndata(data: Any) -> Table:
    return _cell_table(data.obs, {name: data.obsm[name] for name in data.obsm if _may_be_positions(name)})


def from_h5ad(file: File) -> Table:
    purpose = f"{file.name} is HDF5, as AnnData's files are. Reading it"
    h5py, anndata = import_extra("h5py", "omics", purpose), import_extra("anndata", "omics", purpose)
    with parsing(file.name), h5py.File(file.path or io.BytesIO(file.data), "r") as stored, warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)  # of files written by older versions
        if other := next((what for group, what in _OTHERS.items() if group in stored), None):
            raise InputError(f"{file.name} is {other}.")
        if "obs" not in stored:
            raise InputError(f"{file.name} is an HDF5 or NetCDF file, but not AnnData. Export the points as CSV.")
        keys = [name for name in stored.get("obsm", ()) if _may_be_positions(name)]
        check_unpacked(sum(_size(stored, name, h5py) for name in ("obs", *(f"obsm/{name}" for name in keys))))
        read = anndata.io.read_elem
        return _cell_table(pd.DataFrame(read(stored["obs"])), {name: read(stored["obsm"][name]) for name in keys})


def _size(stored: Any, name: str, h5py: Any, depth: int = 0) -> int:
    """The bytes in an array or a group. One that lies in another file is refused, as that may be anyone's."""
    item = stored[name] if isinstance(stored.get(name, getlink=True), h5py.HardLink) else None
    if item is None or item.file != stored.file or depth > 4 or getattr(item, "is_virtual", 0) or _is_external(item):
        raise InputError(f"The AnnData's {name!r} links to another place. Save it again, whole.")
    if isinstance(item, h5py.Group):
        return sum(_size(item, inner, h5py, depth + 1) for inner in item)
    check_rows(item.shape[0] if item.shape else 0)
    return int(item.nbytes)


def _is_external(item: Any) -> bool:
    return bool(getattr(item, "external", None))


def _may_be_positions(name: str) -> bool:
    return any(word in key(name) for word in ("spatial", "coord", "centroid", "xy"))


def _cell_table(obs: pd.DataFrame, obsm: Mapping[str, Any]) -> Table:
    ranks = {name: (*_POSITIONS, key(name)).index(key(name)) for name in obsm}
    keys = [name for name in sorted(obsm, key=ranks.__getitem__) if np.shape(obsm[name])[1:] in ((2,), (3,))]
    positions = {
        f"{name} {axis}": values for name in keys for axis, values in zip("xyz", np.asarray(obsm[name]).T, strict=False)
    }
    in_obs = coordinate_columns(list(map(str, obs.columns)))
    table = frame_table(obs.reset_index(drop=True).assign(**positions), exact=True)
    if keys and (key(keys[0]) in _POSITIONS or not in_obs):
        table.axes = Axes(tuple(table.names[len(table.names) - len(positions) :][: np.shape(obsm[keys[0]])[1]]))
        others = f", not from {listed(keys[1:])}" if keys[1:] else ""
        table.notes.append(Note(f"The positions were taken from obsm[{keys[0]!r}]{others}.", code="coordinate_columns"))
    if {"array_row", "array_col"} <= set(table.names):
        text = "These seem to be Visium spots, which lie on a fixed grid: their spacing says nothing of the tissue."
        table.notes.append(Note(text, code="fixed_grid", severity="doubt"))
    labelled = [name for name in table.names if table.head[name].dtype.kind != "f"]
    named = [name for word in _TYPES for name in sorted(labelled, key=len) if word in key(name)]
    named = [name for name in named if not any(word in key(name) for word in _NO_TYPES)]
    if table_type := next(iter(named), None):
        table.type = table_type
        rivals = [name for name in dict.fromkeys(named + attributes.type_columns(table)) if name != table_type]
        advice = (" For others, give ", Keyword("type", rivals[0]), ".") if rivals else ()
        table.type_note = Note(f"The types were taken from {table_type!r}.", *advice, code="type_column")
    return table
