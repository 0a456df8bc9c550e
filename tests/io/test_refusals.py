"""Formats that are not read, and broken GeoJSON, are refused in words that name the cause."""

import json
import sqlite3

import ase.build
import ase.io
import numpy as np
import pandas as pd
import pytest
import scipy.io

import gibbslab as gl
from reading import scatter, written

FRAME = pd.DataFrame(scatter(30), columns=["x", "y"])


def database():
    FRAME.to_sql("points", connection := sqlite3.connect(":memory:"))
    return connection.serialize()


FORMATS = {
    "MATLAB": lambda: written(scipy.io.savemat, {"xy": FRAME.to_numpy()}),
    "Matrix Market": lambda: b"%%MatrixMarket matrix coordinate integer general\n9 9 2\n1 2 3\n4 5 6\n",
    "Feather": lambda: written(FRAME.to_feather),
    "Stata": lambda: written(FRAME.to_stata),
    "pickle": lambda: written(FRAME.to_pickle),
    "SQLite": database,
    "JSON Lines": lambda: FRAME.to_json(orient="records", lines=True).encode(),
    "TopoJSON": lambda: b'{"type": "Topology", "objects": {}, "arcs": []}',
    "KML": lambda: b"<?xml version='1.0'?>\n<kml><coordinates>1,2</coordinates></kml>",
    "DXF": lambda: b"  0\nSECTION\n  2\nHEADER\n",
    "OBJ": lambda: b"# a mesh\nv 0 0 1\nv 1 0 0\nv 0 1 0\nf 1 2 3\n",
    "LAS": lambda: b"LASF" + bytes(200),
    "ASCII grid": lambda: b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n",
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_known_format_is_refused_by_its_name(name):
    with pytest.raises(gl.InputError, match=name):
        gl.read(FORMATS[name]())


@pytest.mark.parametrize(
    ("format", "name"),
    [("proteindatabank", "PDB"), ("cif", "CIF"), ("gromacs", "GRO"), ("vasp", "VASP"), ("lammps-data", "LAMMPS data")],
)
def test_so_is_a_structure_file(format, name, tmp_path):
    ase.io.write(path := tmp_path / "file", ase.build.bulk("Cu", cubic=True) * 2, format=format)
    with pytest.raises(gl.InputError, match=f"is a {name}|is a GROMACS {name}"):
        gl.read(path)


def test_and_a_zarr_store(tmp_path):
    (tmp_path / "zarr.json").write_text("{}")
    with pytest.raises(gl.InputError, match="Zarr"):
        gl.read(tmp_path)


def test_numpys_archive_of_columns_is_one_table():
    assert np.array_equal(gl.read(written(np.savez, x=FRAME.x, y=FRAME.y)).points, FRAME)


def point(coordinates=(1, 2), **changes):
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": coordinates}, "properties": {}} | changes


def collection(*features, **changes):
    return json.dumps({"type": "FeatureCollection", "features": features} | changes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("// exported\n" + collection(point()), "comment on line 1"),
        (collection(point())[:-9], "cut short"),
        (collection(point(), type=None), 'missing or null "type"'),
        (json.dumps({"features": [point()]}), 'missing or null "type"'),
        (collection(point(), point(type=None)), 'Feature 2 .* null "type"'),
        (collection(point(geometry={"coordinates": [1, 2]})), 'geometry of feature 1 .* null "type"'),
        (collection(point(), point(["a", "b"])), "Feature 2 .* make no Point"),
        (collection(point(properties=[1])), '"properties"'),
        (collection(point(), crs={"type": "name", "properties": {"name": "EPSG:99999"}}), "'EPSG:99999' is not known"),
    ],
)
def test_broken_geojson(text, cause):
    with pytest.raises(gl.InputError, match=cause):
        gl.read(text.encode())
