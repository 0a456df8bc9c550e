"""What every fit has in common, and what a fit of the interaction function adds."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..arrays import FloatArray
from ..errors import InputError
from ..geometry import Label, Pattern
from ..geometry.pattern import find_label
from ..models.gibbs import evaluate_phi
from .finding import Stretch, describe, stretches
from .overview import checked_pairs, describe_pairs, effect_weights, overview

Value = TypeVar("Value")
Between = tuple[Label, Label] | None


class Deferred(Generic[Value]):
    """A costly part of a fit, worked out when first read. `work` must pickle, as a partial of a function does."""

    def __init__(self, work: Callable[[], Value] | None, value: Any = None) -> None:
        self._work, self._value = work, value

    @property
    def value(self) -> Value:
        if (work := self._work) is not None:
            self._value, self._work = work(), None
        return self._value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """An immutable result. Its fields are plain values, arrays and dataclasses, which is what lets it be saved."""

    estimator: Any  # the `Estimator` that made it
    samples: Mapping[Label, Pattern]
    remarks: tuple[str, ...] = ()  # the estimator's own notes

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    @property
    def pattern(self) -> Pattern:
        """The pattern that was fitted; of several `samples`, the first."""
        return next(iter(self.samples.values()))

    @property
    def unit(self) -> str | None:
        return self.pattern.unit

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever was assumed, dropped or replaced, and any reason for doubt, in plain sentences."""
        owners: dict[str, list[str]] = {}
        for name, pattern in self.samples.items():
            for note in pattern.notes:
                owners.setdefault(note, []).append(str(name))
        about_data = [n if len(o) == len(self.samples) else f"Sample {', '.join(o)}: {n}" for n, o in owners.items()]
        return (*about_data, *self.remarks)

    def finding(self) -> str:
        """The result in plain words."""
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """The result as a table."""
        raise NotImplementedError

    def summary(self) -> str:
        """What was fitted, the finding in plain words, and the notes."""
        return "\n".join([self._heading(), "", self.finding(), *(f"\nNote: {note}" for note in self.notes)])

    def _heading(self) -> str:
        several = f" in {len(self.samples)} samples" if len(self.samples) > 1 else ""
        return f"{type(self.estimator).__name__} fit of {sum(map(len, self.samples.values())):,} points{several}"

    def __repr__(self) -> str:
        return f"<{self._heading()}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InteractionFit(Fit):
    """An estimate of φ(r). A subclass gives `_phi` and `_interval` between the hard core and the reach, with
    `beta` and a `model` to simulate."""

    reach: float
    hard_core: float = 0.0
    types: tuple[Label, ...] = ()  # empty unless several types were fitted

    @property
    def pairs(self) -> list[Between]:
        """The values that `between` can take: each pair of types, or just None."""
        return list(itertools.combinations_with_replacement(self.types, 2)) or [None]

    def phi(self, r: ArrayLike, between: Between = None) -> FloatArray:
        """φ at distances `r`: 0 inside the hard core and 1 beyond the reach."""
        pair = self._pair(between)
        return evaluate_phi(lambda inner: self._phi(inner, pair), r, self.hard_core, self.reach)

    def interval(
        self, r: ArrayLike, level: float = 0.95, simultaneous: bool = False, between: Between = None
    ) -> tuple[FloatArray, FloatArray]:
        """Lower and upper limits for φ: at each distance alone or, if `simultaneous`, for the whole curve at once."""
        if not 0 < level < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, not {level}.")
        pair = self._pair(between)

        def limits(inner: FloatArray) -> FloatArray:
            return np.array(self._interval(inner, level, simultaneous, pair))

        low, high = evaluate_phi(limits, r, self.hard_core, self.reach)
        return low, high

    def distances(self, count: int = 200) -> FloatArray:
        """Evenly spaced distances from the hard core to the reach."""
        return np.linspace(self.hard_core, self.reach, count)

    def stretches(self, between: Between = None, level: float = 0.95) -> list[Stretch]:
        """The ranges of distance at which the simultaneous band is clear of 1."""
        r = self.distances()
        return stretches(r, self.phi(r, between), *self.interval(r, level, True, between))

    def overview(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each pair of types: whether it interacts, its `effect` from `low` to `high`, and its tests.

        The effect is the mean of log φ over a point's neighbours, with the nearer ones counting for more. The q-value
        allows for the number of pairs.

        Parameters
        ----------
        level : float
            The intervals' confidence level. A pair interacts if its q-value is at most 1 − `level`.
        """
        return overview(self, level)

    def finding(self, between: Between = None) -> str:
        """In plain words, from the 95% simultaneous band: where points repel or attract, and by how much."""
        unit = f" {self.unit}" if self.unit else ""
        core = f"No two points are closer than {self.hard_core:.3g}{unit}, taken as a hard core. "
        core = core if self.hard_core else ""
        nothing = f"No interaction can be seen {'from there ' if core else ''}up to {self.reach:.3g}{unit}"
        if between is not None or not self.types:
            return core + (describe(self.stretches(between), self.unit) or nothing + self._proviso(between))
        return describe_pairs(self)

    def to_frame(self, r: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """φ with its pointwise (`low`, `high`) and simultaneous (`band_low`, `band_high`) limits."""
        r = self.distances() if r is None else np.atleast_1d(np.asarray(r, float))
        frames = []
        for pair in self.pairs:
            columns = {"first": pair[0], "second": pair[1]} if pair else {}
            frame = pd.DataFrame({**columns, "r": r, "phi": self.phi(r, pair)})
            frame["low"], frame["high"] = self.interval(r, level, False, pair)
            frame["band_low"], frame["band_high"] = self.interval(r, level, True, pair)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def _phi(self, r: FloatArray, pair: int) -> FloatArray:
        raise NotImplementedError

    def _interval(self, r: FloatArray, level: float, simultaneous: bool, pair: int) -> tuple[FloatArray, FloatArray]:
        raise NotImplementedError

    @property
    def _p_values(self) -> FloatArray:
        """For each pair of types, the p-value for φ being 1. By default it tests the effect alone."""
        effect, half = self._effects(0.95)
        return 2 * ndtr(-np.abs(effect) * ndtri(0.975) / half.clip(1e-300))

    def _effects(self, level: float) -> tuple[FloatArray, FloatArray]:
        """Each pair's mean of log φ, and the half width of its interval.

        With no covariance at hand, errors at all distances are taken to go together, which can only widen it.
        """
        r, weights = effect_weights(self.hard_core, self.reach, self.pattern.dim)
        curves = np.array([[self.phi(r, pair), *self.interval(r, level, between=pair)] for pair in self.pairs])
        middle, low, high = (np.log(np.nan_to_num(curves, nan=1.0).clip(1e-3, 1e3)) @ weights).T
        return middle, np.maximum(high - middle, middle - low)

    def _checked_pairs(self) -> list[Between]:
        """The pairs of types whose cross summaries a check compares."""
        return checked_pairs(self)

    def _proviso(self, between: Between) -> str:
        """Seeing nothing says little where the band would hide a great deal."""
        low, high = self.interval(self.distances(), 0.95, True, between)
        return ", but the band is too wide to rule out a strong one." if np.mean(high > 4 * low) > 0.5 else "."

    def _pair(self, between: Between) -> int:
        """The position of a pair of types in `pairs`."""
        if between is None and not self.types:
            return 0
        if between is None or isinstance(between, str) or len(between) != 2:
            raise InputError(f"Say which two types with between=. The pairs are: {', '.join(map(str, self.pairs))}.")
        known = self.types or self.pattern.type_names
        first, second = sorted((find_label(name, known, "type") for name in between), key=known.index)
        return self.pairs.index((first, second)) if self.types else 0

    def _heading(self) -> str:
        return f"{super()._heading()}, reach {self.reach:.4g}{f' {self.unit}' if self.unit else ''}"
