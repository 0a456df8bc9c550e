"""From files and names on the command line to patterns, windows, covariates and fits."""

import fnmatch
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import click

import gibbslab as gl

from .options import Options, assignments, build, given_settings, numbers, options_under, setting_options, together

WINDOW_HELP = "A box (XMIN,YMIN,XMAX,YMAX, or sides such as 2x1; 1 to 3 dimensions), WKT, or an outline or mask file"
PIXEL_HELP = "The side of a pixel of the --window mask."
_READING = {
    "x": "The column of x coordinates.",
    "y": "The column of y coordinates.",
    "z": "The column of z coordinates, or none to ignore it.",
    "type": "The column of types.",
    "unit": "The coordinates' unit; degrees means longitude and latitude.",
    "sheet": "The sheet of a workbook, layer of a GeoPackage or file in a zip.",
    "separator": "The character between columns, or tab.",
    "decimal": "The decimal mark.",
    "encoding": "The text's encoding.",
}

_reading_option, _choosing_option = options_under("Reading the data"), options_under("Samples and types")

data_options = together(
    click.argument("sources", nargs=-1, required=True, metavar="FILE_OR_EXAMPLE..."),
    _reading_option("--window", help=f"{WINDOW_HELP}; or box, convex or concave to estimate it."),
    _reading_option("--pixel-size", type=float, help=PIXEL_HELP),
    *(_reading_option(f"--{name}", help=text) for name, text in _READING.items()),
    _reading_option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable."),
    _choosing_option("--overlay", is_flag=True, help="Read several images in one table as one pattern."),
    _choosing_option("--samples", is_flag=True, help="Read the table as several samples. Several files always are."),
    _choosing_option(
        "--by", multiple=True, metavar="COLUMN", help="The column that names each row's sample. Repeatable."
    ),
    _choosing_option(
        "--sample", multiple=True, metavar="NAME", help="Keep only these samples; * is a wildcard. Repeatable."
    ),
    _choosing_option("--select", multiple=True, metavar="TYPE", help="Keep only these types. Repeatable."),
    _choosing_option("--merge", multiple=True, metavar="NEW=OLD", help="Pool types under a new name. Repeatable."),
    _choosing_option("--pool", is_flag=True, help="Forget the types."),
)
estimator_options = together(
    click.option(
        "--estimator", "-e", metavar="NAME", help=f"One of: {', '.join(gl.Estimator.kinds())}.  [default: smooth]"
    ),
    click.option(
        "--covariate",
        multiple=True,
        metavar="NAME[=FILE]",
        help="A raster for the trend, or an example's own. Repeatable.",
    ),
    setting_options(gl.Estimator),
)


def is_saved_fit(source: str) -> bool:
    return source.lower().endswith(".gibbs")


def is_example(source: str) -> bool:
    return source in gl.datasets.names() and not Path(source).is_file()


def read_window(text: str, pixel_size: float | None = None) -> Any:
    """A box from its numbers, or a window from a file or WKT."""
    return _box(text) or gl.read_window(text, 1 if pixel_size is None else pixel_size)


