"""`gibbslab fit` and `gibbslab compare`."""

from collections.abc import Callable, Sequence
from typing import Any

import click
import numpy as np
import pandas as pd

import gibbslab as gl

from ..loading import Recipe, pick
from .command import Subcommand
from .console import say, summary_of
from .describing import distance_options, distances
from .options import Options
from .results import deliver, executor_for, level_option, output_options, target_option, work_options
from .sources import data_options, estimator_options, is_saved_fit, make_estimator, obtain_fit, recipe_of


def _curve(result: Any, options: Options) -> pd.DataFrame:
    r = distances(options)
    if isinstance(result, gl.InteractionFit):
        return result.to_frame(r, options["level"])
    if r is not None:
        raise gl.InputError(f"A fit by {result.estimator.key()} is no curve of distance: leave out --r and --up-to.")
    return result.to_frame(level=options["level"])


def _coefficients(result: Any, options: Options) -> pd.DataFrame:
    return pd.DataFrame(
        {"term": range(len(result.coef)), "estimate": result.coef, "std_error": np.sqrt(result.cov.diagonal())}
    )


def _tests(result: Any, options: Options) -> pd.DataFrame:
    tests = {
        name: getattr(result, f"test_{name}")()
        for name in ("no_interaction", "isotropy")
        if hasattr(result, f"test_{name}")
    }
    if isinstance(result.estimator, gl.Parametric) and result.estimator.family != "triplets":
        tests["form"] = gl.test_form(result)
    columns = ("statistic", "dof", "p_value")
    return pd.DataFrame([{"test": name} | {c: getattr(test, c) for c in columns} for name, test in tests.items()])


_TABLES: dict[str, tuple[str, Callable[[Any, Options], Any]]] = {  # the attribute that each needs, and the table
    "estimate": ("to_frame", _curve),
    "summary": ("summary", lambda result, options: summary_of(result)),
    "overview": ("overview", lambda result, options: result.overview(options["level"])),
    "beta": ("beta", lambda result, options: pd.Series(result.beta).to_frame("beta")),
    "trend": ("trend", lambda result, options: result.trend_table(options["level"])),
    "coefficients": ("coef", _coefficients),
    "criterion": ("criterion", lambda result, options: result.criterion),
    "profile": ("profile", lambda result, options: result.profile),
    "blocks": ("block_curve", lambda result, options: result.block_curve()),
    "tests": ("to_frame", _tests),
}


@click.command(cls=Subcommand)
@click.option(
    "--show",
    type=click.Choice(list(_TABLES)),
    default="estimate",
    metavar="TABLE",
    show_default=True,
    help=f"What to write: {', '.join(_TABLES)}.",
)
@distance_options
@level_option
@target_option("--save", help="Save the fit in this .gibbs file, for any command or the dashboard to open.")
@output_options
@work_options
@estimator_options
@data_options
def fit(options: Options) -> None:
    """Estimate the interaction function, or open a saved fit.

    Writes φ with its pointwise (low, high) and simultaneous (band_low, band_high) limits.
    """
    if options["out"] and is_saved_fit(options["out"]):
        if options["save"]:
            raise gl.InputError("--out and --save both name a saved fit. Give --out a CSV file, or leave it out.")
        options.update(save=options["out"], out=None)
    with executor_for(options) as executor:
        result = obtain_fit(options, executor)
        if options["save"]:
            gl.save(result, options["save"])
        needs, make = _TABLES[options["show"]]
        table = make(result, options) if hasattr(result, needs) else None
        if table is None or not len(table):
            raise gl.InputError(f"This fit by {result.estimator.key()} has no {options['show']} to show.")
        deliver(result, table, options)
        if options["show"] != "summary":
            say(summary_of(result))


@click.command(cls=Subcommand)
@click.option("-a", "first", multiple=True, required=True, metavar="NAME", help="The first group. Repeatable.")
@click.option("-b", "second", multiple=True, required=True, metavar="NAME", help="The second group. Repeatable.")
@click.option("--group-column", metavar="COLUMN", help="The column whose values -a and -b name.")
@output_options
@work_options
@estimator_options
@data_options
def compare(options: Options) -> None:
    """Compare the interaction in two groups of samples.

    -a and -b name samples (* is a wildcard), an example's groups, or values of the --group-column.
    """
    recipe = recipe_of(options, split=True)
    first, second = (_group(options[name], recipe, options["group_column"]) for name in ("first", "second"))
    shared = set(options["first"]) & set(options["second"]) if options["group_column"] else first.keys() & second.keys()
    if shared:
        raise gl.InputError(f"{next(iter(shared))!r} is in both groups.")
    estimator = make_estimator(options, recipe.load())
    with executor_for(options) as executor:
        result = gl.compare(first, second, estimator, options["seed"], options["progress"], executor)
    deliver(result, result.to_frame().assign(p_value=result.p_value), options)
    say(summary_of(result))


def _group(names: Sequence[str], recipe: Recipe, column: str | None) -> dict[Any, gl.Pattern]:
    if column:
        where = {**recipe.options.get("where", {}), column: list(names)}
        return recipe.replace(options={**recipe.options, "where": where}).load().samples
    groups = (gl.datasets.info(recipe.example).groups if recipe.example else None) or {}
    return pick(recipe.load().samples, [sample for name in names for sample in groups.get(name, [name])])
