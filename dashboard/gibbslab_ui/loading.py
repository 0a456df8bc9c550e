"""The one way from a user's choices to data, for the pages and the shell. It must not import Panel."""

import dataclasses
import fnmatch
import io
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import gibbslab as gl
from gibbslab.notes import Keyword

from .code import Code, call, source

TEXT_OPTIONS = ("sheet", "separator", "decimal", "encoding")


@dataclass(frozen=True, eq=False)
class File:
    """An upload's name and bytes or, with no `content`, the path of a file on this computer."""

    name: str
    content: bytes | None = field(default=None, repr=False)

    def open(self) -> Any:
        """What the library's readers take."""
        if self.content is None:
            return self.name
        stream = io.BytesIO(self.content)
        stream.name = self.name
        return stream

    @property
    def stem(self) -> str:
        return PurePath(self.name).name.split(".")[0] or "file"

    @property
    def is_fit(self) -> bool:
        return self.name.lower().endswith(".gibbs")


@dataclass(frozen=True, eq=False)
class Recipe:
    """Where the data come from and how they are read: a value that can both load them and say so in Python.

    Parameters
    ----------
    origin
        An example's name, a `File`, a tuple of them to read as samples, or patterns or a fit from a notebook.
    options
        Keywords of `gl.read` or `gl.read_samples`. With "by" among them, even as None, a table is read as samples.
    window
        A window, the name of an estimate, or a `File`.
    drawn
        Whether the window is meant to leave points out, however many.
    mask_pixel
        The side of a pixel of a window that is a mask image.
    samples, types
        Those to keep; empty means all. A sample's name may hold wildcards, and a type may be a merged one.
    merged
        Types to pool, under their new names.
    pooled
        Whether to forget the types.
    covariates
        Raster files by name, besides an example's own.
    """

    origin: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    window: Any = None
    drawn: bool = False
    mask_pixel: float | None = None
    samples: tuple[Any, ...] = ()
    types: tuple[Any, ...] = ()
    merged: Mapping[str, list[str]] = field(default_factory=dict)
    pooled: bool = False
    covariates: Mapping[str, File] = field(default_factory=dict)

    def replace(self, **changes: Any) -> "Recipe":
        return dataclasses.replace(self, **changes)

    @property
    def example(self) -> str | None:
        return self.origin if isinstance(self.origin, str) else None

    @property
    def files(self) -> list[File]:
        origins = self.origin if isinstance(self.origin, tuple) else [self.origin]
        return [one for one in origins if isinstance(one, File)]

    @property
    def is_table(self) -> bool:
        return bool(self.files) and not self.files[0].is_fit

    @property
    def title(self) -> str:
        if self.example:
            return gl.datasets.info(self.example).title
        return ", ".join(PurePath(file.name).name for file in self.files) or "Your pattern"

    @property
    def about(self) -> str:
        """What an example is, and who collected it."""
        return "{0.description} {0.credit}".format(gl.datasets.info(self.example)) if self.example else ""

    def inspect(self) -> Any:
        """The file's first rows and what its columns seem to hold; None if it is not a table."""
        written = {name: value for name, value in self.options.items() if name in TEXT_OPTIONS}
        return gl.inspect(self.files[0].open(), **written) if self.is_table else None

    def load(self, inspection: Any = None) -> "Data":
        """Read the data. Given an `inspection`, the types and samples that it found are used unless others are named.

        Each step is run and written down together, so that the code cannot drift from what was done.
        """
        recipe = self
        if inspection is not None and "type" not in self.options and inspection.types:
            recipe = self.replace(options={**self.options, "type": inspection.types[0]})
        steps = _Steps()
        fit = recipe._read(steps, split=bool(inspection and inspection.samples))
        found, whole = dict(steps.samples), len(steps.lines)
        recipe._narrow(steps)
        fit = fit if len(steps.lines) == whole else None
        covariates = recipe._covariates(steps, fit)
        return Data(recipe, steps.samples, found, _types_in(found), covariates, tuple(steps.lines), steps.single, fit)

    def _read(self, steps: "_Steps", split: bool) -> gl.Fit | None:
        origin, files = self.origin, self.files
        if self.example:
            steps.begin(gl.datasets.load(origin), call("gl.datasets.load", origin))
        elif self.is_table:
            options = {name: value for name, value in self.options.items() if value is not None}
            several = len(files) > 1 or (not options.get("overlay") and (split or "by" in self.options))
            written = dict(options)
            if self.window is not None and not self.drawn:
                options["window"], written["window"] = self._window()
            read, which = gl.read_samples if several else gl.read, slice(None) if len(files) > 1 else 0
            opened, names = [file.open() for file in files][which], [file.name for file in files][which]
            steps.begin(read(opened, **options), call(f"gl.{read.__name__}", names, **written))
        elif files or isinstance(origin, gl.Fit):
            fit = gl.load(files[0].open()) if files else origin
            steps.lines.append(f"saved = {call('gl.load', files[0].name) if files else _variable(fit)}")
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
        if not isinstance(file := self.window, File):
            return self.window, self.window
        if self.is_table and self.mask_pixel is None:  # the reader then puts both in one projection
            return file.open(), file.name
        pixel = 1 if self.mask_pixel is None else self.mask_pixel
        return gl.read_window(file.open(), pixel), Code(call("gl.read_window", file.name, pixel))

    def _narrow(self, steps: "_Steps") -> None:
        if self.samples and not steps.single:
            steps.samples = pick(steps.samples, self.samples)
            steps.lines.append(f"data = {{name: data[name] for name in {source(list(steps.samples))}}}")
        if self.window is not None and (self.drawn or not self.is_table):
            window, written = self._window()
            if isinstance(window, str):
                estimate = "{0}.within(gl.estimate_window({0}, {1}))"
                steps.each(lambda p: p.within(gl.estimate_window(p, window)), estimate, window)
            else:
                steps.each(lambda p: p.within(window), "{0}.within({1})", written)
        if self.merged:
            merged = {new: _known_types(olds, steps.samples) for new, olds in self.merged.items()}
            steps.each(
                lambda p: p.pool({new: {*olds} & {*p.type_names} for new, olds in merged.items()}) if len(p) else p,
                "{0}.pool({{new: set(olds) & set({0}.type_names) for new, olds in {1}.items()}})",
                merged,
            )
        if self.types:
            types = _known_types(self.types, steps.samples)
            # `Pattern.select` would forget the type in a sample that holds only one of them.
            steps.each(
                lambda p: gl.Pattern(
                    p.points[(at := p.type_codes(types) >= 0)], p.window, p.types[at], p.unit, p.notes
                ),
                "gl.Pattern({0}.points[(at := {0}.type_codes({1}) >= 0)], {0}.window, {0}.types[at], {0}.unit)",
                types,
            )
        if self.pooled or len(self.types) == 1:
            steps.each(lambda p: p.pool(), "{0}.pool()")

    def _covariates(self, steps: "_Steps", fit: gl.Fit | None) -> dict[str, Any]:
        found: dict[str, Any] = dict(gl.datasets.covariates(self.example)) if self.example else {}
        lines = [f"covariates = {call('gl.datasets.covariates', self.example) if found else '{}'}"]
        if fit is not None and isinstance(trend := getattr(fit.estimator, "trend", None), Mapping):
            found, lines = dict(trend), ["covariates = dict(saved.estimator.trend)"]
        window = next(iter(steps.samples.values())).window
        box = gl.Box(window.low, window.high)  # a plain image or array is stretched over this
        for name, file in self.covariates.items():
            found[name] = gl.read_raster(file.open(), window=box)
            lines.append(f"covariates[{name!r}] = {call('gl.read_raster', file.name, window=box)}")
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
    def notes(self) -> list[gl.Note]:
        """What was assumed or left out in reading. A note that only some samples share names them."""
        owners: dict[gl.Note, list[str]] = {}
        for name, pattern in self.samples.items():
            for note in pattern.notes:
                owners.setdefault(gl.Note.of(note), []).append(str(name))
        count = len(self.samples)
        return [note if len(of) == count else note.prefixed(f"{', '.join(of)}: ") for note, of in owners.items()]

    @property
    def description(self) -> str:
        type_count = len(_types_in(self.samples))
        words = [f"{sum(map(len, self.samples.values())):,} points"]
        words += [f"of {type_count} types"] * (type_count > 1)
        words += [f"in {len(self.samples)} samples"] * (len(self.samples) > 1)
        return " ".join(words) + (f", in {dim}-D" if (dim := self.sample().dim) != 2 else "")


