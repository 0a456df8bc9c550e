"""Where the data come from and how they are read: a value that can both load them and say so in Python."""

import dataclasses
import io
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import gibbslab as gl

from .code import Code, call, source

MANY_TYPES = 8  # beyond this, a file's types start out pooled
TEXT_OPTIONS = ("sheet", "separator", "decimal", "encoding")


@dataclass(frozen=True, eq=False)
class Upload:
    """A file's name and bytes."""

    name: str
    content: bytes = field(repr=False)

    def open(self) -> io.BytesIO:
        stream = io.BytesIO(self.content)
        stream.name = self.name
        return stream

    @property
    def stem(self) -> str:
        return PurePath(self.name).name.split(".")[0] or "file"


@dataclass(frozen=True, eq=False)
class Recipe:
    """`origin` is an example's name, an `Upload`, or patterns or a fit from a notebook.

    `options` are keywords of `gl.read_samples`. `window` is None, the name of an estimate, a window or an `Upload`.
    `types` and `samples` are those to keep; empty means all. `pooled` is None until the types have been counted.
    """

    origin: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    window: Any = None
    drawn: bool = False  # a drawn window is meant to leave points out, however many
    pixel_size: float = 1.0  # of a window given as a mask image
    types: tuple[Any, ...] = ()
    pooled: bool | None = None
    samples: tuple[Any, ...] = ()
    covariates: tuple[Upload, ...] = ()

    def replace(self, **changes: Any) -> "Recipe":
        return dataclasses.replace(self, **changes)

    @property
    def example(self) -> str | None:
        return self.origin if isinstance(self.origin, str) else None

    @property
    def is_table(self) -> bool:
        return isinstance(self.origin, Upload) and not self.origin.name.lower().endswith(".gibbs")

    @property
    def title(self) -> str:
        if self.example:
            return gl.datasets.info(self.example).title
        return PurePath(self.origin.name).name if isinstance(self.origin, Upload) else "Your pattern"

    @property
    def about(self) -> str:
        """What an example is, and who collected it."""
        return "{0.description} {0.credit}".format(gl.datasets.info(self.example)) if self.example else ""

    def inspect(self) -> Any:
        """The file's first rows and what its columns seem to hold; None if it is not a table."""
        if not self.is_table:
            return None
        return gl.inspect(self.origin.open(), **{k: v for k, v in self.options.items() if k in TEXT_OPTIONS})

    def load(self, inspection: Any = None) -> "Data":
        """Each step is run and written down together, so that the code cannot drift from what was done."""
        recipe = self
        if inspection is not None and "type" not in self.options and inspection.types:
            recipe = self.replace(options={**self.options, "type": inspection.types[0]})
        steps = _Steps()
        fit = recipe._read(steps, inspection)
        found = dict(steps.samples)
        types = tuple(sorted({name for pattern in found.values() for name in pattern.type_names}, key=str))
        if recipe.pooled is None:
            recipe = recipe.replace(pooled=fit is None and len(types) > MANY_TYPES)
        whole = len(steps.lines)
        recipe._narrow(steps)
        fit = fit if len(steps.lines) == whole else None
        covariates = recipe._covariates(steps, fit)
        return Data(recipe, steps.samples, found, types, covariates, tuple(steps.lines), steps.single, fit)

    def _read(self, steps: "_Steps", inspection: Any) -> gl.Fit | None:
        origin = self.origin
        if self.example:
            steps.begin(gl.datasets.load(origin), call("gl.datasets.load", origin))
        elif self.is_table:
            options = {name: value for name, value in self.options.items() if value is not None}
            several = not options.get("overlay") and ("by" in options or bool(inspection.samples))
            written = dict(options)
            if self.window is not None and not self.drawn:
                options["window"], written["window"] = self._window()
            read = gl.read_samples if several else gl.read
            steps.begin(read(origin.open(), **options), call(f"gl.{read.__name__}", origin.name, **written))
        elif isinstance(origin, Upload | gl.Fit):
            fit = origin if isinstance(origin, gl.Fit) else gl.load(origin.open())
            source_of_fit = call("gl.load", origin.name) if isinstance(origin, Upload) else _variable(fit)
            steps.lines.append(f"saved = {source_of_fit}")
            several = len(fit.samples) > 1
            steps.begin(fit.samples if several else fit.pattern, "saved.samples" if several else "saved.pattern")
            return fit
        elif isinstance(origin, list | tuple):
            steps.begin(dict(enumerate(origin)), f"dict(enumerate({_variable(origin)}))")
        else:
            steps.begin(origin, _variable(origin))
        return None

    def _window(self) -> tuple[Any, Any]:
        """The window, and what to write for it."""
        if not isinstance(file := self.window, Upload):
            return self.window, self.window
        if self.is_table and self.pixel_size == 1:  # the reader then puts both in one projection
            return file.open(), file.name
        return gl.read_window(file.open(), self.pixel_size), Code(call("gl.read_window", file.name, self.pixel_size))

    def _narrow(self, steps: "_Steps") -> None:
        if self.samples and not steps.single:
            steps.samples = {name: steps.samples[name] for name in self.samples}
            steps.lines.append(f"data = {{name: data[name] for name in {source(list(self.samples))}}}")
        if self.window is not None and (self.drawn or not self.is_table):
            window, written = self._window()
            if isinstance(window, str):
                steps.each(
                    lambda p: p.within(gl.estimate_window(p, window)),
                    "{0}.within(gl.estimate_window({0}, {1}))",
                    window,
                )
            else:
                steps.each(lambda p: p.within(window), "{0}.within({1})", written)
        if self.types and steps.single:
            steps.each(lambda p: p.select(*self.types), "{0}.select(*{1})", list(self.types))
        elif self.types:  # a sample may lack some of them, or all

            def present(pattern: gl.Pattern) -> set[Any]:
                return set(self.types) & set(pattern.type_names)

            steps.samples = {name: p.select(*present(p)) for name, p in steps.samples.items() if present(p)}
            steps.lines += [
                f"types = set({source(list(self.types))})",
                "data = {name: p.select(*kept) for name, p in data.items() if (kept := types & set(p.type_names))}",
            ]
        if self.pooled:
            steps.each(lambda p: p.pool(), "{0}.pool()")

    def _covariates(self, steps: "_Steps", fit: gl.Fit | None) -> dict[str, Any]:
        found: dict[str, Any] = dict(gl.datasets.covariates(self.example)) if self.example else {}
        lines = [f"covariates = {call('gl.datasets.covariates', self.example) if found else '{}'}"]
        if fit is not None and isinstance(trend := getattr(fit.estimator, "trend", None), Mapping):
            found, lines = dict(trend), ["covariates = dict(saved.estimator.trend)"]
        window = next(iter(steps.samples.values())).window
        box = gl.Box(window.low, window.high)
        for upload in self.covariates:
            found[upload.stem] = gl.read_raster(upload.open(), window=box)
            lines.append(f"covariates[{upload.stem!r}] = {call('gl.read_raster', upload.name, window=box)}")
        steps.lines += lines if found else []
        return found


