"""A fit's values as JSON and plain arrays, and back. Nothing is ever made but the classes listed here."""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError
from ...estimators.intensity import Intensity, IntensityFit
from ...estimators.kernel.directional import DirectionalFit, DirectionalKernel
from ...estimators.kernel.radial import Kernel, KernelFit
from ...estimators.kernel.smoothing import KernelCurve
from ...estimators.parametric import Parametric, ParametricFit
from ...estimators.series import Series, SeriesFit
from ...estimators.smooth import Smooth, SmoothFit
from ...geometry import Box, Pattern, Raster, Region, Window
from ...interactions.basis import Basis
from ...results.curve_fit import Uncertainty
from ...results.fit import Deferred
from ...settings import Settings
from ...statistics.block_choice import BlockCurve
from ...statistics.subsampling import Subsample

# A file holds these names and those of their fields, so renaming one needs a new version of the format.
_CLASSES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(Smooth, Series, Parametric, Kernel, DirectionalKernel, Intensity),
        *(SmoothFit, SeriesFit, ParametricFit, KernelFit, DirectionalFit, IntensityFit),
        *(Basis, BlockCurve, KernelCurve, Raster, Subsample, Uncertainty),
    )
}


class Encoder:
    """Turns a value into JSON, setting its `arrays` aside. Every JSON object says what it is under "is"."""

    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self._patterns: list[Pattern] = []

    def __call__(self, value: Any) -> Any:
        match value:
            case np.generic():
                return self(value.item())
            case float() if not math.isfinite(value):
                return {"is": "float", "value": str(value)}
            case None | bool() | int() | float() | str():
                return value
            case list():
                return [self(item) for item in value]
            case np.ndarray() if value.dtype.kind in "biuf":
                self.arrays[name := f"arrays/{len(self.arrays)}.npy"] = value
                return {"is": "array", "file": name}
            case Pattern() if value in self._patterns:
                return {"is": "same pattern", "number": self._patterns.index(value)}
        kind, parts = self._parts(value)
        return {"is": kind, **{name: self(part) for name, part in parts.items()}}

    def _parts(self, value: Any) -> tuple[str, dict[str, Any]]:
        match value:
            case tuple():
                return "tuple", {"items": list(value)}
            case Mapping():
                return "dict", {"keys": list(value), "values": list(value.values())}
            case np.ndarray() if value.ndim == 1:
                codes, names = pd.factorize(value.astype(object), use_na_sentinel=False)
                return "labels", {"names": list(names), "codes": codes.astype(np.int32)}
            case pd.DataFrame():
                index = value.index
                levels = [index.get_level_values(level).to_numpy() for level in range(index.nlevels)]
                return "DataFrame", {
                    "columns": {name: column.to_numpy() for name, column in value.items()},
                    "dtypes": [str(dtype) for dtype in value.dtypes],
                    "index": None if index.equals(pd.RangeIndex(len(value))) and not index.name else levels,
                    "index_names": list(index.names),
                }
            case Deferred():
                return "Deferred", {"value": value.value}
            case Box():
                return "Box", {"low": value.low.tolist(), "high": value.high.tolist()}
            case Region():
                return "Region", {"wkb": np.frombuffer(value.shape.wkb, np.uint8)}
            case Pattern():
                self._patterns.append(value)
                return "Pattern", {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        name = type(value).__name__
        if _CLASSES.get(name) is not type(value):
            raise InputError(f"A {name} cannot be saved: only gibbslab's own fits can. Export it with write_csv.")
        if isinstance(value, Settings):
            return name, value.settings()
        return name, {field.name: getattr(value, field.name) for field in dataclasses.fields(_CLASSES[name])}


class Decoder:
    """The reverse of `Encoder`. A value that is not as it should be raises whichever error it runs into."""

    def __init__(self, take_array: Callable[[str], Any]) -> None:
        self._take_array = take_array
        self._patterns: list[Pattern] = []

    def __call__(self, stored: Any) -> Any:
        if isinstance(stored, list):
            return [self(item) for item in stored]
        if not isinstance(stored, dict):
            return stored
        parts = {name: self(part) for name, part in stored.items() if name != "is"}
        match stored["is"]:
            case "float":
                return float(parts["value"])
            case "tuple":
                return tuple(parts["items"])
            case "dict":
                return dict(zip(parts["keys"], parts["values"], strict=True))
            case "array":
                return self._take_array(parts["file"])
            case "labels":
                return np.fromiter(parts["names"], object)[parts["codes"]]
            case "DataFrame":
                return _frame(**parts)
            case "Deferred":
                return Deferred(None, parts["value"])
            case "Box":
                return Box(**parts)
            case "Region":
                return Region(shapely.from_wkb(parts["wkb"].tobytes()))
            case "Pattern":
                self._patterns.append(_pattern(**parts))
                return self._patterns[-1]
            case "same pattern":
                return self._patterns[parts["number"]]
            case name if name in _CLASSES:
                return _instance(_CLASSES[name], parts)
        raise _unknown(f"a {stored['is']!r:.60}")


def _unknown(part: str) -> InputError:
    return InputError(
        f"The saved fit holds {part}, which this gibbslab does not know. It was probably saved by a newer one: "
        "upgrade gibbslab to open it."
    )


def _frame(columns: dict[Any, Any], dtypes: list[str], index: list[Any] | None, index_names: list[Any]) -> pd.DataFrame:
    frame = pd.DataFrame(columns)
    frame = frame.astype({name: object for name, dtype in zip(columns, dtypes, strict=True) if dtype == "object"})
    frame = frame.astype({name: str for name, dtype in zip(columns, dtypes, strict=True) if dtype == "str"})
    if index is None:
        return frame
    levels = pd.MultiIndex.from_arrays(index, names=index_names)
    return frame.set_axis(levels if len(index) > 1 else levels.get_level_values(0))


def _pattern(points: Any, window: Window, types: Any, unit: str | None, notes: Any, **more: Any) -> Pattern:
    if points.shape[1:] != (window.dim,) or not window.contains(points).all():
        raise ValueError("its points do not fit their window")
    if not (types is None or types.shape == (len(points),)) or not all(
        isinstance(n, str) for n in (*notes, unit or "")
    ):
        raise ValueError("its points' types or notes are not in order")
    return Pattern._checked(points, window, types, unit, notes, **more)


def _instance(kind: Any, parts: dict[str, Any]) -> Any:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    if extra := sorted(set(parts) - ({field.name for field in fields} or set(kind.param))):
        raise _unknown(f"a {kind.__name__} with {extra[0]!r:.60}")
    for field in fields:
        expected = typing.get_origin(field.type) or field.type
        checkable = isinstance(expected, type) and expected not in (Any, types.UnionType) and field.name in parts
        if checkable and not isinstance(parts[field.name], (int, float) if expected is float else expected):  # type: ignore[arg-type]
            raise ValueError(f"its {field.name} is no {getattr(expected, '__name__', expected)}")
    return kind(**parts)