def pick(samples: Mapping[Any, gl.Pattern], wanted: Collection[Any]) -> dict[Any, gl.Pattern]:
    """The samples with these names, which may hold wildcards."""
    names = []
    for text in map(str, wanted):
        found = [n for n in samples if str(n) == text] or [n for n in samples if fnmatch.fnmatchcase(str(n), text)]
        if not found:
            raise gl.InputError(f"There is no sample {text!r}. The samples are: {', '.join(map(str, samples))}.")
        names += found
    return {name: samples[name] for name in names}


def _types_in(samples: Mapping[Any, gl.Pattern]) -> tuple[Any, ...]:
    return tuple(sorted({name for pattern in samples.values() for name in pattern.type_names}, key=str))


def _known_types(wanted: Collection[Any], samples: Mapping[Any, gl.Pattern]) -> list[Any]:
    """The samples' own names for these types, so that type 1 can be asked for as "1"."""
    known = {str(name): name for name in _types_in(samples)}
    if missing := [name for name in wanted if str(name) not in known]:
        way_out: list[Any] = (
            [f"The types are: {', '.join(known)}"] if known else ["Name their column with ", Keyword("type")]
        )
        raise gl.InputError(f"There is no type {missing[0]!r}. ", *way_out, ".")
    return list(dict.fromkeys(known[str(name)] for name in wanted))


class _Steps:
    """Patterns, and the lines of Python that have made them so far."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def begin(self, data: Any, expression: str) -> None:
        self.single = isinstance(data, gl.Pattern)
        self.samples = {0: data} if self.single else dict(data)
        self.lines.append(f"data = {expression}")

    def each(self, change: Callable[[Any], gl.Pattern], template: str, argument: Any = None) -> None:
        self.samples = {name: change(pattern) for name, pattern in self.samples.items()}
        written = template.format("data" if self.single else "p", source(argument))
        self.lines.append(
            f"data = {written}" if self.single else f"data = {{name: {written} for name, p in data.items()}}"
        )


def _variable(value: Any) -> str:
    """What the notebook calls a value that it passed in."""
    names = (name for name, held in vars(sys.modules["__main__"]).copy().items() if held is value)
    return next((name for name in names if not name.startswith("_")), "your_data")
