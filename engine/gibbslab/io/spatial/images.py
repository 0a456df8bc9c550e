"""Images and GeoTIFFs as grids of numbers."""

import io
import warnings
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError, import_extra
from ...geometry import Box
from ..files.sources import File, parsing
from . import projection

_GEOTIFF_TAGS = {33550, 33922, 34264}  # pixel scale, tie points, transformation


class Pixels(NamedTuple):
    """`values[row, column]`, with y rising along the rows. A plain image has no `box`."""

    values: Any
    box: Box | None = None
    crs: Any = None
    lossy: bool = False


def check_cells(count: float) -> None:
    limits.enforce("GRID_NODES", count, "cells in an image or raster", "Crop it, or lower its resolution.")


def read_image(file: File, crs: Any = None) -> Pixels:
    """One value for each pixel. A GeoTIFF is brought onto `crs`, or onto a plane if it is in degrees."""
    from PIL import Image, TiffImagePlugin

    with parsing(file.name), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="PIL")  # of odd tags, and of sizes that our own limit deals with
        if file.format == "tiff":
            stream = io.BytesIO(file.data)
            tags = TiffImagePlugin.ImageFileDirectory_v2(stream.read(16 if b"+" in file.data[:4] else 8))
            stream.seek(tags.next)
            tags.load(stream)
            if _GEOTIFF_TAGS & set(tags):
                return _read_geotiff(file, crs)
        try:
            image = Image.open(io.BytesIO(file.data), formats=["PNG", "TIFF", "JPEG", "GIF", "BMP"])
        except Image.DecompressionBombError:
            raise InputError(f"{file.name} is above the limit on pixels. Crop it, or lower its resolution.") from None
        check_cells(image.width * image.height)
        if (frames := getattr(image, "n_frames", 1)) > 1:
            raise InputError(f"{file.name} is a stack of {frames} images. Save the one you want by itself.")
        lossy = image.format == "JPEG"
        if len(image.getbands()) == 1 and image.mode != "P":
            return Pixels(np.asarray(image), lossy=lossy)
        colours = np.asarray(image.convert("RGBA"))
    shade, opaque = colours[..., :3].max(axis=2), colours[..., 3] > 0
    return Pixels(shade if opaque.all() else opaque * (shade if shade[opaque].any() else 1), lossy=lossy)


def _read_geotiff(file: File, crs: Any) -> Pixels:
    rasterio = import_extra("rasterio", "gis", "Reading a GeoTIFF")
    from rasterio.vrt import WarpedVRT

    with rasterio.MemoryFile(file.data) as memory, memory.open(driver="GTiff") as stored:
        check_cells(stored.width * stored.height)
        if stored.count > 1:
            raise InputError(f"{file.name} has {stored.count} bands. Save the one you want by itself.")
        own = stored.crs and stored.crs.to_wkt()
        if own and crs is None and (plane := projection.plane_for(np.reshape(stored.bounds, (2, 2)), own)).notes:
            crs = plane.crs
        if not own or (crs is None and stored.transform.is_rectilinear and stored.transform.a):
            return _upright(stored, stored)
        with WarpedVRT(stored, crs=crs or own, dtype="float64", nodata=np.nan) as warped:
            check_cells(warped.width * warped.height)
            return _upright(warped, stored)


def _upright(raster: Any, stored: Any) -> Pixels:
    step = raster.transform
    if step.b or step.d:
        raise InputError("The raster is rotated and has no coordinate system. Save it with north up.")
    values = raster.read(1, masked=True).astype(float).filled(np.nan) * stored.scales[0] + stored.offsets[0]
    corners = np.sort([(step.c, step.f), (step.c + step.a * raster.width, step.f + step.e * raster.height)], axis=0)
    values = values[:: int(np.sign(step.e)), :: int(np.sign(step.a))]
    return Pixels(values, Box(*corners), raster.crs.to_wkt() if raster.crs else None)
