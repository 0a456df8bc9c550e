"""One visitor's data, settings and results. Views read it, and change it only through its methods."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import param

import gibbslab as gl
from gibbslab.inference.distances import excerpt

from ..loading import Data, File, Recipe
from . import defaults
from .jobs import Job, Run
from .result import Extra, Result

MOST_PINS = 6
_PREVIEW_POINTS, _PREVIEW_SAMPLES = 5_000, 10  # so that the first curve is as quick for any size of data
_SHAPES = {"Linear": "linear", "Quadratic": "quadratic", "Smooth": "smooth"}


class State(param.Parameterized):
    recipe = param.Parameter(doc="What was last asked for, even if it could not be read.")
    inspection = param.Parameter(doc="The first rows and likely columns of that recipe's table.")
    data = param.Parameter(doc="The last data that could be read.")
    estimator = param.Parameter()
    result = param.Parameter(doc="The last good fit, which carries its own data.")
    pinned = param.Parameter(())
    extras = param.Dict({})
    page = param.String("interaction")
    sample = param.Parameter(doc="The sample on the maps.")
    pair = param.Parameter(doc="The pair of types whose curve is shown.")
    scenario = param.Parameter(doc="The model on the What if page, with its window.")

    def __init__(self, executor: Any = None) -> None:
        super().__init__(estimator=gl.Smooth())
        self.executor = executor
        self._first: Any = None  # the data that the page opened on, which a reload brings back
        self._jobs: list[Job] = []
        self.reading, self.fitting = self.job(), self.job()

    def job(self, lanes: int = 2) -> Job:
        """A new job, which ends when the visitor leaves."""
        self._jobs.append(Job(lanes))
        return self._jobs[-1]

    def close(self) -> None:
        """End all work and let go of the data."""
        for job in self._jobs:
            job.drop()
        with param.discard_events(self):
            self.param.update(recipe=None, inspection=None, data=None, result=None, pinned=(), extras={}, scenario=None)

    def has_result(self) -> bool:
        return self.result is not None

    def has_read(self) -> bool:
        """Whether `data` come from the file or example that was last asked for."""
        return self.data is not None and self.data.recipe.origin is self.recipe.origin

    def has_uploads(self) -> bool:
        """Whether any of the data came from the visitor's browser, and so would be lost with the page."""
        given = self.recipe.origin is not self._first and self.recipe.files
        return bool(given or self.recipe.covariates or isinstance(self.recipe.window, File))

    def wait(self) -> None:
        self.reading.wait()
        self.fitting.wait()

    def open(self, origin: Any, estimator: gl.Estimator | None = None) -> None:
        """Turn to other data. Distances that suited the old data would mislead, so the settings start afresh."""
        self._first = origin if self.recipe is None else self._first
        self.param.update(recipe=Recipe(origin, labelled=True), inspection=None, pair=None)
        self.read(self.recipe, estimator, afresh=estimator is None)

    def revise(self, **changes: Any) -> None:
        """Read the same data in another way."""
        self.read(self.recipe.replace(**changes), afresh=not self.has_read())

    def add_covariate(self, upload: File, job: Job) -> None:
        """Read a raster and make it part of the trend. A bad one leaves everything as it was."""
        recipe = self.data.recipe
        wanted = recipe.replace(covariates={**recipe.covariates, upload.stem: upload})

        def show(data: Data) -> None:
            self.param.update(recipe=data.recipe, data=data)
            self.set_trend(data.covariates)

        job.start(f"Reading {upload.name}", lambda run: wanted.load(wanted.inspect()), show)

    def use(self, estimator: gl.Estimator) -> None:
        """Fit the data with this estimator."""
        self.estimator = estimator
        if self.data is not None:
            self._fit()

    def _fit(self) -> None:
        estimator, data = self.estimator, self.data

        def work(run: Run) -> Result:
            if isinstance(estimator, gl.Smooth) and estimator.method == "likelihood":
                with contextlib.suppress(gl.InputError):  # a part may be too little where the whole is enough
                    quick = estimator.replace(method="pseudolikelihood").fit(_part_of(data), 0, run.progress)
                    run.show(Result(quick, data, preview=True))
                    run.say("This is a quick preview. Refining it")
            return Result(estimator.fit(data.patterns, 0, run.progress, self.executor), data)

        self.fitting.start(f"Fitting {data.description}", work, self._show)

    def adjust(self, **settings: Any) -> None:
        self.use(self.estimator.replace(**settings))

    def set_trend(self, trend: Any) -> None:
        """Use this trend, and the default estimator if the present one takes none."""
        estimator = self.estimator if "trend" in self.estimator.param else gl.Smooth()
        self.use(estimator.replace(trend=trend))

    def trends(self) -> dict[str, Any]:
        """The trends that can be chosen, by label."""
        covariates = self.data.covariates if self.data else {}
        each = {f"Covariate: {name}": {name: covariate} for name, covariate in covariates.items()}
        choices = {"None": None} | _SHAPES | each | ({"All covariates": covariates} if len(each) > 1 else {})
        own = getattr(self.estimator, "trend", None)
        return choices if own in choices.values() else choices | {"As given": own}

    def pin(self) -> None:
        """Keep the present curve on the plot, to compare others with."""
        others = tuple(one for one in self.pinned if one.label != self.result.label or one.data is not self.result.data)
        self.pinned = (*others, self.result)[-MOST_PINS:]

    def keep(self, name: str, extra: Extra) -> None:
        self.extras = self.extras | {name: extra}

    def read(self, recipe: Recipe, estimator: gl.Estimator | None = None, afresh: bool = False) -> None:
        """Load and fit: with this `estimator`, or one chosen `afresh` for the data, or else the present one."""
        self.recipe = recipe

        def work(run: Run) -> tuple[Any, Data]:
            inspection = recipe.inspect()
            run.show((inspection, None))  # the columns can then be put right even if the points cannot be read
            data = recipe.load(inspection)
            _ = data.types, data.design  # which take a while to count in a large study
            return inspection, data

        def show(found: tuple[Any, Data | None]) -> None:
            inspection, data = found
            if data is None:
                self.inspection = inspection
                return
            if (estimator or afresh) and data.fit is not None:
                self.param.update(recipe=data.recipe, inspection=inspection, data=data, estimator=data.fit.estimator)
                self.fitting.start("Opening the fit", lambda run: Result(data.fit, data), self._show)
                return
            start, before = (gl.Smooth(), None) if afresh else (self.estimator, self.data)
            chosen = _with_covariates(estimator or defaults.suited(start, data, before), data)
            self.param.update(recipe=data.recipe, inspection=inspection, data=data, estimator=chosen)
            self._fit()

        self.reading.start(f"Reading {recipe.title}", work, show)

    def _show(self, result: Result) -> None:
        self.param.update(
            result=result,
            pinned=tuple(one for one in self.pinned if one.data.recipe.origin is result.data.recipe.origin),
            extras={name: extra for name, extra in self.extras.items() if extra.basis is None},
        )


def _part_of(data: Data) -> gl.Samples:
    """What the preview is fitted to: all of small data, and of large data the middles of some samples."""
    samples = data.samples
    if data.count > _PREVIEW_POINTS:
        samples = samples.pick(list(samples)[:: math.ceil(len(samples) / _PREVIEW_SAMPLES)])
    return gl.Samples(excerpt(samples, _PREVIEW_POINTS), samples.table)


def _with_covariates(estimator: gl.Estimator, data: Data) -> gl.Estimator:
    """The estimator with the data's own copy of each covariate that it names."""
    trend = getattr(estimator, "trend", None)
    if not isinstance(trend, Mapping):
        return estimator
    return estimator.replace(trend={name: data.covariates.get(name, given) for name, given in trend.items()})
