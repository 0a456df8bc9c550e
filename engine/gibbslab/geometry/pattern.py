"""Points, the window they were mapped in, and their types."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import limits
from ..arrays import BoolArray, FloatArray, IntArray, frozen
from ..caching import cached_property
from ..errors import InputError, warned
from ..notes import Note
from .coincidence import first_at_each_place
from .outline import estimate_window
from .window import Window, WindowLike, as_window

Label = str | int  # the name of a type or a sample
_WINDOW_NOTES = ("estimated_window", "unfilled_window", "window_source", "window_in_pixels")
_LEFT_OUT = ("missing_coordinates", "outside_window", "coincident")
_MANY_LEFT_OUT = 0.05  # of the points; a smaller loss moves φ by less than its usual error


@dataclass(frozen=True, eq=False, init=False)
class Pattern:
    """An immutable point pattern in 1, 2 or 3 dimensions.

    Points with missing coordinates or outside the window are left out, and coincident points become one.
    Without a window, one is estimated. Each of these leaves a sentence in `notes`.
    """

    points: FloatArray
    window: Window
    types: NDArray[Any] | None
    unit: str | None
    notes: tuple[Note, ...]

    def __init__(
        self,
        points: ArrayLike,
        window: WindowLike | None = None,
        types: ArrayLike | None = None,
        unit: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        given, window_or_box = tuple(notes), "box" if window is None else as_window(window)
        vars(self).update(vars(self._cleaned(points, window_or_box, types, unit, given)))
        warn_of(self.notes[len(given) :])

    @classmethod
    def _cleaned(
        cls, points: Any, window: Window | str, types: Any = None, unit: str | None = None, given: Iterable[str] = ()
    ) -> Self:
        """A pattern that raises no warnings. `window` may name an estimate."""
        xyz, notes = _coordinates(points, None if isinstance(window, str) else window), list(given)
        labels = None if types is None else _labels(types, len(xyz), notes)

        def keep(wanted: BoolArray, code: str, fate: str) -> None:
            nonlocal xyz, labels
            if not wanted.all():
                text, many = f"{(~wanted).sum():,} of {len(wanted):,} points {fate}", (~wanted).mean() > _MANY_LEFT_OUT
                notes.append(Note(text, code=code, severity="caution" if many else "info"))
                xyz, labels = xyz.T.compress(wanted, axis=1).T, None if labels is None else labels[wanted]

        if not np.isfinite(xyz).all():
            complete = np.asarray(np.isfinite(xyz).all(axis=1))
            if not complete.any():
                raise InputError("There are no points: every row has a missing coordinate.")
            keep(complete, "missing_coordinates", "had missing coordinates and were left out.")
        if not isinstance(window, str):
            keep(_inside(xyz, window), "outside_window", "were outside the window and were left out.")
        keep(first_at_each_place(xyz), "coincident", "were coincident with an earlier point and are fitted as one.")
        if isinstance(window, str):
            window, guesses = estimate_window(xyz, window)
            notes += guesses
        return cls._checked(xyz, window, labels, unit, notes)

    @classmethod
    def _checked(
        cls, points: FloatArray, window: Window, types: Any = None, unit: str | None = None, notes: Iterable[str] = ()
    ) -> Self:
        """A pattern from points already known to be distinct and inside the window."""
        pattern = cls.__new__(cls)
        types = None if types is None else frozen(types, None)
        # Several times faster than `frozen` where each coordinate lies in one piece of memory, as the reader's do.
        points = np.stack(list(points.T), axis=1, out=np.empty(points.shape))
        points.flags.writeable = False
        vars(pattern).update(points=points, window=window, types=types, unit=unit, notes=tuple(map(Note.of, notes)))
        return pattern

    def __len__(self) -> int:
        return len(self.points)

    @property
    def dim(self) -> int:
        return self.window.dim

    @property
    def intensity(self) -> float:
        """Points per unit of length, area or volume."""
        return len(self) / self.window.volume

    @cached_property
    def type_names(self) -> tuple[Label, ...]:
        """The distinct types, sorted; empty without types."""
        return () if self.types is None else tuple(sorted(pd.unique(self.types).tolist()))

    def type_codes(self, names: Iterable[Label] | None = None) -> IntArray:
        """Each point's position among `names` (by default `type_names`); all 0 without types or names."""
        names = self.type_names if names is None else tuple(names)
        if self.types is None or not names:
            return np.zeros(len(self), np.int64)
        return pd.Index(names).get_indexer(self.types).astype(np.int64)

    def select(self, *types: Label) -> "Pattern":
        """Only the points of these types. A single type gives a pattern without types."""
        names = [find_label(name, self.type_names, "type") for name in types]
        if self.types is None or not names:
            raise InputError("Name at least one type to select.")
        chosen = self.type_codes(dict.fromkeys(names)) >= 0
        kept = self.types[chosen] if len(names) > 1 else None
        return self._checked(self.points[chosen], self.window, kept, self.unit, self.notes)

    def within(self, window: WindowLike) -> "Pattern":
        """The points that lie in another window, which takes the place of this one."""
        window = as_window(window)
        if window.dim != self.dim:
            raise InputError(f"The points have {self.dim} coordinates, but the window has {window.dim} dimensions.")
        inside = window.contains(self.points)
        notes = [note for note in self.notes if note.code not in _WINDOW_NOTES]
        if not inside.all():
            text = f"{(~inside).sum():,} of {len(self):,} points were outside the chosen window and were left out."
            notes.append(Note(text, code="outside_window"))
        types = None if self.types is None else self.types[inside]
        return self._checked(self.points[inside], window, types, self.unit, notes)

    def pool(self, groups: Mapping[Label, Iterable[Label]] | None = None) -> "Pattern":
        """Forget the types or, given `{"new": ["old", "other"]}`, merge some under new names."""
        if groups is None:
            return self._checked(self.points, self.window, None, self.unit, self.notes)
        renamed = {find_label(old, self.type_names, "type"): new for new, olds in groups.items() for old in olds}
        names = np.array([str(renamed.get(name, name)) for name in self.type_names], object)
        return self._checked(self.points, self.window, names[self.type_codes()], self.unit, self.notes)

    def to_frame(self) -> pd.DataFrame:
        """One row for each point: x, y, z and type, as far as it has them."""
        frame = pd.DataFrame(self.points, columns=list("xyz"[: self.dim]), copy=True)
        return frame if self.types is None else frame.assign(type=self.types)

    def __repr__(self) -> str:
        types = f" of {len(self.type_names)} types" if self.type_names else ""
        return f"Pattern({len(self):,} points{types} in {self.window!r}{f', unit {self.unit}' if self.unit else ''})"


