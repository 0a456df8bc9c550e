"""The runner: models × windows × estimators × runs, to a tidy table."""

import dataclasses
import functools
import numbers
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_positive
from ..errors import InputError, UnstableModelError
from ..estimators.estimator import Estimator
from ..execution import Executor, Seed, finished_pieces, generator
from ..geometry import Box, Pattern, Window, as_window
from ..models.model import Model
from ..progress import Progress, reporting, stage
from .checkpoint import Checkpoint, Key, Row
from .measures import Measures, Trial, accuracy
from .result import StudyResult

FAILURES = (InputError, UnstableModelError, np.linalg.LinAlgError, ArithmeticError)
"""What bad luck can raise. It is counted as a failed run; any other error is a fault, and stops the study."""


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Simulates each model in each window `runs` times, and measures every estimator on the same patterns.

    Parameters
    ----------
    models, windows, estimators : dict or list
        By name, or named after themselves. An estimator may be a function of the model, such as
        `lambda model: Series(reach=model.reach)`.
    runs : int
        The patterns for each model and window.
    intensity : float, optional
        Gives each pattern a fixed count, which keeps an attractive model finite.
    measure : callable
        Takes a `Trial`, and gives a dict of numbers or a list of such dicts.
    by : tuple of str
        The columns that tell the dicts of such a list apart.
    simulate : callable, optional
        `simulate(model, window, rng)` gives the data, in place of the model's own method.
    summarise : callable, optional
        Takes the result, and gives its summary in place of the means by cell.
    title : str
        Names the study in its result.
    """

    models: Any
    windows: Any
    estimators: Any
    runs: int = 100
    intensity: float | None = None
    measure: Callable[[Trial], Measures] = accuracy
    by: tuple[str, ...] = ()
    simulate: Callable[[Any, Any, np.random.Generator], Any] | None = None
    summarise: Callable[[StudyResult], pd.DataFrame] | None = None
    title: str = "Study"

    def __post_init__(self) -> None:
        if not isinstance(self.runs, numbers.Integral) or self.runs < 1:
            raise InputError(f"runs must be a whole number of 1 or more, not {self.runs!r}.")
        if self.intensity is not None:
            check_positive(self.intensity, "intensity")
        models, estimators = _named(self.models, "model"), _named(self.estimators, "estimator")
        windows = _named(self.windows, "window", lambda window: _window_name(as_window(window)))
        if self.simulate is None and not all(isinstance(model, Model) for model in models.values()):
            raise InputError("Each of models must be a model, such as gl.Strauss(beta=100, gamma=0.4, reach=0.05).")
        for estimator in estimators.values():
            if isinstance(estimator, type) or not (isinstance(estimator, Estimator) or callable(estimator)):
                raise InputError(f"Give estimators such as gl.Series(reach=0.08), not {estimator!r}.")
        windows = {name: None if window is None else as_window(window) for name, window in windows.items()}
        vars(self).update(models=models, windows=windows, estimators=estimators)

    def replace(self, **changes: Any) -> "Study":
        """A copy with, say, another number of `runs`."""
        return dataclasses.replace(self, **changes)

    def run(
        self,
        rng: Seed = 0,
        progress: Progress = None,
        executor: Executor = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> StudyResult:
        """Run the study.

        A run's seed follows from `rng`, its number and the names of its model and window. So the result does not
        depend on the executor, and a checkpoint can be taken further with more runs.

        Parameters
        ----------
        rng : int or numpy.random.Generator
            The seed.
        progress, executor
            As for `Estimator.fit`.
        checkpoint : path, optional
            Each finished run is added to this file, and is not run again.
        """
        seed = int(generator(rng).integers(2**63))
        keys = [(model, window, run) for run in range(self.runs) for model in self.models for window in self.windows]
        with (
            closing(Checkpoint(checkpoint, seed, self._design)) as done,
            reporting(progress, "Running the study") as report,
        ):
            left = [key for key in keys if key not in done.rows]
            rest = stage(report, 1 - len(left) / len(keys), 1)
            with closing(finished_pieces(functools.partial(self._run_once, seed), left, executor, rest)) as finished:
                for index, rows in finished:
                    done.add(left[index], rows)
        order = [(model, window, run) for model in self.models for window in self.windows for run in range(self.runs)]
        table = pd.DataFrame([row for key in order for row in done.rows[key]])
        return StudyResult(table, self.title, self.by, self.summarise)

    @property
    def _design(self) -> tuple[Any, ...]:
        return self.models, self.windows, self.estimators, self.intensity, self.measure, self.simulate

    def _simulate(self, model: Model, window: Window, rng: np.random.Generator) -> Pattern:
        count = None if self.intensity is None else round(self.intensity * window.volume)
        return model.simulate(window, rng, n=count, progress=False)

    def _run_once(self, seed: int, key: Key) -> list[Row]:
        model_name, window_name, run = key
        model, window = self.models[model_name], self.windows[window_name]

        def stream(*names: str) -> np.random.Generator:
            return np.random.default_rng([seed, run, *(zlib.crc32(n.encode()) for n in (*key[:2], *names))])

        data, failure = _attempt(self.simulate or self._simulate, model, window, stream())
        rows = []
        for name, estimator in self.estimators.items():
            row = {"model": model_name, "window": window_name, "volume": window.volume if window else np.nan}
            row |= {"estimator": name, "run": run, "failure": failure, "points": _count(data)}
            measured = None
            if not failure:
                settings = estimator if isinstance(estimator, Estimator) else estimator(model)
                measured, row["failure"] = _attempt(self.measure, Trial(model, window, data, settings, stream(name)))
            for measures in [measured] if isinstance(measured, Mapping) else measured or [{}]:
                rows.append(row | {name: _plain(name, value) for name, value in measures.items()})
        return rows

    def __repr__(self) -> str:
        sizes = f"{len(self.models)} models × {len(self.windows)} windows × {len(self.estimators)} estimators"
        return f"<{self.title}: {sizes} × {self.runs} runs>"


def _attempt(work: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    """The result, or why there is none."""
    try:
        return work(*arguments), ""
    except FAILURES as error:
        return None, f"{type(error).__name__}: {error}"


def _count(data: Any) -> float:
    """The points in a pattern, or in any nest of lists and dicts that holds some."""
    if isinstance(data, Mapping | list | tuple):
        counts = np.array([_count(part) for part in (data.values() if isinstance(data, Mapping) else data)], float)
        return np.nan if np.isnan(counts).all() else int(np.nansum(counts))
    return len(data) if isinstance(data, Pattern) else np.nan


def _plain(name: str, value: Any) -> float | str:
    """What a checkpoint can hold exactly. Truth becomes 0 or 1, so that its mean is a rate."""
    if np.ndim(value) or value is None:
        raise TypeError(f"The measure {name!r} must be one number or text. For several, return a list of dicts.")
    value = np.asarray(value).item()
    return int(value) if isinstance(value, bool) else value


def _short_name(value: Any) -> str:
    """Seeds follow from names, so a name must not hold a function's address."""
    text = repr(value)
    return text if len(text) <= 80 and " at 0x" not in text else type(value).__name__


def _named(values: Any, kind: str, name_of: Callable[[Any], str] = _short_name) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        values = values if isinstance(values, Sequence) else [values]
        names = [name_of(value) for value in values]
        unique = [name if names.count(name) == 1 else f"{name} ({i + 1})" for i, name in enumerate(names)]
        values = dict(zip(unique, values, strict=True))
    if not values:
        raise InputError(f"A study needs at least one {kind}.")
    return {str(name): value for name, value in values.items()}


def _window_name(window: Window) -> str:
    if isinstance(window, Box):
        return " × ".join(f"{side:.4g}" for side in window.sides)
    return f"polygon of area {window.volume:.4g}"
