"""Digests of a study's design, by which a checkpoint knows its own study in another process."""

import dataclasses
import functools
import gzip
import hashlib
import json
import sys
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..geometry import Region
from ..settings import Settings


def fingerprint(value: Any) -> str:
    """It differs when a setting, an array or the code of a user's function does, but outlasts a new release."""
    return _digest(value, _lasting_parts)


def format_1_fingerprint(value: Any) -> str:
    """As release 0.1.0 had it, from every setting that it knew and from the code of its own functions too."""
    return _digest(value, _format_1_parts)


def _digest(value: Any, parts_of: Callable[[Any], Any]) -> str:
    def spelled(value: Any, within: tuple[int, ...]) -> str:
        if id(value) in within:  # a function that calls itself
            return "…"
        if isinstance(value, np.ndarray) and value.dtype != object:
            return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if (parts := parts_of(value)) is None:
            return repr(value)
        return f"{type(value).__name__}({', '.join(spelled(part, (*within, id(value))) for part in parts)})"

    return hashlib.sha256(spelled(value, ()).encode()).hexdigest()


def _lasting_parts(value: Any) -> Any:
    if isinstance(value, Settings):
        return [value._changed()]
    if isinstance(value, types.FunctionType) and str(value.__module__).startswith("gibbslab."):
        return value.__qualname__, [cell.cell_contents for cell in value.__closure__ or ()]
    return _parts(value)


def _parts(value: Any) -> Any:
    """What a value is made of, where its repr is cut short or holds an address."""
    match value:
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


def _format_1_parts(value: Any) -> Any:
    if isinstance(value, Settings):
        added = {"saturation", "scale", "given", "subject"} if value.key() == "smooth" else {"saturation"}
        unused = {name for name in added if getattr(value, name, None) in (None, "auto")}
        settings = {name: setting for name, setting in value.settings().items() if name not in unused}
        return [settings | ({"reach_rule": "k"} if settings.get("reach_rule") == "l" else {})]
    if isinstance(value, types.FunctionType):
        spelling = _format_1_functions().get(f"{value.__module__}.{value.__qualname__}")
        return [_Verbatim(spelling)] if spelling else _parts(value)
    return _parts(value)


class _Verbatim(str):
    __repr__ = str.__str__


@functools.cache
def _format_1_functions() -> dict[str, str]:
    """The parts of the studies' functions in release 0.1.0, spelled out for this Python's bytecode."""
    stored = gzip.decompress(Path(__file__).with_name("format_1_functions.json.gz").read_bytes())
    return json.loads(stored).get(sys.implementation.cache_tag, {})