@dataclass(frozen=True, eq=False)
class Data:
    """What a recipe gave. `found` and `types` are the samples and the types before any were left out."""

    recipe: Recipe
    samples: dict[Any, gl.Pattern]
    found: dict[Any, gl.Pattern]
    types: tuple[Any, ...]
    covariates: dict[str, Any]
    code: tuple[str, ...]  # lines that set `data`, and `covariates` if there are any
    single: bool
    fit: gl.Fit | None  # one that came with the data

    @property
    def patterns(self) -> Any:
        """What an estimator is given."""
        return self.sample() if self.single else self.samples

    def sample(self, name: Any = None) -> gl.Pattern:
        return self.samples[self.sample_name(name)]

    def sample_name(self, name: Any = None) -> Any:
        return name if name in self.samples else next(iter(self.samples))

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in reading. A note that only some samples share names them."""
        owners: dict[str, list[str]] = {}
        for name, pattern in self.samples.items():
            for note in pattern.notes:
                owners.setdefault(note, []).append(str(name))
        return [note if len(of) == len(self.samples) else f"{', '.join(of)}: {note}" for note, of in owners.items()]

    @property
    def description(self) -> str:
        kinds = {name for pattern in self.samples.values() for name in pattern.type_names}
        words = [f"{sum(map(len, self.samples.values())):,} points"]
        words += [f"of {len(kinds)} types"] * (len(kinds) > 1)
        words += [f"in {len(self.samples)} samples"] * (len(self.samples) > 1)
        return " ".join(words) + (f", in {dim}-D" if (dim := self.sample().dim) != 2 else "")


class _Steps:
    """Patterns, and the lines of Python that have made them so far."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def begin(self, data: Any, expression: str) -> None:
        self.single = isinstance(data, gl.Pattern)
        self.samples = {0: data} if self.single else dict(data)
        self.lines.append(f"data = {expression}")

    def each(self, change: Any, template: str, argument: Any = None) -> None:
        self.samples = {name: change(pattern) for name, pattern in self.samples.items()}
        written = template.format("data" if self.single else "p", source(argument))
        self.lines.append(
            f"data = {written}" if self.single else f"data = {{name: {written} for name, p in data.items()}}"
        )


def _variable(value: Any) -> str:
    """What the notebook calls a value that it passed in."""
    names = (name for name, held in vars(sys.modules["__main__"]).copy().items() if held is value)
    return next((name for name in names if not name.startswith("_")), "your_data")