def _box(text: str) -> gl.Box | None:
    if not re.fullmatch(r"[-+.\d][-+.\deEx×, ]*", text):
        return None
    values = numbers(re.sub("[x×]", ",", text), "--window")
    if len(values) == 1 or re.search("[x×]", text):
        return gl.Box([0] * len(values), values)
    if len(values) not in (2, 4, 6):
        raise gl.InputError("--window takes the low corner and then the high one, such as 0,0,200,100.")
    return gl.Box(values[: len(values) // 2], values[len(values) // 2 :])


def read_samples(options: Options) -> dict[Any, gl.Pattern]:
    """The patterns that `data_options` describe, by name."""
    samples = _read(options["sources"], options)
    if options["sample"]:
        samples = pick(samples, options["sample"])
    merged: dict[str, list[str]] = {}
    for new, old in assignments(options["merge"], "--merge"):
        merged.setdefault(new, []).append(old)
    known = dict.fromkeys(str(name) for pattern in samples.values() for name in pattern.type_names)
    for name in (*options["select"], *(old for olds in merged.values() for old in olds)):
        if name not in known and name not in merged:
            types = f"The types are: {', '.join(known)}" if known else "Name the column of types with --type"
            raise gl.InputError(f"There is no type {name!r}. {types}.")
    samples = {name: _retyped(pattern, merged, options["select"]) for name, pattern in samples.items()}
    return {name: pattern.pool() if options["pool"] else pattern for name, pattern in samples.items()}


def read_pattern(options: Options) -> gl.Pattern:
    samples = read_samples(options)
    if len(samples) > 1:
        raise gl.InputError(f"This takes one pattern. Pick one with --sample: {', '.join(map(str, samples))}.")
    return next(iter(samples.values()))


def pick(samples: dict[Any, gl.Pattern], wanted: Collection[str]) -> dict[Any, gl.Pattern]:
    """The samples with these names, which may hold wildcards."""
    names = []
    for text in wanted:
        found = [n for n in samples if str(n) == text] or [n for n in samples if fnmatch.fnmatchcase(str(n), text)]
        if not found:
            raise gl.InputError(f"There is no sample {text!r}. The samples are: {', '.join(map(str, samples))}.")
        names += found
    return {name: samples[name] for name in names}


def _read(sources: Sequence[str], options: Options) -> dict[Any, gl.Pattern]:
    window = options["window"]  # a file goes to the reader as it is, which projects it along with the points
    if window is not None and (_box(window) or options["pixel_size"] is not None):
        window = read_window(window, options["pixel_size"])
    keywords = {name: options[name] for name in _READING if options[name] is not None}
    for name, word, meaning in (("z", "none", False), ("separator", "tab", "\t"), ("separator", "\\t", "\t")):
        if keywords.get(name) == word:
            keywords[name] = meaning
    for column, value in assignments(options["where"], "--where"):
        keywords.setdefault("where", {}).setdefault(column, []).append(value)
    if len(sources) == 1 and (is_example(sources[0]) or is_saved_fit(sources[0])):
        if unused := [*keywords, *(["window"] if window else []), *(["by"] if options["by"] else [])]:
            raise gl.InputError(f"--{unused[0]} is for reading a table, and {sources[0]} is already a pattern.")
        data = gl.datasets.load(sources[0]) if is_example(sources[0]) else gl.load(sources[0]).samples
        return {sources[0]: data} if isinstance(data, gl.Pattern) else dict(data)
    for source in sources:
        if is_example(source) or is_saved_fit(source):
            raise gl.InputError(f"{source} must be the only source. Only tables can be read together, as samples.")
        if not Path(source).exists():
            raise gl.InputError(f"There is no file {source!r}. The examples are: {', '.join(gl.datasets.names())}.")
    if len(sources) == 1 and not (options["samples"] or options["by"] or options["sample"]):
        return {sources[0]: gl.read(sources[0], window, overlay=options["overlay"], **keywords)}
    if options["overlay"]:
        raise gl.InputError("--overlay makes one pattern of one file, so it cannot go with several samples.")
    return gl.read_samples(
        list(sources) if len(sources) > 1 else sources[0], options["by"] or None, window=window, **keywords
    )


def _retyped(pattern: gl.Pattern, merged: dict[str, list[str]], selected: Collection[str]) -> gl.Pattern:
    """A sample need not hold every type."""
    if merged and pattern.type_names:
        held = set(map(str, pattern.type_names))
        pattern = pattern.pool({new: [old for old in olds if old in held] for new, olds in merged.items()})
    if not selected:
        return pattern
    frame, names = pattern.to_frame(), [name for name in pattern.type_names if str(name) in selected]
    kept = frame.type.isin(names).to_numpy() if names else slice(0)
    types = pattern.types[kept] if pattern.types is not None and len(selected) > 1 else None
    return gl.Pattern(pattern.points[kept], pattern.window, types, pattern.unit, pattern.notes)


def read_covariates(texts: Collection[str], own: dict[str, Any], window: Any) -> dict[str, Any]:
    """Rasters by name. A plain image or array is stretched over the window's bounding box."""
    covariates = {}
    for text in texts:
        name, named, file = text.partition("=")
        if not named and name in own:
            covariates[name] = own[name]
        elif named or Path(name).is_file():
            covariates[name if named else Path(name).stem] = gl.read_raster(file or name, window=window)
        else:
            others = f", or one of: {', '.join(own)}" if own else ""
            raise gl.InputError(f"There is no covariate {name!r}. Give --covariate NAME=FILE{others}.")
    return covariates


def make_estimator(options: Options, samples: dict[Any, gl.Pattern]) -> gl.Estimator:
    """The estimator that `estimator_options` describe."""
    settings, source = given_settings(options), options["sources"][0]
    if options["covariate"]:
        if "trend" in settings:
            raise gl.InputError("Give either --trend or --covariate, not both.")
        own = gl.datasets.covariates(source) if is_example(source) else {}
        settings["trend"] = read_covariates(options["covariate"], own, next(iter(samples.values())).window)
    return build(gl.Estimator, options["estimator"] or "smooth", settings)


def obtain_fit(options: Options, executor: Any) -> Any:
    """A saved fit as it is, unless an option asks for something else; otherwise a new fit of the data."""
    sources = options["sources"]
    changes = ("estimator", "covariate", "sample", "select", "merge", "pool", "window", "where", "by", *_READING)
    saved = len(sources) == 1 and is_saved_fit(sources[0])
    if saved and not (given_settings(options) or any(options[name] for name in changes)):
        return gl.load(sources[0])
    if saved and not options["estimator"]:
        raise gl.InputError("A saved fit is used as it is. To fit its points afresh, name an --estimator.")
    samples = read_samples(options)
    data = samples if len(samples) > 1 else next(iter(samples.values()))
    return make_estimator(options, samples).fit(data, options["seed"], options["progress"], executor)