def warn_of(notes: Iterable[Note]) -> None:
    """Raise a warning for each caution, each doubt and each loss of points."""
    for note in notes:
        if note.severity != "info" or note.code in _LEFT_OUT:
            warned(note)


def find_label(wanted: object, labels: Iterable[Label], what: str) -> Label:
    """The label that reads like `wanted`, so that type 1 can be asked for as "1"."""
    by_text = {str(label): label for label in labels}
    if str(wanted) not in by_text:
        known = f"The {what}s are: {', '.join(map(repr, by_text.values()))}" if by_text else f"There are no {what}s"
        raise InputError(f"There is no {what} {wanted!r}. {known}.")
    return by_text[str(wanted)]


def _coordinates(points: Any, window: Window | None) -> FloatArray:
    limits.enforce("POINTS", len(points) if hasattr(points, "__len__") else 0, "points", "Take a part of the data.")
    try:
        xyz = points.to_numpy(float, na_value=np.nan) if isinstance(points, pd.DataFrame) else np.asarray(points, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Coordinates must be numbers, in rows of equal length: {error}.") from None
    if xyz.size == 0:
        if window is None:
            raise InputError("There are no points.")
        return np.empty((0, window.dim))
    if xyz.ndim == 1:
        xyz = xyz[:, None]
    if xyz.ndim != 2 or xyz.shape[1] > 3:
        raise InputError(f"Points must be one row each, with 1, 2 or 3 coordinates; these have shape {xyz.shape}.")
    if window is not None and xyz.shape[1] != window.dim:
        raise InputError(f"The points have {xyz.shape[1]} coordinates, but the window has {window.dim} dimensions.")
    return xyz


def _labels(types: ArrayLike, count: int, notes: list[str]) -> NDArray[Any]:
    """Whole numbers stay numbers, and anything else becomes text."""
    labels: Any = types
    if not isinstance(types, pd.Categorical):  # whose codes spare a look at every name
        labels = np.asarray(types, None if hasattr(types, "dtype") else object)
    if labels.shape != (count,):
        raise InputError(f"There are {count:,} points but {labels.size:,} types: give one type for each point.")
    codes, names = pd.factorize(labels)
    names = np.asarray(names)
    if (codes >= 0).all() and pd.api.types.infer_dtype(names) == "integer":
        return names.astype(np.int64)[codes]
    if (codes < 0).any():
        notes.append(Note(f"{(codes < 0).sum():,} points had no type, and are called 'unknown'.", code="unlabelled"))
    return np.array([*map(str, names), "unknown"], object)[codes]


def _inside(points: FloatArray, window: Window) -> BoolArray:
    inside = window.contains(points)
    if 2 * inside.sum() < len(points):
        span = _extent(points.min(axis=0), points.max(axis=0))
        raise InputError(
            f"{(~inside).sum():,} of {len(points):,} points are outside the window. The points span {span} and the "
            f"window {_extent(window.low, window.high)}: check that the units match and the axes are not swapped."
        )
    return inside


def _extent(low: FloatArray, high: FloatArray) -> str:
    return " × ".join(f"[{a:.6g}, {b:.6g}]" for a, b in zip(low, high, strict=True))
