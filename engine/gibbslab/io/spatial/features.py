"""Shapes with attributes: GeoJSON, and with the `gis` extra GeoPackage, shapefile and GeoDataFrame."""

import io
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, import_extra
from ...notes import Keyword, Note
from ..files.sources import File, check_unpacked, parsing
from ..tables.cells import is_missing, texts
from ..tables.columns import Axes, coordinate_columns
from ..tables.table import Table, check_rows, frame_table
from .projection import LONGITUDE_LATITUDE, could_be_degrees

GIS_FORMATS = ("geopackage", "shapefile")
_GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection")


class Features(NamedTuple):
    shapes: Any  # an array of shapely geometries, with None for a missing one
    attributes: pd.DataFrame
    crs: Any = None
    presumed_degrees: bool = False  # GeoJSON's standard says degrees, but many programs put other things in it

    @property
    def in_pixels(self) -> bool:
        """Whether they come from QuPath."""
        return bool({"objectType", "object_type", "isLocked"} & set(self.attributes))

    def where(self, chosen: Any) -> "Features":
        return self._replace(shapes=self.shapes[chosen], attributes=self.attributes[chosen])

    @property
    def drawn(self) -> Any:
        """Which of them QuPath calls annotations: regions drawn by hand, as against detected cells."""
        roles = self.attributes.get("objectType", pd.Series("", self.attributes.index))
        return (roles.astype(str) == "annotation").to_numpy(bool)


def is_geo_frame(source: Any) -> bool:
    return isinstance(source, pd.DataFrame | pd.Series) and hasattr(type(source), "to_crs")


def is_geojson(content: Any) -> bool:
    first = content[0] if isinstance(content, list) and content else content
    return isinstance(first, dict) and first.get("type") in ("FeatureCollection", "Feature", *_GEOMETRIES)


def from_geo_frame(frame: Any) -> Features:
    with parsing("The GeoDataFrame"):
        shapes = frame.geometry
    attributes = pd.DataFrame(frame).drop(columns=shapes.name) if frame.ndim == 2 else pd.DataFrame(index=frame.index)
    return Features(np.array(shapes, object), attributes.reset_index(drop=True), shapes.crs)


def from_geoparquet(file: File) -> Features | None:
    """The features in a Parquet file, or None if it is a plain table."""
    import pyarrow as pa
    from pyarrow import parquet

    with parsing(file.name):
        stored = parquet.ParquetFile(pa.BufferReader(file.data))
        check_rows(stored.metadata.num_rows)
        check_unpacked(sum(stored.metadata.row_group(i).total_byte_size for i in range(stored.num_row_groups)))
        if b"geo" not in (stored.schema_arrow.metadata or {}):
            return None
        return from_geo_frame(import_extra("geopandas", "gis", "GeoParquet").read_parquet(io.BytesIO(file.data)))


def from_geojson(content: Any, name: str) -> Features:
    with parsing(name):
        items = content if isinstance(content, list) else content.get("features", [content])
        check_rows(len(items))
        geometries = (item.get("geometry") if item["type"] == "Feature" else item for item in items)
        shapes = np.array([shapely.geometry.shape(geometry) if geometry else None for geometry in geometries], object)
        attributes = pd.DataFrame([_flat(item.get("properties") or {}) for item in items], range(len(items)))
    # Only a code is taken from the file: a full definition could name other files.
    stated = str(content.get("crs")) if isinstance(content, dict) else ""
    code = re.search(r"EPSG\W[\d.]*?\W?(\d{4,6})\b", stated, re.I)
    crs = LONGITUDE_LATITUDE if "CRS84" in stated else f"EPSG:{code[1]}" if code else None
    found = Features(shapes, attributes, crs)
    return found._replace(presumed_degrees=crs is None and not found.in_pixels)


def layers(file: File) -> dict[str, Callable[[], Features]]:
    """A way to read each layer of a GeoPackage or shapefile."""
    if file.format == "shapefile" and not file.data.startswith(b"PK"):
        raise InputError(f"{file.name} is one part of a shapefile. Zip it together with its .shx, .dbf and .prj files.")
    pyogrio = import_extra("pyogrio", "gis", f"Reading a {file.format}")
    import_extra("geopandas", "gis", f"Reading a {file.format}")

    def call(function: Callable[..., Any], **options: Any) -> Any:
        with parsing(file.name), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*non conformant file extension")  # bytes in memory have none
            return function(file.data, **options)

    def read(layer: str) -> Features:
        check_rows(call(pyogrio.read_info, layer=layer)["features"])
        return from_geo_frame(call(pyogrio.read_dataframe, layer=layer))

    names = [name for name, geometry in call(pyogrio.list_layers) if geometry]
    return {file.name if file.format == "shapefile" else name: partial(read, name) for name in names}


def point_table(features: Features) -> Table:
    """The points among the features or, if there are none, the centres of the polygons."""
    notes = []
    dimensions = shapely.get_dimensions(features.shapes)
    wanted = dimensions == 0
    if not wanted.any():
        wanted = (dimensions == 2) & ~features.drawn
        if wanted.sum() < 3:
            raise InputError("The file holds no points. If it is an outline, give it as ", Keyword("window"), ".")
        features = features._replace(shapes=shapely.centroid(features.shapes))
        notes.append(Note("The file holds polygons, and their centres were taken as the points.", code="centres"))
    if others := int((~wanted & (dimensions >= 0)).sum()):
        text = f"{others:,} other shapes were left out. To use outlines, give the file as "
        notes.append(Note(text, Keyword("window"), " too.", code="other_shapes", severity="caution"))
    features = features.where(wanted | (dimensions < 0))
    solid = bool(shapely.has_z(features.shapes).any())
    points, owner = shapely.get_coordinates(features.shapes, include_z=solid, return_index=True)
    unplaced = np.setdiff1d(np.arange(len(features.shapes)), owner)
    points = np.vstack([points, np.full((len(unplaced), points.shape[1]), np.nan)])
    coordinates = pd.DataFrame(points, columns=list("xyz"[: points.shape[1]]))
    attributes = features.attributes.iloc[np.append(owner, unplaced)].reset_index(drop=True)
    crs = features.crs
    if features.presumed_degrees and could_be_degrees(points):
        crs = LONGITUDE_LATITUDE
        notes.append(Note("GeoJSON is in degrees by its standard. If not, give ", Keyword("unit"), ".", code="unit"))
    table = frame_table(pd.concat([coordinates, attributes], axis=1), notes=notes, crs=crs)
    # On a map, z is the height of the ground and no third dimension of the pattern.
    table.axes = Axes(tuple(coordinates.columns[: 3 if crs is None else 2]))
    return table


def with_wkt_points(table: Table) -> Table:
    """A table whose only coordinates are a column such as "POINT (3 4)", as GIS programs export, with x and y."""
    written = [name for name in table.names if re.match(r"(?i)point ?z? ?\(", "".join(texts(table.head[name][:1])))]
    if not written or table.axes or coordinate_columns(table.names):
        return table
    frame = table.load(table.names).reset_index(drop=True)
    cells = texts(frame.pop(written[0]))
    with parsing(f"Column {written[0]!r}"):
        shapes = shapely.from_wkt([None if is_missing(cell) else cell for cell in cells], on_invalid="raise")
    return point_table(Features(shapes, frame))


def _flat(properties: dict[str, Any]) -> dict[str, Any]:
    """QuPath gives a class as {"name": ..., "color": ...}."""
    return {key: value.get("name") if isinstance(value, dict) else value for key, value in properties.items()}
